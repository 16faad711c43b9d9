// The steps of malloc's search, in its order. Each returns a chunk that is marked as used, or 0.
import type { Arena } from "../arena/arena.ts";
import { cutFromTop } from "../arena/grow.ts";
import { BACK, binFor, BLOCK, FORWARD, MIN_CHUNK, MIN_LARGE, SIZE, sizeOf } from "../chunk.ts";
import type { Check } from "../messages.ts";
import { addSorted, addUnsorted, takeOldestUnsorted, takeOut } from "./bins.ts";
import { bestFit } from "./large_bin.ts";
import { BIN_RING, connect } from "./ring.ts";
import type { ThreadCache } from "./tcache.ts";

/** In place of a chunk: chunks of the size were found, and are now in the thread's cache. */
export const IN_CACHE = -1;
/** How many chunks one pass over the unsorted bin files at most. */
const SORTING_LIMIT = 10_000;

/** The oldest chunk of the small bin for `size`. More of them move to the thread's cache while that has room. */
export function takeFromSmallBin(arena: Arena, cache: ThreadCache, size: number): number {
  const { heap, words } = arena;
  const bin = arena.bin(binFor(size));
  const chunk = words.load(bin, BACK);
  if (chunk === bin) return 0;
  if (words.load(words.load(chunk, BACK), FORWARD) !== chunk) heap.corrupt("smallLink", chunk);
  let oldest = dropOldest(arena, bin, chunk, size);
  while (oldest !== bin && cache.hasRoom(size)) {
    const spare = oldest;
    oldest = dropOldest(arena, bin, spare, size);
    cache.put(size, spare + BLOCK);
  }
  return chunk;
}

/** Returns the chunk that is now the oldest. */
function dropOldest(arena: Arena, bin: number, chunk: number, size: number): number {
  const newer = arena.words.load(chunk, BACK);
  connect(arena.words, BIN_RING, newer, bin);
  arena.markInUse(chunk, size);
  return newer;
}

/** Files the unsorted chunks in their bins, oldest first, until one serves. Exact fits fill the thread's cache first. */
export function takeFromUnsorted(arena: Arena, cache: ThreadCache, size: number): number {
  const { words, unsorted } = arena;
  let answer = 0;
  let limit = SORTING_LIMIT;
  for (let filed = 0, chunk; (chunk = words.load(unsorted, BACK)) !== unsorted;) {
    const found = takeOldestUnsorted(arena, chunk);
    if (continuesRun(arena, chunk, found, size)) {
      arena.lastRemainder = chunk + size;
      return split(arena, chunk, found, size, null);
    }
    if (found !== size) {
      addSorted(arena, chunk, found);
      if (++filed >= limit) break;
      continue;
    }
    arena.markInUse(chunk, size);
    if (!cache.hasRoom(size)) return chunk;
    cache.put(size, chunk + BLOCK);
    answer = IN_CACHE;
    limit = Math.min(SORTING_LIMIT, arena.heap.parameters.cacheUnsortedLimit + 1);
  }
  return answer;
}

/** Small requests in a row are cut from one chunk, so long as nothing else has been freed. */
function continuesRun({ words, unsorted, lastRemainder }: Arena, chunk: number, found: number, size: number): boolean {
  return size < MIN_LARGE && chunk === lastRemainder && found > size + MIN_CHUNK &&
    words.load(unsorted, BACK) === unsorted;
}

/** The best fit in the request's own large bin, or else the smallest chunk of the next bin that has any. */
export function takeFromLargerBins(arena: Arena, size: number): number {
  const { heap, words } = arena;
  const own = binFor(size);
  const fit = size >= MIN_LARGE ? bestFit(heap, arena.bin(own), size) : 0;
  if (fit !== 0) return takeSorted(arena, fit, words.load(fit, SIZE), size, "splitBestFit");
  for (let index = arena.markedBinFrom(own + 1); index >= 0; index = arena.markedBinFrom(index + 1)) {
    const chunk = words.load(arena.bin(index), BACK);
    if (chunk === arena.bin(index)) {
      arena.unmarkBin(index);
      continue;
    }
    const head = words.load(chunk, SIZE);
    if (head < size) heap.corrupt("largerTooSmall", chunk);
    if (size < MIN_LARGE && head - size >= MIN_CHUNK) arena.lastRemainder = chunk + size;
    return takeSorted(arena, chunk, head, size, "splitLarger");
  }
  return 0;
}

/** A rest that is too small for a chunk stays with the block. */
function takeSorted(arena: Arena, chunk: number, head: number, size: number, check: Check): number {
  takeOut(arena, chunk, head);
  if (sizeOf(head) - size >= MIN_CHUNK) return split(arena, chunk, sizeOf(head), size, check);
  arena.markInUse(chunk, sizeOf(head));
  return chunk;
}

/** Keeps the lower part of a chunk that has left its bin, and puts the rest in the unsorted bin. */
function split(arena: Arena, chunk: number, found: number, size: number, check: Check | null): number {
  addUnsorted(arena, chunk + size, found - size, check);
  arena.startChunk(chunk, size);
  return chunk;
}

export function takeFromTop(arena: Arena, size: number): number {
  const topSize = arena.readTopSize();
  if (topSize > arena.systemBytes) arena.heap.corrupt("topSize", arena.top);
  return cutFromTop(arena, size, topSize);
}
