// Chooses which statements of a run to keep, without knowing how long it will be: every one at first, then every
// second, every fourth and so on. Each `repeat` is thinned by itself, so a long one does not crowd out the rest.
import type { Reading } from "./gauges.ts";
import { Incidents } from "./incidents.ts";
import type { Sighting } from "./inspector.ts";
import type { Passage } from "./passage.ts";

const MOST_OUTSIDE_LOOPS = 3000;
const MOST_IN_A_LOOP = 200;
const MOST_IN_ALL_LOOPS = 2000;
/** The first statements set the scene, and always stay. */
const OPENING = 24;

/** An outermost `repeat`. */
export interface Loop {
  statements: number;
  stride: number;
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
}

/** A statement that is kept, with the machine as it left it. */
export interface Moment extends Place {
  line: number;
  pass: number;
  statement: string;
  result: string;
  failed: boolean;
  why: string[];
  /** Only statements outside loops have one. */
  passage: Passage | undefined;
  overcommitMode: number;
  processes: number;
  sightings: Sighting[];
  reading: Reading;
  atKill: Reading | undefined;
  /** The highest figures that the statements since the moment before left behind. */
  peak: Peak;
}

export interface Peak {
  used: number;
  committed: number;
}

export class History {
  moments: Moment[] = [];
  /** A loop ends at its first refusal, so refusals can all be placed by the statements outside loops. */
  readonly refusals: Incidents = new Incidents("refusal");
  readonly killsOutside: Incidents = new Incidents("kill");
  readonly killsInLoops: Incidents = new Incidents("kill");
  readonly incidents: Incidents[] = [this.refusals, this.killsOutside, this.killsInLoops];
  /** The place of the latest statement. */
  readonly place: Place = { number: 0, outer: 0, loop: undefined, inner: 0 };
  #stride = 1;
  /** The least stride of any loop. */
  #loopStride = 1;
  #inLoops = 0;
  #sizeAfterSweep = 0;

  /** Moves on to the next statement. */
  advance(inRepeat: boolean): void {
    const { place } = this;
    place.number++;
    if (place.inner === 0) {
      place.outer++;
      place.loop = inRepeat ? { statements: 0, stride: 1 } : undefined;
      if (place.outer > MOST_OUTSIDE_LOOPS * this.#stride) this.#stride *= 2;
    }
    place.inner = inRepeat ? ++place.loop!.statements : 0;
    if (inRepeat && place.inner > MOST_IN_A_LOOP * place.loop!.stride) place.loop!.stride *= 2;
  }

  /** Whether the latest statement is to be kept, even if nothing happened in it. */
  get isDue(): boolean {
    const { inner, loop } = this.place;
    return this.#isOnStride(this.place) || (inner === 0 && loop !== undefined && this.moments.at(-1)?.loop === loop);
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
    this.#loopStride *= 2;
    for (const loop of new Set(this.moments.map((moment) => moment.loop))) if (loop) loop.stride *= 2;
    for (const incidents of this.incidents) incidents.widen();
    this.sweep();
  }

  /** Drops the moments that the strides have passed by. */
  sweep(): void {
    for (this.#filter(); this.#inLoops > MOST_IN_ALL_LOOPS; this.#filter()) this.#loopStride *= 2;
    this.#sizeAfterSweep = this.moments.length;
  }

  #filter(): void {
    const marked = new Set(this.incidents.flatMap(({ clusters }) => clusters.map(({ step }) => step)));
    const kept: Moment[] = [];
    this.#inLoops = 0;
    this.moments.forEach((moment, i, all) => {
      const next = all[i + 1];
      const isOnStride = this.#isOnStride(moment);
      const closesLoop = moment.inner === 0 && moment.loop !== undefined && kept.at(-1)?.loop === moment.loop;
      if (isOnStride && moment.inner > 0) this.#inLoops++;
      if (isOnStride || closesLoop || marked.has(moment.number) || !next) return void kept.push(moment);
      next.peak.used = Math.max(next.peak.used, moment.peak.used);
      next.peak.committed = Math.max(next.peak.committed, moment.peak.committed);
    });
    this.moments = kept;
  }

  #isOnStride({ outer, loop, inner }: Place): boolean {
    if (inner > 0) return inner % Math.max(loop!.stride, this.#loopStride) === 0;
    return outer <= OPENING || outer % this.#stride === 0;
  }
}
