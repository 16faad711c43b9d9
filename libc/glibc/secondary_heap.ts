// A secondary arena's memory: a chain of aligned 64 MiB reservations, each made writable as far as it is used.
//
//   | header | the arena, in its first heap | chunks … top | not yet writable |
//
// The header's words are the arena's address, so that a chunk's address leads to its arena; the previous heap; the size;
// the writable size; and the page size. Only the first is read back.
import {
  MAP_ANONYMOUS,
  MAP_NORESERVE,
  MAP_PRIVATE,
  PROT_NONE,
  PROT_READ,
  PROT_WRITE,
} from "../../kernel/base/constants.ts";
import { alignDown, alignUp, KiB, MiB, PAGE_SIZE, pageUp } from "../../kernel/base/units.ts";
import { Arena, ARENA_BYTES, type Segment } from "./arena.ts";
import { BELOW_IN_USE, HEADER_SIZE, MIN_CHUNK, SECONDARY, SIZE } from "./chunk.ts";
import type { Heap } from "./heap.ts";
import { resizeTop } from "./main_heap.ts";
import { releaseOwn } from "./release.ts";
import type { ThreadCache } from "./thread_cache.ts";

export const HEAP_SIZE = 64 * MiB;
export const HEAP_HEADER = 48;
const [PREVIOUS_HEAP, USED_SIZE, WRITABLE_SIZE, OWN_PAGE_SIZE] = [8, 16, 24, 32];
const SMALLEST_HEAP = 32 * KiB;
const ARENA_OVERHEAD = HEAP_HEADER + ARENA_BYTES + 16;

/** A new arena, with room for `request` bytes if that can be had; or null. */
export function createArena(heap: Heap, request: number): Arena | null {
  const memory = mapHeap(heap, request + ARENA_OVERHEAD) ?? mapHeap(heap, ARENA_OVERHEAD);
  if (memory === null) return null;
  const arena = new Arena(heap, heap.arenas.length, memory.start + HEAP_HEADER).withEmptyBins();
  addSegment(arena, memory.start, alignUp(arena.address + ARENA_BYTES, 16), memory.end);
  return heap.add(arena);
}

function addSegment(arena: Arena, start: number, firstChunk: number, end: number): void {
  const segment = { start, firstChunk, end, writableEnd: end };
  arena.words.store(start, 0, arena.address);
  arena.words.store(start, PREVIOUS_HEAP, arena.segments.at(-1)?.start ?? 0);
  arena.words.store(start, OWN_PAGE_SIZE, PAGE_SIZE);
  storeSizes(arena, segment, end);
  arena.segments.push(segment);
  arena.systemBytes += end - start;
  arena.topAddress = firstChunk;
  resizeTop(arena, end - firstChunk);
}

export function storeSizes({ words }: Arena, { start, writableEnd }: Segment, end: number): void {
  words.store(start, USED_SIZE, end - start);
  words.store(start, WRITABLE_SIZE, writableEnd - start);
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
  storeSizes(arena, segment, end);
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
