import { ENOMEM } from "../../kernel/base/errno.ts";
import { SteadyMap } from "../../kernel/base/steady_map.ts";
import { hex } from "../../kernel/base/units.ts";
import type { Runtime } from "../runtime.ts";
import type { Words } from "../words.ts";
import { Arena } from "./arena.ts";
import { meaningOf } from "./diagnoses.ts";
import { HEAP_SIZE } from "./secondary_heap.ts";
import type { ThreadCache } from "./thread_cache.ts";
import type { Parameters } from "./tunables.ts";

/** Where glibc keeps the main arena, in its own data. */
const MAIN_ARENA_ADDRESS = 0x7ffff7fb3c60;

/** Each secondary arena lies in a heap of its own. An integer is a much quicker key than an address. */
const heapNumberOf = (address: number): number => address / HEAP_SIZE | 0;

/** Unwinds a call that met an error which M_CHECK_ACTION says to survive. */
export class Tolerated extends Error {}

/** Counters that a child inherits as they are. */
interface Totals {
  mappedCount: number;
  mappedBytes: number;
  peakMappedCount: number;
  peakMappedBytes: number;
  /** How many arenas there may be, or 0 until that has been decided. */
  arenaLimit: number;
  /** An aligned address that was free when the last secondary heap was made, or 0. */
  nextHeapHint: number;
  /** Whether secondary heaps shrink by unmapping, which strict overcommit needs; null until asked. */
  shrinksByUnmapping: boolean | null;
}

/** Everything that the threads of one process share. Headers and links are in simulated memory; the roots are here. */
export class Heap {
  declare readonly runtime: Runtime;
  declare readonly words: Words;
  declare readonly parameters: Parameters;
  totals: Totals = {
    mappedCount: 0,
    mappedBytes: 0,
    peakMappedCount: 0,
    peakMappedBytes: 0,
    arenaLimit: 0,
    nextHeapHint: 0,
    shrinksByUnmapping: null,
  };
  /** In the order in which they were made. Empty until malloc is first used. */
  readonly arenas: Arena[] = [];
  /** Arenas without a thread; the last is taken first. */
  idleArenas: Arena[] = [];
  /** The number of the arena that the next thread over the limit will share. */
  nextToShare = 0;
  /** For the heap walk alone: the living threads' caches, and the mappings of mapped blocks with their lengths. */
  readonly caches: Set<ThreadCache> = new Set();
  mappings: SteadyMap<number, { length: number; chunk: number }> = new SteadyMap();
  /** The secondary arenas, by `heapNumberOf` their addresses. */
  readonly #secondaries: Map<number, Arena> = new Map();

  constructor(runtime: Runtime, words: Words, parameters: Parameters) {
    this.runtime = runtime;
    this.words = words;
    this.parameters = parameters;
  }

  /** Sets up the main arena, and returns it. */
  start(): Arena {
    return this.add(new Arena(this, 0, MAIN_ARENA_ADDRESS).withEmptyBins());
  }

  add(arena: Arena): Arena {
    this.arenas.push(arena);
    if (arena.number !== 0) this.#secondaries.set(heapNumberOf(arena.address), arena);
    return arena;
  }

  findArena(address: number): Arena | null {
    const arena = address === MAIN_ARENA_ADDRESS ? this.arenas[0] : this.#secondaries.get(heapNumberOf(address));
    return arena?.address === address ? arena : null;
  }

  /** The arenas as glibc links them: the main one, and then from the newest to the oldest. */
  get ring(): Arena[] {
    return [...this.arenas.slice(0, 1), ...this.arenas.slice(1).reverse()];
  }

  /** The child's heap. Only the forking thread, whose arena is `kept`, lives on there. */
  forChild(runtime: Runtime, words: Words, kept: Arena | null): Heap {
    const heap = new Heap(runtime, words, { ...this.parameters });
    heap.totals = { ...this.totals };
    heap.nextToShare = this.nextToShare;
    heap.mappings = this.mappings.copy();
    for (const arena of this.arenas) heap.add(arena.copyFor(heap));
    for (const arena of heap.ring) {
      arena.threads = arena.number === kept?.number ? 1 : 0;
      if (arena.threads === 0) heap.idleArenas.push(arena);
    }
    return heap;
  }

  /** Reports corruption found at `chunk`, with glibc's message. */
  corrupt(message: string, chunk: number): never {
    const { checkAction } = this.parameters;
    if (checkAction & 1) this.runtime.task.writeStderr(`${message}\n`);
    if (!(checkAction & 2)) throw new Tolerated(message);
    const where = chunk > 0 && chunk < 2 ** 47 ? ` (found at the block ${hex(chunk + 16)})` : "";
    this.runtime.abort(message, meaningOf(message) + where);
  }

  /** Reports what one of glibc's assertions would. */
  failAssertion(place: string, assertion: string, chunk: number): never {
    this.corrupt(`Fatal glibc error: malloc assertion failure in ${place}: ${assertion}`, chunk);
  }

  /** Where glibc would spin for ever, or follow a pointer that leads to no arena. */
  giveUp(message: string, detail: string): never {
    this.runtime.task.writeStderr(`${message}\n`);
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
