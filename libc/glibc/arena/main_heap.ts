// The main arena's memory: from brk, and from mmap when brk fails.
import { alignDown, alignUp, PAGE_SIZE, pageUp } from "../../../kernel/base/units.ts";
import type { ThreadCache } from "../bins/tcache.ts";
import { BELOW_IN_USE, HEADER_SIZE, MIN_CHUNK, SIZE } from "../chunk.ts";
import { freeOwn } from "../free.ts";
import { adviseHugePages, mapMemory } from "../mapped.ts";
import type { Arena } from "./arena.ts";

/** Tries to make the top, which has `topSize`, large enough for a chunk of `size`. */
export function growMainHeap(arena: Arena, cache: ThreadCache, size: number, topSize: number): void {
  const { heap, top, isContiguous, heap: { parameters } } = arena;
  const needed = size + parameters.topPad + MIN_CHUNK - (isContiguous ? topSize : 0);
  // With huge pages it is the new break that is aligned, if libc knows the old one yet.
  const base = parameters.breakUnit === PAGE_SIZE ? 0 : heap.runtime.knownBreak;
  const increment = alignUp(base + needed, parameters.breakUnit) - base;
  const start = !parameters.triesHugePool && increment > 0 && increment < 2 ** 63 ? heap.runtime.sbrk(increment) : -1;
  if (start < 0) return growByMapping(arena, cache, size, topSize, increment);
  adviseHugePages(heap, start, increment);
  arena.systemBytes += increment;
  if (start === top + topSize) return arena.resizeTop(topSize + increment);
  if (isContiguous) return growPastGap(arena, cache, topSize, start, increment);
  if (start & 15) heap.corrupt("breakUnaligned", 0);
  moveTop(arena, cache, topSize, start, start + increment);
}

/** The old top cannot count toward the request after all. glibc's `sysmalloc_mmap_fallback`. */
function growByMapping(arena: Arena, cache: ThreadCache, size: number, topSize: number, increment: number): void {
  const { unit, least } = arena.heap.version.fallback;
  const wanted = arena.isContiguous ? alignUp(increment + topSize, unit) : increment;
  const length = wanted < 0 ? 2 ** 63 : Math.max(wanted, least);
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
  const gap = topSize === 0 ? 0 : start - (arena.top + topSize);
  if (gap < 0) heap.corrupt("breakLowered", 0);
  const end = start + increment;
  const wanted = pageUp(end + (alignUp(start, 16) - start) + topSize) - end;
  const extra = heap.runtime.sbrk(wanted) < 0 ? 0 : wanted;
  adviseHugePages(heap, end, extra);
  arena.systemBytes += gap + extra;
  moveTop(arena, cache, topSize, alignUp(start, 16), end + extra);
}

/** Starts a new segment. The old top is freed, but for two small chunks that keep it from joining what follows. */
function moveTop(arena: Arena, cache: ThreadCache, oldSize: number, start: number, end: number): void {
  const { words, top: oldTop } = arena;
  arena.top = start;
  arena.segments.push({ start, firstChunk: start, end, writableEnd: end });
  words.store(start, SIZE, end - start);
  words.changeBits(start, SIZE, BELOW_IN_USE, 0);
  if (oldSize === 0) return;
  const usable = alignDown(oldSize - 2 * HEADER_SIZE, 16);
  arena.startChunk(oldTop, usable);
  arena.startChunk(oldTop + usable, HEADER_SIZE);
  arena.startChunk(oldTop + usable + HEADER_SIZE, HEADER_SIZE);
  if (usable >= MIN_CHUNK) freeOwn(arena, cache, oldTop);
}
