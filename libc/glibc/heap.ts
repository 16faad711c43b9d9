// What the threads of one process share, and how a failed check ends.
import { ENOMEM } from "../../kernel/base/errno.ts";
import { SteadyMap } from "../../kernel/base/steady_map.ts";
import { hex } from "../../kernel/base/units.ts";
import type { Runtime } from "../runtime.ts";
import type { Words } from "../words.ts";
import type { Arena } from "./arena/arena.ts";
import { BLOCK } from "./chunk.ts";
import { type Check, CHECKS, messageOf } from "./messages.ts";
import type { ThreadCache } from "./bins/tcache.ts";
import type { Parameters } from "./tunables.ts";
import type { GlibcVersion } from "./versions.ts";

/** The thread that is making a call. */
export interface Caller {
  readonly heap: Heap;
  readonly cache: ThreadCache;
  /** The arena that it allocates from; null until it first does, and once it has ended. */
  arena: Arena | null;
}

/** Unwinds a call that met an error which M_CHECK_ACTION says to survive. */
export class Tolerated extends Error {}

/** Headers and links are in simulated memory; the roots and the totals are here. glibc's `malloc_par`. */
export class Heap {
  /** In the order in which they were made, so that each one's index is its number. Empty until malloc is first used. */
  readonly arenas: Arena[] = [];
  /** The secondary ones among them, by address. */
  readonly secondaries: Map<number, Arena> = new Map();
  /** Arenas without a thread; the last is taken first. */
  idleArenas: Arena[] = [];
  /** How many arenas there may be, or 0 until that has been decided. */
  arenaLimit = 0;
  /** The number of the arena that the next thread over the limit will share. */
  nextToShare = 0;
  /** An aligned address that was free when the last secondary heap was made, or 0. */
  nextHeapHint = 0;
  /** Whether secondary heaps shrink by unmapping, which strict overcommit needs; null until asked. */
  shrinksByUnmapping: boolean | null = null;
  /** The blocks with mappings of their own. Each peak is at least its total. */
  readonly mapped = { count: 0, bytes: 0, peakCount: 0, peakBytes: 0 };
  /** For the heap walk alone: those mappings by their starts, and the living threads' caches. */
  readonly mappings: SteadyMap<number, { length: number; chunk: number }> = new SteadyMap();
  caches: Set<ThreadCache> = new Set();

  constructor(
    readonly runtime: Runtime,
    readonly words: Words,
    readonly version: GlibcVersion,
    readonly parameters: Parameters,
  ) {}

  /** The arenas as glibc links them: the main one, and then from the newest to the oldest. */
  get ring(): Arena[] {
    return [...this.arenas.slice(0, 1), ...this.arenas.slice(1).reverse()];
  }

  /** Reports that a check failed at `chunk`, as `malloc_printerr` does. */
  corrupt(check: Check, chunk: number): never {
    const message = messageOf(check, this.version.assertionsCiteLines);
    const { checkAction } = this.parameters;
    if (checkAction & 1) this.runtime.print(`${message}\n`);
    if (!(checkAction & 2)) throw new Tolerated(message);
    const where = chunk > 0 && chunk < 2 ** 47 ? ` (found at the block ${hex(chunk + BLOCK)})` : "";
    this.runtime.abort(message, CHECKS[check][1] + where);
  }

  /** Where glibc would spin for ever, or follow a pointer that leads to no arena. */
  giveUp(message: string, detail: string): never {
    this.runtime.print(`${message}\n`);
    this.runtime.abort(message, detail);
  }

  endlessList(list: string): never {
    this.giveUp(
      `malloc(): cycle in ${list}`,
      `${list} leads back into itself, after a double free or a write to a freed block; real glibc would hang here`,
    );
  }

  /** Turns an error that M_CHECK_ACTION tolerates into a failed call. */
  survive(error: unknown, call: string): number {
    if (!(error instanceof Tolerated)) throw error;
    this.runtime.refuse(call, ENOMEM, `the heap is corrupt: ${error.message}`);
    return 0;
  }
}
