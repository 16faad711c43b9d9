// free: where a block goes. docs/glibc.md has the order as a table.
import { KiB } from "../../kernel/base/units.ts";
import { asSigned, WRAP } from "../words.ts";
import type { Arena } from "./arena/arena.ts";
import { arenaAt, claimedArena } from "./arena/choice.ts";
import { shrinkTop } from "./arena/shrink.ts";
import { addToFastBin, emptyFastBins } from "./bins/fast_bins.ts";
import { merge } from "./bins/merge.ts";
import type { ThreadCache } from "./bins/tcache.ts";
import { BELOW_IN_USE, BLOCK, fastBinFor, HEADER_SIZE, MAPPED, MIN_CHUNK, SIZE, sizeOf } from "./chunk.ts";
import type { Caller, Heap } from "./heap.ts";
import { raiseThresholds, unmapChunk } from "./mapped.ts";

/** Freeing makes a free chunk this large before the fast bins are emptied and the heap may shrink. */
export const TIDYING_SIZE = 64 * KiB;

/** Back to the kernel, into the thread's cache, or to the block's own arena. glibc's `__libc_free`. */
export function free({ heap, cache }: Caller, block: number): void {
  const chunk = block - BLOCK;
  const head = heap.words.load(chunk, SIZE);
  if (head & MAPPED) {
    raiseThresholds(heap, head);
    return unmapChunk(heap, chunk);
  }
  const owner = claimedArena(heap, chunk, head);
  requireChunk(heap, chunk, sizeOf(head));
  if (!cache.accepts(sizeOf(head), block)) freeToArena(arenaAt(heap, owner), chunk, head);
}

/** Into a fast bin; or else merged with its free neighbours, into the unsorted bin or the top. glibc's `_int_free`. */
function freeToArena(arena: Arena, chunk: number, head: number): void {
  if (sizeOf(head) <= arena.heap.parameters.fastLimit) freeToFastBin(arena, chunk, sizeOf(head));
  else if (head & MAPPED) unmapChunk(arena.heap, chunk);
  else freeByMerging(arena, chunk, head);
}

export function freeByMerging(arena: Arena, chunk: number, head: number): void {
  const nextHead = requireInUse(arena, chunk, sizeOf(head));
  perturb(arena.heap, chunk, sizeOf(head));
  tidyAfter(arena, merge(arena, chunk, head, nextHead, "freeBelow", "freeUnsorted"));
}

/** Only a free that leaves a large free chunk, which may be the top, gives memory back. */
export function tidyAfter(arena: Arena, freeSize: number): void {
  if (freeSize < TIDYING_SIZE) return;
  if (arena.hasFastChunks) emptyFastBins(arena);
  shrinkTop(arena);
}

function freeToFastBin(arena: Arena, chunk: number, size: number): void {
  if (arena.isImpossible(arena.words.load(chunk, size + SIZE))) arena.heap.corrupt("fastNextSize", chunk);
  perturb(arena.heap, chunk, size);
  addToFastBin(arena, chunk, size);
}

/** Frees a chunk that the allocator itself has cut off or moved out of. It then also looks at the fast bin's first. */
export function freeOwn(arena: Arena, cache: ThreadCache, chunk: number): void {
  const { heap, words } = arena;
  const head = words.load(chunk, SIZE);
  const size = sizeOf(head);
  requireChunk(heap, chunk, size);
  if (cache.accepts(size, chunk + BLOCK)) return;
  const follower = size <= heap.parameters.fastLimit ? words.load(arena.fastBin(fastBinFor(size)), 0) : 0;
  freeToArena(arena, chunk, head);
  if (follower !== 0 && fastBinFor(words.load(follower, SIZE)) !== fastBinFor(size)) {
    heap.corrupt("fastFollowerSize", follower);
  }
}

/** Whether a chunk is aligned, and ends before the address space wraps. */
export function isPlausible(chunk: number, size: number): boolean {
  return size !== 0 && chunk <= WRAP - size && (chunk & 15) === 0;
}

function requireChunk(heap: Heap, chunk: number, size: number): void {
  if (!isPlausible(chunk, size)) heap.corrupt("freePointer", chunk);
  if (size < MIN_CHUNK || size & 15) heap.corrupt("freeSize", chunk);
}

/** Returns the size word of the chunk above. */
function requireInUse(arena: Arena, chunk: number, size: number): number {
  const { heap, top } = arena;
  if (chunk === top) heap.corrupt("freeTop", chunk);
  if (arena.isContiguous && chunk + size >= top + asSigned(arena.readTopSize())) heap.corrupt("freeOutside", chunk);
  const nextHead = arena.words.load(chunk, size + SIZE);
  if (!(nextHead & BELOW_IN_USE)) heap.corrupt("freeNotInUse", chunk);
  if (arena.isImpossible(nextHead)) heap.corrupt("freeNextSize", chunk);
  return nextHead;
}

function perturb({ parameters, words }: Heap, chunk: number, size: number): void {
  if (parameters.perturb !== 0) words.fill(chunk + BLOCK, size - HEADER_SIZE, parameters.perturb);
}
