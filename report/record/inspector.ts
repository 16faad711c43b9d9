// Looks into processes, as often as the allowance lets it.
import { taskOf } from "../../kernel/internals.ts";
import type { Process } from "../../kernel/mod.ts";
import type { Libc } from "../../libc/mod.ts";
import type { Allowance } from "./allowance.ts";
import type { ProcessView, RegionRow, Tile } from "../data.ts";
import { costOfSpace } from "./gauges.ts";
import { summarizeHeap } from "./heap_view.ts";
import { summarizeSpace } from "./space_view.ts";
import { shortName } from "./text.ts";

const FEW_MAPPINGS = 100;

/** The latest that is known of a process, and the statements after which that was seen. */
export interface Sighting extends ProcessView<RegionRow, Tile> {
  spaceAt: number;
  heapAt: number;
}

export class Inspector {
  readonly #allowance: Allowance;
  readonly #threads: () => Map<string, Libc>;
  readonly #sightings = new WeakMap<Process, Sighting>();
  readonly #libcs = new WeakMap<Process, Libc>();

  constructor(allowance: Allowance, threads: () => Map<string, Libc>) {
    this.#allowance = allowance;
    this.#threads = threads;
  }

  /** A process after the statement `now`. */
  living(process: Process, now: number): Sighting | undefined {
    const known = this.#sightings.get(process);
    if (!this.#allowance.remains) return this.#cheaply(process, now);
    const sighting = this.#withSpace(process, now);
    const report = this.#libcOf(process)?.heap();
    if (report) {
      sighting.heap = reuse(summarizeHeap(report), known?.heap);
      this.#allowance.spend(50 + report.blocks.length + 8 * sighting.heap.tiles.length);
      sighting.heapAt = now;
    }
    this.#sightings.set(process, sighting);
    return sighting;
  }

  /** A process that has its signal and still has its memory. Its heap is the last one seen. */
  dying(process: Process, signal: string, now: number): Sighting | undefined {
    const sighting = this.#allowance.remains ? this.#withSpace(process, now) : this.#cheaply(process, now);
    return sighting && { ...sighting, killedBy: signal };
  }

  /** Without allowance: the last that was seen, or failing that a small address space alone. */
  #cheaply(process: Process, now: number): Sighting | undefined {
    if (!this.#sightings.has(process) && taskOf(process).space.mappings.size <= FEW_MAPPINGS) {
      this.#sightings.set(process, this.#withSpace(process, now));
    }
    return this.#sightings.get(process);
  }

  #withSpace(process: Process, now: number): Sighting {
    const known = this.#sightings.get(process);
    this.#allowance.spend(costOfSpace(taskOf(process)));
    return {
      name: shortName(process.name),
      pid: process.pid,
      killedBy: "",
      space: reuse(summarizeSpace(process.mappings()), known?.space),
      spaceAt: now,
      heap: known?.heap ?? null,
      heapAt: known?.heapAt ?? 0,
    };
  }

  /** Any thread will do, even one that has ended. A process whose name was taken at once has none to be found. */
  #libcOf(process: Process): Libc | undefined {
    if (!this.#libcs.has(process)) {
      const threads = this.#threads();
      this.#allowance.spend(2 * process.pid); // The scenario has had no more names than there have been pids.
      for (const libc of threads.values()) this.#libcs.set(libc.process, libc);
    }
    return this.#libcs.get(process);
  }
}

/** The old value if nothing has changed, so that steps share it. */
function reuse<T>(fresh: T, old: T | null | undefined): T {
  return old && JSON.stringify(fresh) === JSON.stringify(old) ? old : fresh;
}
