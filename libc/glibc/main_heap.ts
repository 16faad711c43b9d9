// The main arena's memory: from brk, and from mmap when brk fails.
import { alignDown, alignUp, MiB, PAGE_SIZE, pageDown, pageUp } from "../../kernel/base/units.ts";
import type { Arena } from "./arena.ts";
import { BELOW_IN_USE, HEADER_SIZE, MIN_CHUNK, SIZE } from "./chunk.ts";
import { mapMemory } from "./mapped.ts";
import { releaseOwn } from "./release.ts";
import type { ThreadCache } from "./thread_cache.ts";

/** Tries to make the top large enough for a chunk of `size`. */
export function growMainHeap(arena: Arena, cache: ThreadCache, size: number, topSize: number): void {
  const { heap, topAddress: top, isContiguous } = arena;
  const increment = pageUp(size + heap.parameters.topPad + MIN_CHUNK - (isContiguous ? topSize : 0));
  const start = increment > 0 && increment < 2 ** 63 ? heap.runtime.sbrk(increment) : -1;
  if (start < 0) return growByMapping(arena, cache, size, topSize, increment);
  arena.systemBytes += increment;
  if (start === top + topSize) return resizeTop(arena, topSize + increment);
  if (isContiguous) return growPastGap(arena, cache, topSize, start, increment);
  if (start & 15) heap.failAssertion("sysmalloc", "((unsigned long) chunk2mem (brk) & MALLOC_ALIGN_MASK) == 0", 0);
  moveTop(arena, cache, topSize, start, start + increment);
}

/** The first time, the mapping is rounded up to a megabyte; later ones only to a page. */
function growByMapping(arena: Arena, cache: ThreadCache, size: number, topSize: number, increment: number): void {
  const wanted = arena.isContiguous ? alignUp(increment + topSize, MiB) : increment;
  const length = wanted < 0 ? 2 ** 63 : Math.max(wanted, PAGE_SIZE);
  const start = length > size ? mapMemory(arena.heap, length) : -1;
  if (start < 0) return;
  arena.isContiguous = false;
  arena.systemBytes += length;
  moveTop(arena, cache, topSize, start, start + length);
}

/**
 * The new memory does not follow the top: it is the first, or the program has moved the break itself. The old top
 * cannot count toward the request after all, so as much again is asked for, up to a page's end.
 */
function growPastGap(arena: Arena, cache: ThreadCache, topSize: number, start: number, increment: number): void {
  const { heap } = arena;
  const gap = topSize === 0 ? 0 : start - (arena.topAddress + topSize);
  if (gap < 0) heap.corrupt("break adjusted to free malloc space", 0);
  const end = start + increment;
  const wanted = pageUp(end + (alignUp(start, 16) - start) + topSize) - end;
  const extra = heap.runtime.sbrk(wanted) < 0 ? 0 : wanted;
  arena.systemBytes += gap + extra;
  moveTop(arena, cache, topSize, alignUp(start, 16), end + extra);
}

/** Starts a new segment. The old top is freed, but for two small chunks that keep it from joining what follows. */
function moveTop(arena: Arena, cache: ThreadCache, oldSize: number, start: number, end: number): void {
  const { words, topAddress: oldTop } = arena;
  arena.topAddress = start;
  arena.segments.push({ start, firstChunk: start, end, writableEnd: end });
  words.store(start, SIZE, end - start);
  words.changeBits(start, SIZE, BELOW_IN_USE, 0);
  if (oldSize === 0) return;
  const usable = alignDown(oldSize - 2 * HEADER_SIZE, 16);
  words.store(oldTop, SIZE, usable + BELOW_IN_USE);
  words.store(oldTop, usable + SIZE, HEADER_SIZE + BELOW_IN_USE);
  words.store(oldTop, usable + HEADER_SIZE + SIZE, HEADER_SIZE + BELOW_IN_USE);
  if (usable >= MIN_CHUNK) releaseOwn(arena, cache, arena.memory.placeOf(oldTop));
}

export function resizeTop(arena: Arena, size: number): void {
  arena.words.store(arena.topAddress, SIZE, size + BELOW_IN_USE);
  const segment = arena.segments.at(-1);
  if (segment !== undefined) segment.end = arena.topAddress + size;
}

/** How many bytes, in whole pages, a top can lose and still be a chunk with `pad` to spare. */
export function spareInTop(topSize: number, pad: number): number {
  return pad < 0 ? 0 : Math.max(0, pageDown(topSize - MIN_CHUNK - 1 - pad));
}

/** Lowers the break, if the top still ends there. Returns whether it did. */
export function trimMainHeap(arena: Arena, topSize: number, pad: number): boolean {
  const { runtime } = arena.heap;
  // For a top of the least size glibc's unsigned comparison lets a negative amount through, and the heap grows.
  const spare = topSize === MIN_CHUNK ? pageDown(-1 - (pad < 2 ** 63 ? pad : pad - 2 ** 64)) : spareInTop(topSize, pad);
  if (spare === 0 || runtime.sbrk(0) !== arena.topAddress + topSize) return false;
  runtime.sbrk(-spare);
  const released = arena.topAddress + topSize - runtime.sbrk(0);
  if (released === 0) return false;
  arena.systemBytes -= released;
  resizeTop(arena, topSize - released);
  return true;
}
