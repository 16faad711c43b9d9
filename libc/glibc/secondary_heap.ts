// A secondary arena's memory: a chain of aligned 64 MiB reservations, each made writable as far as it is used.
//
//   | header | the arena, in its first heap | chunks … top | not yet writable |
//
// The header starts with the arena's address, so that a chunk's address leads to its arena.
import {
  MADV_DONTNEED,
  MAP_ANONYMOUS,
  MAP_FIXED,
  MAP_NORESERVE,
  MAP_PRIVATE,
  PROT_NONE,
  PROT_READ,
  PROT_WRITE,
} from "../../kernel/constants.ts";
import { alignDown, alignUp, KiB, MiB, PAGE_SIZE, pageUp } from "../../kernel/units.ts";
import { Arena, ARENA_BYTES, type Segment } from "./arena.ts";
import { compact } from "./arena_memory.ts";
import { unlink } from "./bins.ts";
import { BELOW_IN_USE, HEADER_SIZE, MIN_CHUNK, SECONDARY, SIZE, sizeOf } from "./chunk.ts";
import type { Heap } from "./heap.ts";
import { resizeTop, spareInTop } from "./main_heap.ts";
import { releaseOwn } from "./release.ts";
import type { ThreadCache } from "./thread_cache.ts";

export const HEAP_SIZE = 64 * MiB;
const HEAP_HEADER = 48;
const SMALLEST_HEAP = 32 * KiB;
const ARENA_OVERHEAD = HEAP_HEADER + ARENA_BYTES + 16;

/** A new arena, with room for `request` bytes if that can be had; or null. */
export function createArena(heap: Heap, request: number): Arena | null {
  const memory = mapHeap(heap, request + ARENA_OVERHEAD) ?? mapHeap(heap, ARENA_OVERHEAD);
  if (memory === null) return null;
  const arena = new Arena(heap, heap.arenas.length, memory.start + HEAP_HEADER).withEmptyBins();
  addSegment(arena, memory.start, alignUp(arena.address + ARENA_BYTES, 16), memory.end);
  heap.arenas.push(arena);
  return arena;
}

function addSegment(arena: Arena, start: number, firstChunk: number, end: number): void {
  arena.words.store(start, 0, arena.address);
  arena.segments.push({ start, firstChunk, end, writableEnd: end });
  arena.systemBytes += end - start;
  arena.topAddress = firstChunk;
  resizeTop(arena, end - firstChunk);
}

function mapHeap(heap: Heap, needed: number): { start: number; end: number } | null {
  const { process } = heap.runtime;
  const padded = needed + heap.parameters.topPad;
  if (needed > HEAP_SIZE && !(padded >= 0 && padded <= HEAP_SIZE)) return null;
  const size = padded < 0 ? HEAP_SIZE : pageUp(Math.min(Math.max(padded, SMALLEST_HEAP), HEAP_SIZE));
  const start = reserveAligned(heap);
  if (start < 0) return null;
  if (process.mprotect(start, size, PROT_READ | PROT_WRITE) === 0) return { start, end: start + size };
  process.munmap(start, HEAP_SIZE);
  return null;
}

/** Twice the size always holds an aligned heap. If that is refused, the single size may be aligned by luck. */
function reserveAligned({ runtime: { process }, totals }: Heap): number {
  const reserve = (hint: number, length: number): number =>
    process.mmap(hint, length, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE);
  const reserveIfAligned = (hint: number): number => {
    const start = reserve(hint, HEAP_SIZE);
    if (start < 0 || start % HEAP_SIZE === 0) return start;
    process.munmap(start, HEAP_SIZE);
    return -1;
  };
  const hinted = totals.nextHeapHint === 0 ? -1 : reserveIfAligned(totals.nextHeapHint);
  totals.nextHeapHint = 0;
  if (hinted >= 0) return hinted;
  const double = reserve(0, 2 * HEAP_SIZE);
  if (double < 0) return reserveIfAligned(0);
  const start = alignUp(double, HEAP_SIZE);
  if (start > double) process.munmap(double, start - double);
  else totals.nextHeapHint = start + HEAP_SIZE;
  process.munmap(start + HEAP_SIZE, double + HEAP_SIZE - start);
  return start;
}

/** Makes the top large enough for a chunk of `size`, in this heap or a new one. Returns whether it could. */
export function growSecondaryHeap(arena: Arena, cache: ThreadCache, size: number, topSize: number): boolean {
  if (extend(arena, arena.segments.at(-1)!, pageUp(size + MIN_CHUNK - topSize))) return true;
  const memory = mapHeap(arena.heap, size + MIN_CHUNK + HEAP_HEADER);
  if (memory === null) return false;
  const oldTop = arena.topAddress;
  addSegment(arena, memory.start, memory.start + HEAP_HEADER, memory.end);
  closeOff(arena, cache, oldTop, topSize);
  return true;
}

function extend(arena: Arena, segment: Segment, increment: number): boolean {
  const end = segment.end + increment;
  if (increment <= 0 || end > segment.start + HEAP_SIZE) return false;
  if (end > segment.writableEnd) {
    const { process } = arena.heap.runtime;
    if (process.mprotect(segment.writableEnd, end - segment.writableEnd, PROT_READ | PROT_WRITE) !== 0) return false;
    segment.writableEnd = end;
  }
  arena.systemBytes += increment;
  resizeTop(arena, end - arena.topAddress);
  return true;
}

/** Ends a full heap with a small used chunk and a header of size 0, and frees the rest of its top. */
function closeOff(arena: Arena, cache: ThreadCache, oldTop: number, topSize: number): void {
  const { words } = arena;
  const usable = alignDown(topSize - MIN_CHUNK, 16);
  const last = oldTop + usable + HEADER_SIZE;
  const fence = usable >= MIN_CHUNK ? oldTop + usable : oldTop;
  words.store(last, SIZE, BELOW_IN_USE);
  words.store(fence, SIZE, last - fence + BELOW_IN_USE);
  words.store(last, 0, last - fence);
  if (fence === oldTop) return;
  words.store(oldTop, SIZE, usable + BELOW_IN_USE + SECONDARY);
  releaseOwn(arena, cache, arena.memory.placeOf(oldTop));
}

/** Unmaps heaps that have become empty, and gives back the pages of a large top. */
export function trimSecondaryHeap(arena: Arena): void {
  const { heap, words, segments } = arena;
  const { topPad, trimThreshold } = heap.parameters;
  if (words.load(segments.at(-1)!.start, 0) !== arena.address) heap.failAssertion("_int_free", "heap->ar_ptr == av", 0);
  while (segments.length > 1 && arena.topAddress === segments.at(-1)!.firstChunk && dropLastHeap(arena));
  const segment = segments.at(-1)!;
  const topSize = sizeOf(words.load(arena.topAddress, SIZE));
  const spare = topSize < trimThreshold ? 0 : spareInTop(topSize, topPad);
  if (spare === 0 || segment.end - spare < segment.start + HEAP_HEADER || !givePagesBack(heap, segment, spare)) return;
  const end = segment.end - spare;
  arena.systemBytes -= spare;
  resizeTop(arena, topSize - spare);
  segment.end = end;
}

/** Moves the top back to the end of the previous heap, unless that would have too little room. */
function dropLastHeap(arena: Arena): boolean {
  const { heap, words, segments } = arena;
  const [previous, empty] = segments.slice(-2);
  const last = previous.end - HEADER_SIZE;
  if (words.load(last, SIZE) !== BELOW_IN_USE) {
    heap.failAssertion("heap_trim", "chunksize_nomask (p) == (0 | PREV_INUSE)", last);
  }
  const fence = last - words.load(last, 0);
  const fenceHead = words.load(fence, SIZE);
  if (sizeOf(fenceHead) + HEADER_SIZE >= 2 * MIN_CHUNK) {
    heap.failAssertion("heap_trim", "new_size > 0 && new_size < (long) (2 * MINSIZE)", fence);
  }
  const top = fenceHead & BELOW_IN_USE ? fence : fence - words.load(fence, 0);
  if (top <= previous.end - HEAP_SIZE) heap.failAssertion("heap_trim", "new_size > 0 && new_size < max_size", fence);
  const wantedRoom = heap.parameters.topPad + MIN_CHUNK + PAGE_SIZE;
  if (wantedRoom < 0 || previous.start + HEAP_SIZE - top < wantedRoom) return false;

  segments.pop();
  arena.systemBytes -= empty.end - empty.start;
  if (heap.totals.nextHeapHint === empty.start + HEAP_SIZE) heap.totals.nextHeapHint = 0;
  heap.runtime.process.munmap(empty.start, HEAP_SIZE);
  if (top !== fence) unlink(arena, arena.memory.placeOf(top), compact(words.load(top, SIZE)));
  arena.topAddress = top;
  resizeTop(arena, previous.end - top);
  return true;
}

/** Under strict overcommit the pages must lose their charge too, which only a new mapping does. */
function givePagesBack({ runtime: { process }, totals }: Heap, segment: Segment, length: number): boolean {
  const start = segment.end - length;
  totals.shrinksByUnmapping ??= process.kernel.readFile("/proc/sys/vm/overcommit_memory") === "2\n";
  if (!totals.shrinksByUnmapping) process.madvise(start, length, MADV_DONTNEED);
  else if (process.mmap(start, length, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED) < 0) return false;
  else segment.writableEnd = start;
  return true;
}
