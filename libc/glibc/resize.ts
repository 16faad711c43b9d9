import { allocate } from "./allocate.ts";
import type { Arena } from "./arena.ts";
import { unlink } from "./bins.ts";
import * as layout from "./chunk.ts";
import { isImpossible, releaseOwn } from "./release.ts";
import type { ThreadCache } from "./thread_cache.ts";

const { BELOW_IN_USE, BLOCK, MIN_CHUNK, SIZE, sizeOf } = layout;

/** Resizes a chunk within its arena: in place, into the chunk above, or by moving. Returns the block, or 0. */
export function resize(arena: Arena, cache: ThreadCache, chunk: number, size: number): number {
  const { memory } = arena;
  const head = memory.size(chunk, SIZE);
  if (isImpossible(arena, head)) arena.corrupt("realloc(): invalid old size", chunk);
  const oldSize = sizeOf(head);
  const next = chunk + oldSize;
  const nextHead = memory.size(next, SIZE);
  if (isImpossible(arena, nextHead)) arena.corrupt("realloc(): invalid next size", chunk);
  if (oldSize >= size) return keepLowerPart(arena, cache, chunk, oldSize, size);

  const together = oldSize + sizeOf(nextHead);
  if (next === arena.top) {
    if (together >= size + MIN_CHUNK) return growIntoTop(arena, chunk, together, size);
  } else if (!(memory.size(chunk, together + SIZE) & BELOW_IN_USE) && together >= size) {
    unlink(arena, next, nextHead);
    return keepLowerPart(arena, cache, chunk, together, size);
  }

  const block = allocate(arena, cache, size - 15);
  if (block === 0) return 0;
  // The heap may have grown just above the old chunk, which saves the copy.
  if (memory.placeOf(block - BLOCK) === next) {
    const joined = oldSize + sizeOf(memory.size(next, SIZE));
    if (joined < size) arena.failAssertion("_int_realloc", "(unsigned long) (newsize) >= (unsigned long) (nb)", next);
    return keepLowerPart(arena, cache, chunk, joined, size);
  }
  arena.words.copy(block, memory.addressOf(chunk) + BLOCK, oldSize - 8);
  releaseOwn(arena, cache, chunk);
  return block;
}

/** Gives a used chunk a new size, and keeps what its header says of the chunk below. */
export function setSize({ memory, flag }: Arena, chunk: number, size: number): void {
  memory.setSize(chunk, SIZE, size + (memory.size(chunk, SIZE) & 7 | flag));
}

function growIntoTop(arena: Arena, chunk: number, together: number, size: number): number {
  setSize(arena, chunk, size);
  arena.top = chunk + size;
  arena.memory.setSize(arena.top, SIZE, together - size + BELOW_IN_USE);
  return arena.memory.addressOf(chunk) + BLOCK;
}

/** Makes `available` bytes at `chunk` a used chunk of `size`, and frees the rest if that is enough for a chunk. */
function keepLowerPart(
  arena: Arena,
  cache: ThreadCache,
  chunk: number,
  available: number,
  size: number,
): number {
  const rest = available - size;
  setSize(arena, chunk, rest < MIN_CHUNK ? available : size);
  arena.memory.changeFlags(chunk, available + SIZE, BELOW_IN_USE, 0);
  if (rest >= MIN_CHUNK) {
    arena.memory.setSize(chunk, size + SIZE, rest + arena.freshFlags);
    releaseOwn(arena, cache, chunk + size);
  }
  return arena.memory.addressOf(chunk) + BLOCK;
}
