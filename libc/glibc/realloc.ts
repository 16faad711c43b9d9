// realloc: a block keeps its place if it can, and moves if it must.
import { asSigned } from "../words.ts";
import type { Arena } from "./arena/arena.ts";
import { arenaAt, claimedArena, requireOwner } from "./arena/choice.ts";
import { takeOut } from "./bins/bins.ts";
import { BELOW_IN_USE, BLOCK, chunkSizeFor, HEADER_SIZE, MAPPED, MIN_CHUNK, SIZE, sizeOf } from "./chunk.ts";
import { free, freeOwn, isPlausible } from "./free.ts";
import type { Caller, Heap } from "./heap.ts";
import { allocate, malloc, prepare } from "./malloc.ts";
import { remapChunk, unmapChunk } from "./mapped.ts";

/** The block, or 0. glibc's `__libc_realloc`. */
export function realloc(caller: Caller, block: number, request: number): number {
  const { heap } = caller;
  if (heap.version.reallocKeepsCloseFit && isCloseFit(usableSize(heap, block), request)) return block;
  const chunk = block - BLOCK;
  const head = heap.words.load(chunk, SIZE);
  if (!(head & MAPPED)) prepare(caller);
  const owner = head & MAPPED ? 0 : claimedArena(heap, chunk, head);
  if (!isPlausible(chunk, sizeOf(head))) heap.corrupt("reallocPointer", chunk);
  if (head & MAPPED) return resizeMapped(caller, chunk, sizeOf(head), request);

  const arena = arenaAt(heap, owner);
  const resized = resizeInArena(caller, arena, chunk, chunkSizeFor(request));
  if (!heap.runtime.hasHadThreads) return requireOwner(arena, resized, "reallocOwner");
  if (resized !== 0) return requireOwner(arena, resized, "reallocOwnerThreaded");
  const moved = copyToNewBlock(caller, block, sizeOf(head) - 8, request);
  if (moved !== 0) free(caller, block);
  return moved;
}

/** A block may use the first word of the next chunk, if there is one. A free one has no usable bytes. */
export function usableSize({ words }: Heap, block: number): number {
  const head = words.load(block, SIZE - BLOCK);
  if (head & MAPPED) return asSigned(sizeOf(head)) - HEADER_SIZE;
  return words.load(block - BLOCK, sizeOf(head) + SIZE) & BELOW_IN_USE ? asSigned(sizeOf(head)) - 8 : 0;
}

function isCloseFit(usable: number, request: number): boolean {
  return request <= usable && usable - request < 16;
}

/** Without leaving the chunk's arena. glibc's `_int_realloc`. */
function resizeInArena(caller: Caller, arena: Arena, chunk: number, size: number): number {
  const { heap, words } = arena;
  const head = words.load(chunk, SIZE);
  if (arena.isImpossible(head)) heap.corrupt("reallocSize", chunk);
  const have = sizeOf(head);
  const nextHead = words.load(chunk, have + SIZE);
  if (arena.isImpossible(nextHead)) heap.corrupt("reallocNextSize", chunk);
  if (have >= size) return keep(caller, arena, chunk, have, size);
  return growUpward(caller, arena, chunk, have, nextHead, size) || moveInArena(caller, arena, chunk, have, size);
}

/** Takes what is missing from the chunk above, if that is the top or free, and large enough. */
function growUpward(caller: Caller, arena: Arena, chunk: number, have: number, nextHead: number, size: number): number {
  const next = chunk + have;
  const together = have + sizeOf(nextHead);
  if (next !== arena.top) {
    if (!arena.isFree(next, sizeOf(nextHead)) || together < size) return 0;
    takeOut(arena, next, nextHead);
    return keep(caller, arena, chunk, together, size);
  }
  if (together < size + MIN_CHUNK) return 0;
  arena.setSize(chunk, size);
  arena.setTop(chunk + size, together - size);
  return chunk + BLOCK;
}

/** The new chunk may lie just above the old one, as when the heap had to grow. The two then join, without a copy. */
function moveInArena(caller: Caller, arena: Arena, chunk: number, have: number, size: number): number {
  const block = allocate(caller, arena, size - 15);
  if (block === 0) return 0;
  if (block - BLOCK === chunk + have) {
    const together = have + sizeOf(arena.words.load(block, SIZE - BLOCK));
    if (together < size) arena.heap.corrupt("reallocTooSmall", block - BLOCK);
    return keep(caller, arena, chunk, together, size);
  }
  arena.words.copy(block, chunk + BLOCK, have - 8);
  freeOwn(arena, caller.cache, chunk);
  return block;
}

/** Makes the bytes that there are at `chunk` a used chunk of `size`, and frees the rest if that is enough for a chunk. */
function keep({ cache }: Caller, arena: Arena, chunk: number, have: number, size: number): number {
  const kept = have - size < MIN_CHUNK ? have : size;
  arena.setSize(chunk, kept);
  arena.words.changeBits(chunk, have + SIZE, BELOW_IN_USE, 0);
  if (kept < have) {
    arena.startChunk(chunk + kept, have - kept);
    freeOwn(arena, cache, chunk + kept);
  }
  return chunk + BLOCK;
}

/** By mremap; or if that is refused and the block is too small, by a copy. */
function resizeMapped(caller: Caller, chunk: number, have: number, request: number): number {
  const size = chunkSizeFor(request);
  const remapped = remapChunk(caller.heap, chunk, size);
  if (remapped !== 0) return remapped + BLOCK;
  if (have - 8 >= size) return chunk + BLOCK;
  const moved = copyToNewBlock(caller, chunk + BLOCK, have - HEADER_SIZE, request);
  if (moved !== 0) unmapChunk(caller.heap, chunk);
  return moved;
}

function copyToNewBlock(caller: Caller, block: number, length: number, request: number): number {
  const moved = malloc(caller, request);
  if (moved !== 0) caller.heap.words.copy(moved, block, length);
  return moved;
}
