// Finds a chunk in an arena. The order of the places tried decides the address, and is glibc's:
// the fast bin, the small bin, the unsorted bin, the large bin, any larger bin, the top, and new memory.
import type { Arena } from "./arena.ts";
import { compact } from "./arena_memory.ts";
import { addSorted, bestFit, makeOldest, popUnsorted, split, splitComplaint, unlink } from "./bins.ts";
import * as layout from "./chunk.ts";
import { allocateFromSystem } from "./grow.ts";
import type { Heap } from "./heap.ts";
import { nearWords } from "./near_words.ts";
import { quickTakeLarger } from "./quick_arena.ts";
import { ALL_SORTED, quickSort, REMAINDER_SPLIT, SORTING_LIMIT } from "./quick_sort.ts";
import { emptyFastBins } from "./release.ts";
import type { ThreadCache } from "./thread_cache.ts";

// V8 folds a module's own constants into the code, but looks imported ones up at each use.
const {
  BACK,
  BELOW_IN_USE,
  binFor,
  BLOCK,
  chunkSizeFor,
  fastBinFor,
  FORWARD,
  MIN_CHUNK,
  MIN_LARGE,
  SIZE,
  sizeOf,
} = layout;
const { nearOf } = nearWords;

/** The unsorted bin's answer when it has put chunks of the right size into the thread's cache. */
const CACHED = -1;

/** A block for `request` bytes, or 0. */
export function allocate(arena: Arena, cache: ThreadCache, request: number): number {
  return finishAllocation(arena, cache, takeFree(arena, cache, compact(chunkSizeFor(request))), request);
}

/** The first half of `allocate`, which stays in integers: a chunk that the arena has at hand, or CACHED, or 0. */
export function takeFree(arena: Arena, cache: ThreadCache, size: number): number {
  let chunk = size <= arena.heap.parameters.fastLimit ? takeFast(arena, cache, size) : 0;
  if (chunk === 0) {
    if (size < MIN_LARGE) chunk = takeSmall(arena, cache, size);
    else if (arena.hasFastChunks) emptyFastBins(arena);
  }
  while (chunk === 0) {
    const { sortedAhead } = arena;
    arena.sortedAhead = 0;
    const sorted = quickSort(arena, size, SORTING_LIMIT - sortedAhead);
    if (sorted === REMAINDER_SPLIT) return arena.lastRemainder - size;
    if (sorted !== ALL_SORTED) chunk = takeUnsorted(arena, cache, size, sortedAhead + sorted);
    chunk ||= quickTakeLarger(arena, size) || takeLarger(arena, size) || takeTop(arena, size);
    if (chunk !== 0 || !arena.hasFastChunks) break;
    emptyFastBins(arena);
  }
  return chunk;
}

/** The second half, for what `takeFree` answered. */
export function finishAllocation(arena: Arena, cache: ThreadCache, chunk: number, request: number): number {
  const size = compact(chunkSizeFor(request));
  if (chunk === CACHED) return cache.take(cache.binFor(size));
  const address = chunk === 0 ? allocateFromSystem(arena, cache, size) : arena.memory.addressOf(chunk);
  return handOver(arena.heap, address, request);
}

/** The block of the chunk at an address, or 0 for none. */
export function handOver({ parameters, words }: Heap, chunk: number, request: number): number {
  if (chunk === 0) return 0;
  if (parameters.perturb !== 0) words.fill(chunk + BLOCK, request, ~parameters.perturb);
  return chunk + BLOCK;
}

/** Takes a chunk from its fast bin, and moves more of them to the thread's cache. */
function takeFast(arena: Arena, cache: ThreadCache, size: number): number {
  const index = fastBinFor(size);
  if (arena.fastBins[index] === 0) return 0;
  const chunk = popFast(arena, index, "malloc(): unaligned fastbin chunk detected 2");
  if (fastBinFor(arena.memory.size(chunk, SIZE)) !== index) {
    arena.corrupt("malloc(): memory corruption (fast)", chunk);
  }
  for (const bin = cache.binFor(size); arena.fastBins[index] !== 0 && cache.hasRoom(bin);) {
    putInCache(arena, cache, bin, popFast(arena, index, "malloc(): unaligned fastbin chunk detected 3"));
  }
  return chunk;
}

function putInCache({ memory }: Arena, cache: ThreadCache, bin: number, chunk: number): void {
  if (memory.isNear(chunk, 0) && cache.quick.add(bin, nearOf(chunk + BLOCK))) return;
  cache.put(bin, memory.addressOf(chunk) + BLOCK);
}

function popFast(arena: Arena, index: number, complaint: string): number {
  const { fastBins, heap, memory } = arena;
  const chunk = fastBins[index];
  if (chunk & 15) arena.corrupt(complaint, chunk);
  const next = memory.maskedLink(chunk, FORWARD);
  if (next & 15 && heap.runtime.hasHadThreads) arena.corrupt("malloc(): unaligned fastbin chunk detected", chunk);
  if (memory.isWild(next)) arena.wildTopBits[index] = heap.words.topBits(memory.addressOf(chunk) + FORWARD);
  fastBins[index] = next;
  return chunk;
}

/** Takes the oldest chunk of a small bin, and moves more of them to the thread's cache. */
function takeSmall(arena: Arena, cache: ThreadCache, size: number): number {
  const { memory } = arena;
  const bin = arena.bin(size >> 4);
  const chunk = memory.link(bin, BACK);
  if (chunk === bin) return 0;
  let next = memory.link(chunk, BACK);
  if (memory.link(next, FORWARD) !== chunk) arena.corrupt("malloc(): smallbin double linked list corrupted", chunk);
  makeOldest(arena, bin, next);
  markInUse(arena, chunk, size);
  for (const cacheBin = cache.binFor(size); next !== bin && cache.hasRoom(cacheBin);) {
    const spare = next;
    makeOldest(arena, bin, next = memory.link(spare, BACK));
    markInUse(arena, spare, size);
    putInCache(arena, cache, cacheBin, spare);
  }
  return chunk;
}

function markInUse({ memory, flag }: Arena, chunk: number, size: number): void {
  memory.changeFlags(chunk, size + SIZE, BELOW_IN_USE, 0);
  if (flag !== 0) memory.changeFlags(chunk, SIZE, flag, 0);
}

/**
 * Sorts the unsorted bin, oldest first, until a chunk serves. Exact fits fill the thread's cache before one does.
 * `sorted` is how many chunks this request has sorted already.
 */
function takeUnsorted(arena: Arena, cache: ThreadCache, size: number, sorted: number): number {
  const { memory, unsorted } = arena;
  let result = 0, limit = SORTING_LIMIT;
  for (let chunk; (chunk = memory.link(unsorted, BACK)) !== unsorted;) {
    const found = popUnsorted(arena, chunk);
    const isRemainder = size < MIN_LARGE && chunk === arena.lastRemainder && found > size + MIN_CHUNK;
    if (isRemainder && memory.link(unsorted, BACK) === unsorted) {
      arena.lastRemainder = chunk + size;
      return split(arena, chunk, found, size, null);
    }
    if (found === size) {
      markInUse(arena, chunk, size);
      if (!cache.hasRoom(cache.binFor(size))) return chunk;
      putInCache(arena, cache, cache.binFor(size), chunk);
      result = CACHED;
      limit = compact(Math.min(SORTING_LIMIT, arena.heap.parameters.cacheUnsortedLimit + 1));
    } else {
      addSorted(arena, chunk, found);
      if (++sorted >= limit) break;
    }
    const more = quickSort(arena, size, limit - sorted);
    if (more === REMAINDER_SPLIT) return arena.lastRemainder - size;
    if (more === ALL_SORTED) break;
    sorted += more;
  }
  return result;
}

/** Takes the best fit from the request's own large bin, or else the smallest chunk of the next bin that has any. */
function takeLarger(arena: Arena, size: number): number {
  const { memory } = arena;
  const fit = size >= MIN_LARGE ? bestFit(arena, size) : 0;
  if (fit !== 0) {
    return takeSorted(arena, fit, memory.size(fit, SIZE), size, splitComplaint(true));
  }
  for (let index = arena.markedBinFrom(binFor(size) + 1); index >= 0; index = arena.markedBinFrom(index + 1)) {
    const chunk = memory.link(arena.bin(index), BACK);
    if (chunk === arena.bin(index)) {
      arena.unmarkBin(index);
      continue;
    }
    const head = memory.size(chunk, SIZE);
    if (head < size) arena.failAssertion("_int_malloc", "(unsigned long) (size) >= (unsigned long) (nb)", chunk);
    if (size < MIN_LARGE && head - size >= MIN_CHUNK) arena.lastRemainder = chunk + size;
    return takeSorted(arena, chunk, head, size, splitComplaint(false));
  }
  return 0;
}

function takeSorted(arena: Arena, chunk: number, head: number, size: number, complaint: string): number {
  const found = sizeOf(head);
  unlink(arena, chunk, head);
  if (found - size >= MIN_CHUNK) return split(arena, chunk, found, size, complaint);
  markInUse(arena, chunk, found);
  return chunk;
}

function takeTop(arena: Arena, size: number): number {
  if (arena.readTopSize() > arena.systemBytes) {
    arena.corrupt("malloc(): corrupted top size", arena.top);
  }
  return cutFromTop(arena, size);
}

/** A chunk from the bottom of the top, which must keep the size of a chunk; or 0. */
export function cutFromTop(arena: Arena, size: number): number {
  const { memory, top } = arena;
  const rest = arena.readTopSize() - size;
  if (rest < MIN_CHUNK) return 0;
  arena.top = top + size;
  memory.setSize(top, SIZE, size + arena.freshFlags);
  memory.setSize(top, size + SIZE, rest + BELOW_IN_USE);
  return top;
}
