// Joins a freed chunk with its free neighbours, so that no two chunks in bins, or one and the top, ever touch.
import type { Arena } from "../arena/arena.ts";
import { BELOW_IN_USE, SIZE, sizeOf } from "../chunk.ts";
import type { Check } from "../messages.ts";
import { addUnsorted, takeOut } from "./bins.ts";

/** `head` and `nextHead` are the size words of the chunk and of the one above. Returns the size of the whole. */
export function merge(
  arena: Arena,
  chunk: number,
  head: number,
  nextHead: number,
  belowCheck: Check,
  unsortedCheck: Check | null,
): number {
  const start = head & BELOW_IN_USE ? chunk : takeOutBelow(arena, chunk, belowCheck);
  return mergeUpward(arena, start, chunk + sizeOf(head), nextHead, unsortedCheck);
}

/** Frees the bytes from `start` up to the chunk `next`, into the top or the unsorted bin. */
export function mergeUpward(arena: Arena, start: number, next: number, nextHead: number, check: Check | null): number {
  const { words } = arena;
  const withNext = next - start + sizeOf(nextHead);
  if (next === arena.top) {
    arena.setTop(start, withNext);
    return withNext;
  }
  const isNextFree = arena.isFree(next, sizeOf(nextHead));
  if (isNextFree) takeOut(arena, next, nextHead);
  else words.changeBits(next, SIZE, 0, BELOW_IN_USE);
  const size = isNextFree ? withNext : next - start;
  addUnsorted(arena, start, size, check);
  return size;
}

function takeOutBelow(arena: Arena, chunk: number, check: Check): number {
  const size = arena.words.load(chunk, 0);
  const below = chunk - size;
  const head = arena.words.load(below, SIZE);
  if (sizeOf(head) !== size) arena.heap.corrupt(check, chunk);
  takeOut(arena, below, head);
  return below;
}
