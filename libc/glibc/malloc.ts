// malloc: where a request is looked for. The order decides the address; docs/glibc.md has it as a table.
import { ENOMEM } from "../../kernel/base/errno.ts";
import type { Arena } from "./arena/arena.ts";
import { changeArena, firstArena, requireOwner, secondArena, startHeap } from "./arena/choice.ts";
import { takeFromSystem } from "./arena/grow.ts";
import { emptyFastBins, takeFromFastBin } from "./bins/fast_bins.ts";
import { IN_CACHE, takeFromLargerBins, takeFromSmallBin, takeFromTop, takeFromUnsorted } from "./bins/take.ts";
import { CACHE_BYTES, type ThreadCache } from "./bins/tcache.ts";
import { BLOCK, chunkSizeFor, MIN_LARGE } from "./chunk.ts";
import type { Caller } from "./heap.ts";
import { mapChunk } from "./mapped.ts";

/** A block from the thread's cache, or else from an arena; or 0. glibc's `__libc_malloc`. */
export function malloc(caller: Caller, request: number): number {
  prepare(caller);
  const cached = caller.cache.take(chunkSizeFor(request));
  if (cached !== 0) return cached;
  const { arena, block } = allocateAnywhere(caller, firstArena(caller, request), request, request);
  return requireOwner(arena, block, caller.heap.runtime.hasHadThreads ? "mallocOwnerThreaded" : "mallocOwner");
}

/** A chunk of at least `size` from one arena; or IN_CACHE, or 0. glibc's `_int_malloc`. */
function search(arena: Arena, cache: ThreadCache, size: number): number {
  // A chunk of just this size: the newest in its fast bin, or the oldest in its small bin.
  let chunk = size <= arena.heap.parameters.fastLimit ? takeFromFastBin(arena, cache, size) : 0;
  if (size < MIN_LARGE) chunk ||= takeFromSmallBin(arena, cache, size);

  // The chunks that wait in fast bins are merged before a large search, and after a small one that fails.
  for (let shouldMerge = size >= MIN_LARGE; chunk === 0; shouldMerge = true) {
    if (shouldMerge && arena.hasFastChunks) emptyFastBins(arena);
    chunk = takeFromUnsorted(arena, cache, size) || takeFromLargerBins(arena, size) || takeFromTop(arena, size);
    if (!arena.hasFastChunks) break;
  }

  // Last, the kernel: brk or mmap.
  return chunk || takeFromSystem(arena, cache, size);
}

/** A block from one arena, or 0. A thread that could get no arena maps each block. */
export function allocate({ heap, cache }: Caller, arena: Arena | null, request: number): number {
  if (request >= 2 ** 63) {
    heap.runtime.refuse("memalign", ENOMEM, "the size and the alignment together are above PTRDIFF_MAX");
    return 0;
  }
  const size = chunkSizeFor(request);
  const chunk = arena === null ? mapChunk(heap, size) : search(arena, cache, size);
  if (chunk === 0) return 0;
  if (chunk === IN_CACHE) return cache.take(size);
  if (heap.parameters.perturb !== 0) heap.words.fill(chunk + BLOCK, request, ~heap.parameters.perturb);
  return chunk + BLOCK;
}

/** As `allocate`; but a process that has had threads tries a second arena, which `room` sizes if it is new. */
export function allocateAnywhere(
  caller: Caller,
  first: Arena | null,
  request: number,
  room: number,
): { arena: Arena | null; block: number } {
  let arena = first;
  let block = allocate(caller, arena, request);
  if (block === 0 && arena !== null && caller.heap.runtime.hasHadThreads) {
    arena = secondArena(caller, arena, room);
    block = allocate(caller, arena, request);
  }
  return { arena, block };
}

/** Makes the heap and the thread's cache, if they are not there yet. glibc's `tcache_init`. */
export function prepare(caller: Caller): void {
  if (caller.cache.address !== 0) return;
  startHeap(caller);
  if (!caller.cache.isWanted) return;
  // This one block may move even a process without threads to another arena.
  const arena = caller.arena ?? changeArena(caller, CACHE_BYTES);
  let block = allocate(caller, arena, CACHE_BYTES);
  if (block === 0 && arena !== null) block = allocate(caller, secondArena(caller, arena, CACHE_BYTES), CACHE_BYTES);
  if (block !== 0) caller.cache.open(block);
}
