// A secondary arena's memory: a chain of aligned 64 MiB reservations, each made writable as far as it is used.
//
//   | header | the arena, in its first heap | chunks … top | not yet writable |
//
// The header (glibc's `heap_info`) starts with the arena's address, so that a chunk's address leads to its arena. Its
// other words are never read back.
import {
  MAP_ANONYMOUS,
  MAP_NORESERVE,
  MAP_PRIVATE,
  PROT_NONE,
  PROT_READ,
  PROT_WRITE,
} from "../../../kernel/base/constants.ts";
import { alignUp, PAGE_SIZE, pageUp } from "../../../kernel/base/units.ts";
import type { Heap } from "../heap.ts";
import { adviseHugePages } from "../mapped.ts";
import { Arena, ARENA_BYTES, type Segment } from "./arena.ts";

export const HEAP_HEADER = 48;
const [OWNER, PREVIOUS_HEAP, USED_SIZE, WRITABLE_SIZE, OWN_PAGE_SIZE] = [0, 8, 16, 24, 32];
const ARENA_OVERHEAD = HEAP_HEADER + ARENA_BYTES + 16;

/** The writable part of a new reservation. */
interface Opened {
  start: number;
  end: number;
}

/** A new arena, with room for `request` bytes if that can be had; or null. glibc's `_int_new_arena`. */
export function createArena(heap: Heap, request: number): Arena | null {
  const memory = openHeap(heap, request + ARENA_OVERHEAD) ?? openHeap(heap, ARENA_OVERHEAD);
  if (memory === null) return null;
  const arena = new Arena(heap, memory.start + HEAP_HEADER);
  addToChain(arena, memory, alignUp(arena.address + ARENA_BYTES, 16));
  return arena;
}

/** Moves the top to a new heap with room for `needed` bytes. Returns whether it could. glibc's `new_heap`. */
export function addHeap(arena: Arena, needed: number): boolean {
  const memory = openHeap(arena.heap, HEAP_HEADER + needed);
  if (memory !== null) addToChain(arena, memory, memory.start + HEAP_HEADER);
  return memory !== null;
}

/** Uses more of the last heap's reservation. Returns whether it could. glibc's `grow_heap`. */
export function extendHeap(arena: Arena, increment: number): boolean {
  const { runtime: { process }, parameters } = arena.heap;
  const segment = arena.segments.at(-1)!;
  const end = segment.end + increment;
  if (increment <= 0 || end > segment.start + parameters.heapSize) return false;
  const closedBytes = end - segment.writableEnd;
  if (closedBytes > 0 && process.mprotect(segment.writableEnd, closedBytes, PROT_READ | PROT_WRITE) !== 0) return false;
  segment.writableEnd = Math.max(segment.writableEnd, end);
  moveEnd(arena, segment, end, end - arena.top);
  return true;
}

/** Notes that the last heap has grown or shrunk. */
export function moveEnd(arena: Arena, segment: Segment, end: number, topSize: number): void {
  arena.words.store(segment.start, USED_SIZE, end - segment.start);
  arena.words.store(segment.start, WRITABLE_SIZE, segment.writableEnd - segment.start);
  arena.setTop(arena.top, topSize);
  arena.systemBytes += end - segment.end;
  segment.end = end;
}

function addToChain(arena: Arena, { start, end }: Opened, firstChunk: number): void {
  const segment = { start, firstChunk, end: start, writableEnd: end };
  arena.words.store(start, OWNER, arena.address);
  arena.words.store(start, PREVIOUS_HEAP, arena.segments.at(-1)?.start ?? 0);
  arena.words.store(start, OWN_PAGE_SIZE, PAGE_SIZE);
  arena.segments.push(segment);
  arena.top = firstChunk;
  moveEnd(arena, segment, end, end - firstChunk);
}

/** Reserves a heap and makes `needed` bytes writable, with as much of the padding as fits. */
function openHeap(heap: Heap, needed: number): Opened | null {
  const { runtime: { process }, parameters: { topPad, heapSize, smallestHeap } } = heap;
  const padded = needed + topPad;
  if (needed > heapSize && !(padded >= 0 && padded <= heapSize)) return null;
  const size = padded < 0 ? heapSize : pageUp(Math.min(Math.max(padded, smallestHeap), heapSize));
  const start = reserveAligned(heap, heapSize);
  if (start < 0) return null;
  if (process.mprotect(start, size, PROT_READ | PROT_WRITE) !== 0) {
    process.munmap(start, heapSize);
    return null;
  }
  adviseHugePages(heap, start, size);
  return { start, end: start + size };
}

/** Three ways to `size` bytes that are aligned to their size, from the cheapest on. Negative if all fail. */
function reserveAligned(heap: Heap, size: number): number {
  const hint = heap.parameters.triesHugePool ? 0 : heap.nextHeapHint; // The try that failed has used it up.
  heap.nextHeapHint = 0;
  let start = hint === 0 ? -1 : reserveByLuck(heap, hint, size);
  if (start < 0) start = cutFromDouble(heap, size);
  return start < 0 ? reserveByLuck(heap, 0, size) : start;
}

function reserveByLuck(heap: Heap, hint: number, size: number): number {
  const start = reserve(heap, hint, size);
  if (start < 0 || start % size === 0) return start;
  heap.runtime.process.munmap(start, size);
  return -1;
}

/** Twice the size always holds one aligned heap. If it holds two, the second is remembered. */
function cutFromDouble(heap: Heap, size: number): number {
  const { process } = heap.runtime;
  const double = reserve(heap, 0, 2 * size);
  if (double < 0) return double;
  const start = alignUp(double, size);
  if (start > double) process.munmap(double, start - double);
  else heap.nextHeapHint = start + size;
  process.munmap(start + size, double + size - start);
  return start;
}

function reserve({ runtime, version }: Heap, hint: number, length: number): number {
  return runtime.process.mmap(
    hint,
    length,
    PROT_NONE,
    MAP_PRIVATE | MAP_ANONYMOUS | (version.commitsHeaps ? 0 : MAP_NORESERVE),
  );
}
