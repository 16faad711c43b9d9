// Gives an arena's memory back to the kernel.
import { MADV_DONTNEED, MAP_ANONYMOUS, MAP_FIXED, MAP_PRIVATE, PROT_NONE } from "../../../kernel/base/constants.ts";
import { alignDown, isPageAligned, PAGE_SIZE, pageDown, pageUp } from "../../../kernel/base/units.ts";
import { asSigned, WRAP } from "../../words.ts";
import { forEachInBin, takeOut } from "../bins/bins.ts";
import { emptyFastBins } from "../bins/fast_bins.ts";
import {
  BELOW_IN_USE,
  binFor,
  HEADER_SIZE,
  LARGER,
  LAST_BIN,
  MIN_CHUNK,
  SIZE,
  sizeOf,
  UNSORTED_BIN,
} from "../chunk.ts";
import type { Heap } from "../heap.ts";
import type { Arena, Segment } from "./arena.ts";
import { HEAP_HEADER, moveEnd } from "./secondary_heap.ts";

/** What `free` does about a large top. Nothing below a used chunk goes back this way. */
export function shrinkTop(arena: Arena): void {
  const { trimThreshold, topPad } = arena.heap.parameters;
  if (arena.number !== 0) dropEmptyHeaps(arena);
  const topSize = arena.readTopSize();
  if (topSize < trimThreshold) return;
  if (arena.number === 0) lowerBreak(arena, topSize, topPad);
  else shortenLastHeap(arena, topSize, spareInTop(topSize, topPad, PAGE_SIZE));
}

/**
 * What `malloc_trim` does: gives back the whole pages inside free chunks, and the main heap's top. Returns whether
 * there were any. glibc's `mtrim`.
 */
export function trimArena(arena: Arena, pad: number): boolean {
  emptyFastBins(arena);
  let hasTrimmed = false;
  const discardInside = (chunk: number, size: number): void => {
    const start = pageUp(chunk + LARGER + 8);
    const length = pageDown(chunk + size - start);
    if (length <= 0) return;
    if (chunk + size >= WRAP) arena.heap.corrupt("trimWraps", chunk);
    arena.heap.runtime.process.madvise(start, length, MADV_DONTNEED);
    hasTrimmed = true;
  };
  forEachInBin(arena, UNSORTED_BIN, discardInside);
  for (let index = binFor(PAGE_SIZE); index <= LAST_BIN; index++) forEachInBin(arena, index, discardInside);
  return (arena.number === 0 && lowerBreak(arena, arena.readTopSize(), pad)) || hasTrimmed;
}

/** How many bytes, in whole units, a top can lose and still be a chunk with `pad` to spare. */
function spareInTop(topSize: number, pad: number, unit: number): number {
  return pad < 0 ? 0 : Math.max(0, alignDown(topSize - MIN_CHUNK - 1 - pad, unit));
}

/** Works only if the top still ends at the break. Returns whether it did. glibc's `systrim`. */
function lowerBreak(arena: Arena, topSize: number, pad: number): boolean {
  const { runtime, parameters: { breakUnit, triesHugePool } } = arena.heap;
  // For a top of the least size glibc's unsigned comparison lets a negative amount through, and the heap grows.
  const spare = topSize === MIN_CHUNK
    ? alignDown(-1 - (pad < 2 ** 63 ? pad : pad - 2 ** 64), breakUnit)
    : spareInTop(topSize, pad, breakUnit);
  if (spare === 0 || triesHugePool || runtime.sbrk(0) !== arena.top + topSize) return false;
  runtime.sbrk(-spare);
  const released = arena.top + topSize - runtime.sbrk(0);
  if (released === 0) return false;
  arena.systemBytes -= released;
  arena.resizeTop(topSize - released);
  return true;
}

/** glibc's `shrink_heap`. Under strict overcommit the pages must lose their charge too, which only a new mapping does. */
function shortenLastHeap(arena: Arena, topSize: number, spare: number): void {
  const { heap, heap: { runtime: { process } } } = arena;
  const segment = arena.segments.at(-1)!;
  const end = segment.end - spare;
  if (spare === 0 || end < segment.start + HEAP_HEADER) return;
  heap.shrinksByUnmapping ??= process.kernel.readFile("/proc/sys/vm/overcommit_memory") === "2\n";
  if (!heap.shrinksByUnmapping) process.madvise(end, spare, MADV_DONTNEED);
  else if (process.mmap(end, spare, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED) < 0) return;
  else segment.writableEnd = end;
  moveEnd(arena, segment, end, topSize - spare);
}

/** While the top fills a whole heap, it moves back to the one before, if that has room for it. glibc's `heap_trim`. */
function dropEmptyHeaps(arena: Arena): void {
  const { heap, segments, heap: { parameters: { topPad, heapSize } } } = arena;
  if (arena.words.load(segments.at(-1)!.start, 0) !== arena.address) heap.corrupt("heapOwner", 0);
  const wantedRoom = topPad + MIN_CHUNK + PAGE_SIZE;
  while (segments.length > 1 && arena.top === segments.at(-1)!.firstChunk) {
    const previous = segments.at(-2)!;
    const tail = tailOf(heap, previous);
    const unusedBytes = previous.start + heapSize - previous.end;
    if (wantedRoom < 0 || tail.end - tail.start + unusedBytes < wantedRoom) return;
    unmapLastHeap(arena);
    makeTop(arena, tail, previous);
  }
}

/** The end of a full heap that no block uses: its fence, and the free chunk below that if there is one. */
interface Tail {
  start: number;
  end: number;
  isInBin: boolean;
}

function tailOf(heap: Heap, segment: Segment): Tail {
  const { words } = heap;
  const last = segment.end - HEADER_SIZE;
  if (words.load(last, SIZE) !== BELOW_IN_USE) heap.corrupt("fenceEnd", last);
  const fence = last - asSigned(words.load(last, 0));
  const head = words.load(fence, SIZE);
  const end = fence + asSigned(sizeOf(head)) + HEADER_SIZE;
  if (end <= fence || end - fence >= 2 * MIN_CHUNK) heap.corrupt("fenceSize", fence);
  const isInBin = !(head & BELOW_IN_USE);
  const start = isInBin ? fence - asSigned(words.load(fence, 0)) : fence;
  if (end <= start || end - start >= heap.parameters.heapSize) heap.corrupt("fenceSpace", fence);
  return { start, end, isInBin };
}

function unmapLastHeap(arena: Arena): void {
  const { heap, heap: { parameters: { heapSize } } } = arena;
  const { start, end } = arena.segments.pop()!;
  arena.systemBytes -= end - start;
  if (heap.nextHeapHint === start + heapSize) heap.nextHeapHint = 0;
  heap.runtime.process.munmap(start, heapSize);
}

function makeTop(arena: Arena, { start, end, isInBin }: Tail, segment: Segment): void {
  if (isInBin) takeOut(arena, start, arena.words.load(start, SIZE));
  if (end !== segment.end) arena.heap.corrupt(isPageAligned(end) ? "fenceMisplaced" : "fenceUnaligned", start);
  arena.setTop(start, end - start);
}
