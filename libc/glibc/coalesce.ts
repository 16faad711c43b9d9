import type { Arena } from "./arena.ts";
import { addUnsorted, unlink } from "./bins.ts";
import * as layout from "./chunk.ts";

const { BELOW_IN_USE, SIZE, sizeOf } = layout;

/** Joins a chunk with its free neighbours, into the unsorted bin or the top. Returns the size of the whole. */
export function coalesce(arena: Arena, chunk: number, head: number, nextHead: number, isFromFastBin: boolean): number {
  const start = head & BELOW_IN_USE ? chunk : unlinkBelow(arena, chunk, isFromFastBin);
  return joinAbove(arena, start, chunk + sizeOf(head), nextHead, isFromFastBin);
}

/** The rest of `coalesce`, once the chunk below has been dealt with. */
export function joinAbove(arena: Arena, start: number, next: number, nextHead: number, isFromFastBin: boolean): number {
  const { memory } = arena;
  const nextSize = sizeOf(nextHead);
  let size = next - start;
  if (next === arena.top) {
    memory.setSize(start, SIZE, size + nextSize + BELOW_IN_USE);
    arena.top = start;
    return size + nextSize;
  }
  if (memory.size(next, nextSize + SIZE) & BELOW_IN_USE) memory.changeFlags(next, SIZE, 0, BELOW_IN_USE);
  else {
    unlink(arena, next, nextHead);
    size += nextSize;
  }
  addUnsorted(arena, start, size, joinComplaint(isFromFastBin));
  return size;
}

/** glibc looks at the unsorted bin's first link in a free, but not when it empties the fast bins. */
export function joinComplaint(isFromFastBin: boolean): string | null {
  return isFromFastBin ? null : "free(): corrupted unsorted chunks";
}

function unlinkBelow(arena: Arena, chunk: number, isFromFastBin: boolean): number {
  const size = arena.memory.size(chunk, 0);
  const below = chunk - size;
  const head = arena.memory.size(below, SIZE);
  if (sizeOf(head) !== size) {
    arena.corrupt(`corrupted size vs. prev_size ${isFromFastBin ? "in fastbins" : "while consolidating"}`, chunk);
  }
  unlink(arena, below, head);
  return below;
}
