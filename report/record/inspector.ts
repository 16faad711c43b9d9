// Looks into processes, as often as the allowance lets it.
import type { Process } from "../../kernel/mod.ts";
import type { Libc } from "../../libc/mod.ts";
import type { ScenarioStep } from "../../scenario/mod.ts";
import type { ProcessView, RegionRow, Tile } from "../data.ts";
import type { Allowance } from "./allowance.ts";
import { BlockNames } from "./block_names.ts";
import { summarizeHeap } from "./heap_view.ts";
import { summarizeSpace } from "./space_view.ts";
import { shortName } from "./text.ts";

const FEW_MAPPINGS = 100;
/** Even an empty arena has all its bins to be looked into. */
const COST_OF_AN_ARENA = 400;

/** The latest that is known of a process, and the statements at which that was seen. */
export interface Sighting extends ProcessView<RegionRow, Tile> {
  spaceAt: number;
  heapAt: number;
}

export class Inspector {
  readonly #allowance: Allowance;
  readonly #sightings = new WeakMap<Process, Sighting>();
  /** Any thread will do, even one that has ended, but after execve only the one that called it. */
  readonly #libcs = new WeakMap<Process, Libc>();
  /** The sizes of those that have made no call since they were last seen whole. Others can only take their pages. */
  readonly #idle = new WeakMap<Process, string>();
  readonly #names = new BlockNames();

  constructor(allowance: Allowance) {
    this.#allowance = allowance;
  }

  /** Takes every step. */
  note(step: ScenarioStep): void {
    if (step.started) this.#libcs.set(step.started.process, step.started);
    if (step.caller) {
      this.#idle.delete(step.caller.process);
      if (!this.#libcs.has(step.caller.process)) this.#libcs.set(step.caller.process, step.caller);
    }
    this.#names.note(step);
  }

  /** Nothing that was known of a process holds once it has started another program. */
  forget(process: Process): void {
    this.#libcs.delete(process);
    this.#sightings.delete(process);
    this.#idle.delete(process);
    this.#names.forget(process);
  }

  /** A process after the statement `now`. */
  after(process: Process, now: number): Sighting | undefined {
    if (this.#idle.get(process) === sizesOf(process)) {
      this.#sightings.set(process, { ...this.#sightings.get(process)!, spaceAt: now, heapAt: now });
      return this.#sightings.get(process);
    }
    if (!this.#canAfford(process)) return this.#sightings.get(process);
    const sighting = this.#withSpace(process, now);
    const report = this.#allowance.remains ? this.#libcs.get(process)?.heap() : undefined;
    if (report) {
      sighting.heap = reuse(summarizeHeap(report, (block) => this.#names.nameOf(process, block)), sighting.heap);
      sighting.heapAt = now;
      this.#idle.set(process, sizesOf(process));
      const arenas = new Set(sighting.heap.tiles.map(([, , arena]) => arena)).size;
      this.#allowance.spend(COST_OF_AN_ARENA * arenas + report.blocks.length + 8 * sighting.heap.tiles.length);
    }
    this.#sightings.set(process, sighting);
    return sighting;
  }

  /** A process in the middle of the statement `now`. Its heap may be half changed, so it has the last one seen. */
  during(process: Process, now: number): Sighting | undefined {
    return this.#canAfford(process) ? this.#withSpace(process, now) : this.#sightings.get(process);
  }

  /** Even without allowance, a small address space is looked at once. */
  #canAfford(process: Process): boolean {
    if (this.#allowance.remains) return true;
    return !this.#sightings.has(process) && process.usage().mappings <= FEW_MAPPINGS;
  }

  #withSpace(process: Process, now: number): Sighting {
    const known = this.#sightings.get(process);
    this.#allowance.spendOnPagesOf(process);
    const { huge, locked } = process.usage();
    return {
      name: shortName(process.name),
      pid: process.pid,
      killedBy: "",
      huge,
      locked,
      space: reuse(summarizeSpace(process.mappings()), known?.space),
      spaceAt: now,
      heap: known?.heap ?? null,
      heapAt: known?.heapAt ?? 0,
    };
  }
}

function sizesOf(process: Process): string {
  return Object.values(process.usage()).join();
}

/** The old value if nothing has changed, so that steps share it. */
function reuse<T>(fresh: T, old: T | null | undefined): T {
  return old && JSON.stringify(fresh) === JSON.stringify(old) ? old : fresh;
}
