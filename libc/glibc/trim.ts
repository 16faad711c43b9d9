import { MADV_DONTNEED } from "../../kernel/base/constants.ts";
import { PAGE_SIZE, pageDown, pageUp } from "../../kernel/base/units.ts";
import { WRAP } from "../words.ts";
import type { Arena } from "./arena.ts";
import { forEachInBin } from "./bins.ts";
import { binFor, LARGER, LAST_BIN, UNSORTED_BIN } from "./chunk.ts";
import { trimMainHeap } from "./main_heap.ts";
import { emptyFastBins } from "./release.ts";

/** Gives back the whole pages inside free chunks, and the main heap's top. Returns whether there were any. */
export function trimArena(arena: Arena, pad: number): boolean {
  emptyFastBins(arena);
  let hasTrimmed = false;
  const discardInside = (place: number, size: number): void => {
    const chunk = arena.memory.addressOf(place);
    const start = pageUp(chunk + LARGER + 8);
    const length = pageDown(chunk + size - start);
    if (length <= 0) return;
    if (chunk + size >= WRAP) arena.failAssertion("mtrim", "(char *) p + size > paligned_mem", place);
    arena.heap.runtime.process.madvise(start, length, MADV_DONTNEED);
    hasTrimmed = true;
  };
  forEachInBin(arena, UNSORTED_BIN, discardInside);
  for (let index = binFor(PAGE_SIZE); index <= LAST_BIN; index++) forEachInBin(arena, index, discardInside);
  return (arena.number === 0 && trimMainHeap(arena, arena.readTopSize(), pad)) || hasTrimmed;
}
