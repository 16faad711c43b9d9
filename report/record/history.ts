// Chooses which statements of a run to keep, without knowing how long it will be: every one at first, then every
// second, every fourth and so on. Within a `repeat` each line is thinned by itself, so that whole rounds stay, and a
// long loop crowds out neither the lines around it nor another loop.
import type { Scene } from "../data.ts";
import { Incidents } from "./incidents.ts";
import type { Sighting } from "./inspector.ts";
import type { Passage } from "./passage.ts";

const MOST_OUTSIDE_LOOPS = 3000;
const MOST_IN_A_LOOP = 256;
const MOST_IN_ALL_LOOPS = 2000;
/** The first statements set the scene, and always stay. */
const OPENING = 24;

/** An outermost `repeat`. */
export interface Loop {
  statements: number;
  /** How many times each of its lines has run. */
  passes: Map<number, number>;
}

/** Where a statement stands in the run. */
export interface Place {
  /** Among all statements, from 1. */
  number: number;
  /** Among those outside loops, from 1. A loop counts as one, its closing brace. */
  outer: number;
  /** The loop that it is in or closes. */
  loop: Loop | undefined;
  /** Among that loop's statements, from 1. It is 0 outside, and for the brace. */
  inner: number;
  line: number;
  /** Within a loop, how many times this line has run. Otherwise 0. */
  pass: number;
}

/** A statement that is kept, with the machine as it left it. */
export interface Moment extends Place {
  statement: string;
  result: string;
  failed: boolean;
  why: string[];
  /** Only statements outside loops have one. */
  passage: Passage | undefined;
  after: Instant;
  /** Just before its first kill. */
  atKill: Instant | undefined;
}

export interface Instant extends Scene<Sighting> {
  /** The number of the census's sample. */
  sample: number;
}

export class History {
  moments: Moment[] = [];
  /** A loop ends at its first refusal, so refusals can all be placed by the statements outside loops. */
  readonly refusals: Incidents = new Incidents("refusal");
  readonly killsOutside: Incidents = new Incidents("kill");
  readonly killsInLoops: Incidents = new Incidents("kill");
  readonly incidents: Incidents[] = [this.refusals, this.killsOutside, this.killsInLoops];
  /** The place of the latest statement. */
  readonly place: Place = { number: 0, outer: 0, loop: undefined, inner: 0, line: 0, pass: 0 };
  #stride = 1;
  #mostInALoop = MOST_IN_A_LOOP;
  /** Above 1 only when a single round of each loop is too much. */
  #lineStride = 1;
  #inLoops = 0;
  #sizeAfterSweep = 0;

  /** Moves on to the next statement. */
  advance(line: number, inRepeat: boolean): void {
    const { place } = this;
    place.number++;
    if (place.inner === 0) {
      place.outer++;
      place.loop = inRepeat ? { statements: 0, passes: new Map() } : undefined;
      if (place.outer > MOST_OUTSIDE_LOOPS * this.#stride) this.#stride *= 2;
    }
    place.inner = inRepeat ? ++place.loop!.statements : 0;
    place.line = line;
    place.pass = inRepeat ? (place.loop!.passes.get(line) ?? 0) + 1 : 0;
    if (inRepeat) place.loop!.passes.set(line, place.pass);
  }

  /** Whether the latest statement is to be kept, even if nothing happened in it. */
  get isDue(): boolean {
    return this.#isOnStride(this.place);
  }

  /** Whether it is the brace of a loop that has moments. It must then be kept, as it has their transcript. */
  get isNeeded(): boolean {
    return closesLoopOf(this.place, this.moments.at(-1));
  }

  /** Whether a kill in the running statement may be kept. It is not yet known whether that is within a loop. */
  get mayKeepKill(): boolean {
    const { number, outer, inner } = this.place;
    if (this.killsInLoops.isFresh(number + 1)) return true;
    return inner === 0 && (this.killsOutside.isFresh(outer + 1) || (outer + 1) % this.#stride === 0);
  }

  keep(moment: Moment): void {
    if (this.moments.push(moment) > this.#sizeAfterSweep + MOST_IN_A_LOOP) this.sweep();
  }

  /** Halves what is kept. */
  coarsen(): void {
    this.#stride *= 2;
    this.#thinLoops();
    for (const incidents of this.incidents) incidents.widen();
    this.sweep();
  }

  /** Drops the moments that the strides have passed by. */
  sweep(): void {
    for (this.#filter(); this.#inLoops > MOST_IN_ALL_LOOPS; this.#filter()) this.#thinLoops();
    this.#sizeAfterSweep = this.moments.length;
  }

  #thinLoops(): void {
    if (this.#mostInALoop > 1) this.#mostInALoop /= 2;
    else this.#lineStride *= 2;
  }

  #filter(): void {
    const marked = new Set(this.incidents.flatMap(({ clusters }) => clusters.map(({ step }) => step)));
    const last = this.moments.at(-1);
    const kept: Moment[] = [];
    this.#inLoops = 0;
    for (const moment of this.moments) {
      const isOnStride = this.#isOnStride(moment);
      if (isOnStride && moment.inner > 0) this.#inLoops++;
      if (isOnStride || closesLoopOf(moment, kept.at(-1)) || marked.has(moment.number) || moment === last) {
        kept.push(moment);
      }
    }
    this.moments = kept;
  }

  #isOnStride({ outer, loop, line, pass }: Place): boolean {
    if (pass === 0) return outer <= OPENING || outer % this.#stride === 0;
    const { passes } = loop!;
    const mostOfALine = Math.max(this.#mostInALoop / passes.size, 1);
    const stride = powerOfTwoFrom(passes.get(line)! / mostOfALine);
    return (pass - 1) % stride === 0 && line % this.#lineStride === 0;
  }
}

function closesLoopOf({ inner, loop }: Place, earlier: Place | undefined): boolean {
  return inner === 0 && loop !== undefined && earlier?.loop === loop;
}

function powerOfTwoFrom(least: number): number {
  return 2 ** (32 - Math.clz32(Math.ceil(least) - 1));
}
