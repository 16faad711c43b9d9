import { ENOMEM } from "../../kernel/base/errno.ts";
import { allocate, finishAllocation, handOver } from "./allocate.ts";
import type { Arena } from "./arena.ts";
import { chooseArena, leaveArena } from "./arena_choice.ts";
import { chunkSizeFor } from "./chunk.ts";
import type { Heap } from "./heap.ts";
import { mapChunk } from "./mapped.ts";
import type { ThreadCache } from "./thread_cache.ts";

/**
 * Which arena one thread allocates from, and what it tries when that fails. A process that has never had a second
 * thread keeps to the main arena. `roomWanted` sizes a new arena, and null stands for one that could not be made.
 */
export class ThreadArena {
  /** Null until the thread first allocates. */
  own: Arena | null = null;
  /** The arena that the latest block came from, or null if it was mapped without one. */
  lastUsed: Arena | null = null;
  declare private readonly heap: Heap;
  declare private readonly cache: ThreadCache;

  constructor(heap: Heap, cache: ThreadCache) {
    this.heap = heap;
    this.cache = cache;
  }

  /** The arena to try first. */
  first(roomWanted: number): Arena | null {
    const { heap } = this;
    return heap.runtime.hasHadThreads ? this.own ?? this.#change(roomWanted) : heap.arenas[0];
  }

  /** A block from `arena`, which `first` gave, or else from another; or 0. */
  allocate(arena: Arena | null, request: number, roomWanted: number): number {
    return this.#allocateIn(arena, request) || this.#retryIfThreaded(arena, request, roomWanted);
  }

  /** The rest of `allocate`, given what `takeFree` answered. */
  finish(arena: Arena, chunk: number, request: number): number {
    this.lastUsed = arena;
    return finishAllocation(arena, this.cache, chunk, request) || this.#retryIfThreaded(arena, request, request);
  }

  /** Only the block for the thread's cache may move a process that has never had threads to another arena. */
  allocateCache(request: number): number {
    const arena = this.own ?? this.#change(request);
    return this.#allocateIn(arena, request) || this.#retry(arena, request, request);
  }

  leave(): void {
    if (this.own !== null) leaveArena(this.own);
    this.own = null;
  }

  #retryIfThreaded(failed: Arena | null, request: number, roomWanted: number): number {
    return this.heap.runtime.hasHadThreads ? this.#retry(failed, request, roomWanted) : 0;
  }

  /** After a secondary arena the main one is tried, for this request. After the main one, the thread moves. */
  #retry(failed: Arena | null, request: number, roomWanted: number): number {
    if (failed === null) return 0;
    return this.#allocateIn(failed.number === 0 ? this.#change(roomWanted) : this.heap.arenas[0], request);
  }

  #change(roomWanted: number): Arena | null {
    const arena = chooseArena(this.heap, roomWanted, this.own);
    this.own = arena ?? this.own;
    return arena;
  }

  #allocateIn(arena: Arena | null, request: number): number {
    this.lastUsed = arena;
    if (request >= 2 ** 63) {
      this.heap.runtime.refuse("memalign", ENOMEM, "the size and the alignment together are above PTRDIFF_MAX");
      return 0;
    }
    if (arena !== null) return allocate(arena, this.cache, request);
    return handOver(this.heap, mapChunk(this.heap, chunkSizeFor(request)), request);
  }
}
