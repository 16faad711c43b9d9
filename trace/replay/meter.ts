// Watches the model's memory as a replay goes: where it is at the peak, and over time.
import type { Kernel } from "../../kernel/mod.ts";
import { KiB, MiB } from "../../kernel/base/units.ts";
import { findWaste } from "./waste.ts";
import type { ReplayedProcess } from "./process.ts";
import type { ArenaWaste, Breakdown, Moment } from "./result.ts";

export const PARTS = ["live", "overhead", "freed", "mappings", "stacks", "rest"] as const;
const MOST_MOMENTS = 1000;

const nothing = (): Breakdown => ({ live: 0, overhead: 0, freed: 0, mappings: 0, stacks: 0, rest: 0 });
export const totalOf = (parts: Breakdown): number => PARTS.reduce((sum, part) => sum + parts[part], 0);

export class Meter {
  readonly processes: Set<ReplayedProcess> = new Set();
  /** The time in the traced run, and what it really held then. */
  seconds = 0;
  real = 0;
  readonly #kernel: Kernel;
  /** How many more bytes may come and go before the next look. */
  #slack = 0;
  #peak = nothing();
  #peakTotal = 0;
  #timeline: Moment[] = [];
  #stretch = 0.0001;
  #waste: ArenaWaste[] = [];
  /** The peak as it was when the heaps were last walked, and the notes taken since. */
  #walkedPeak = 0;
  #notes = 0;

  constructor(kernel: Kernel) {
    this.#kernel = kernel;
  }

  /** To be called after bytes are taken and before they are given back. */
  note(bytes: number): void {
    this.#notes++;
    if ((this.#slack -= bytes) < 0) this.#look(bytes);
  }

  /** Looks at the end of a stretch, so that a quiet time is drawn level. */
  advance(seconds: number): void {
    if (seconds - this.seconds > this.#stretch) {
      this.#look(0);
      this.seconds = seconds - this.#stretch;
    }
    if (this.#stretchOf(seconds) !== this.#stretchOf(this.seconds)) this.#look(0);
    this.seconds = seconds;
  }

  /** The true peak can be inside a call, as when realloc holds both blocks, or between two looks. */
  finish(): { peakAnonymous: number; breakdown: Breakdown; arenas: ArenaWaste[]; timeline: Moment[] } {
    const { peakAnonymous } = this.#kernel.usage();
    const missed = peakAnonymous - this.#peakTotal;
    const breakdown = { ...this.#peak };
    const largest = PARTS.reduce((best, part) => breakdown[part] > breakdown[best] ? part : best);
    breakdown[missed > peakAnonymous / 50 ? "live" : largest] += missed;
    const walked = this.#waste.reduce((sum, { freed }) => sum + freed, 0);
    const scaled = (bytes: number): number => Math.round(bytes * breakdown.freed / walked);
    const arenas = (this.#isWasteful() ? this.#waste : [])
      .map((arena) => ({
        ...arena,
        freed: scaled(arena.freed),
        atTop: scaled(arena.atTop),
        cached: scaled(arena.cached),
      }))
      .sort((a, b) => b.freed - a.freed);
    const highest = this.#timeline.findLast((moment) => totalOf(moment) === this.#peakTotal);
    if (highest) Object.assign(highest, breakdown);
    return { peakAnonymous, breakdown, arenas, timeline: this.#timeline };
  }

  #look(changing: number): void {
    const total = this.#kernel.usage().anonymous;
    const margin = Math.max(32 * KiB, Math.floor(this.#peakTotal / 256));
    this.#slack = margin;
    const last = this.#timeline.at(-1);
    const isNewStretch = last === undefined || this.#stretchOf(last.seconds) !== this.#stretchOf(this.seconds);
    if (last && !isNewStretch) last.real = Math.max(last.real, this.real);
    // The peak's breakdown is that of when it was first reached: later, what was live may be freed and still resident.
    const isPeak = total > this.#peakTotal + margin;
    if (isPeak || isNewStretch || total > totalOf(last) + margin) {
      const parts = this.#breakdown(total);
      if (isPeak) [this.#peak, this.#peakTotal] = [parts, total];
      if (isNewStretch) this.#addMoment({ seconds: this.seconds, real: this.real, ...parts });
      else Object.assign(last, parts);
    }
    if (this.#isTimeToWalk(total, changing)) {
      this.#waste = findWaste(Array.from(this.processes, ({ libc }) => libc));
      this.#walkedPeak = this.#peakTotal;
      this.#notes = 0;
    }
  }

  #isWasteful(): boolean {
    return this.#peak.freed >= Math.max(MiB, this.#peakTotal / 20);
  }

  /** A walk takes long, so it waits until the peak seems to be passing, and until it is earned or overdue. */
  #isTimeToWalk(total: number, changing: number): boolean {
    const peak = this.#peakTotal;
    if (peak <= this.#walkedPeak * 1.02 || total < peak * 0.95 || !this.#isWasteful()) return false;
    let [live, blocks] = [0, 0];
    for (const { heap } of this.processes) [live, blocks] = [live + heap.liveBytes, blocks + heap.blockCount];
    const isPassing = changing > peak / 50 || total < peak * 0.99 || live < this.#peak.live - peak / 50;
    return isPassing && (this.#notes > blocks || peak > this.#walkedPeak * 1.2);
  }

  /** What is shared or swapped out is taken from the parts of the processes concerned, in proportion. */
  #breakdown(total: number): Breakdown {
    const [alone, related] = [nothing(), nothing()];
    for (const process of this.processes) {
      const parts = process.parts();
      for (const part of PARTS) (process.relatives.size > 1 ? related : alone)[part] += parts[part];
    }
    const aloneShare = Math.min(1, total / totalOf(alone)) || 0;
    const relatedShare = Math.min(1, (total - totalOf(alone) * aloneShare) / totalOf(related)) || 0;
    const result = nothing();
    for (const part of PARTS) result[part] = Math.floor(alone[part] * aloneShare + related[part] * relatedShare);
    result.rest += total - totalOf(result);
    return result;
  }

  #stretchOf(seconds: number): number {
    return Math.floor(seconds / this.#stretch);
  }

  /** When there are too many, stretches grow twice as long, and each keeps its higher half. */
  #addMoment(moment: Moment): void {
    this.#timeline.push(moment);
    while (this.#timeline.length > MOST_MOMENTS || moment.seconds > this.#stretch * MOST_MOMENTS) {
      this.#stretch *= 2;
      const kept: Moment[] = [];
      for (const next of this.#timeline) {
        const last = kept.at(-1);
        if (last === undefined || this.#stretchOf(last.seconds) !== this.#stretchOf(next.seconds)) kept.push(next);
        else {kept[kept.length - 1] = {
            ...(totalOf(next) > totalOf(last) ? next : last),
            real: Math.max(last.real, next.real),
          };}
      }
      this.#timeline = kept;
    }
  }
}
