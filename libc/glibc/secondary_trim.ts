// Gives a secondary arena's memory back.
import { MADV_DONTNEED, MAP_ANONYMOUS, MAP_FIXED, MAP_PRIVATE, PROT_NONE } from "../../kernel/base/constants.ts";
import { isPageAligned, PAGE_SIZE } from "../../kernel/base/units.ts";
import { asSigned } from "../words.ts";
import type { Arena, Segment } from "./arena.ts";
import { compact } from "./arena_memory.ts";
import { unlink } from "./bins.ts";
import { BELOW_IN_USE, HEADER_SIZE, MIN_CHUNK, SIZE, sizeOf } from "./chunk.ts";
import type { Heap } from "./heap.ts";
import { resizeTop, spareInTop } from "./main_heap.ts";
import { HEAP_HEADER, HEAP_SIZE, storeSizes } from "./secondary_heap.ts";

/** Unmaps heaps that have become empty, and gives back the pages of a large top. */
export function trimSecondaryHeap(arena: Arena): void {
  const { heap, words, segments } = arena;
  const { topPad, trimThreshold } = heap.parameters;
  if (words.load(segments.at(-1)!.start, 0) !== arena.address) heap.failAssertion("_int_free", "heap->ar_ptr == av", 0);
  while (segments.length > 1 && arena.topAddress === segments.at(-1)!.firstChunk && dropLastHeap(arena));
  const segment = segments.at(-1)!;
  const topSize = arena.readTopSize();
  const spare = topSize < trimThreshold ? 0 : spareInTop(topSize, topPad);
  if (spare === 0 || segment.end - spare < segment.start + HEAP_HEADER || !givePagesBack(heap, segment, spare)) return;
  const end = segment.end - spare;
  storeSizes(arena, segment, end);
  arena.systemBytes -= spare;
  resizeTop(arena, topSize - spare);
  segment.end = end;
}

/** The free space at the end of a full heap, as its fence gives it. */
function spaceAtFence({ heap, words }: Arena, segment: Segment): { start: number; end: number; isInBin: boolean } {
  const last = segment.end - HEADER_SIZE;
  if (words.load(last, SIZE) !== BELOW_IN_USE) {
    heap.failAssertion("heap_trim", "chunksize_nomask (p) == (0 | PREV_INUSE)", last);
  }
  const fence = last - asSigned(words.load(last, 0));
  const fenceHead = words.load(fence, SIZE);
  const end = fence + asSigned(sizeOf(fenceHead)) + HEADER_SIZE;
  if (end <= fence || end - fence >= 2 * MIN_CHUNK) {
    heap.failAssertion("heap_trim", "new_size > 0 && new_size < (long) (2 * MINSIZE)", fence);
  }
  const isInBin = !(fenceHead & BELOW_IN_USE);
  const start = isInBin ? fence - asSigned(words.load(fence, 0)) : fence;
  if (end <= start || end - start >= HEAP_SIZE) {
    heap.failAssertion("heap_trim", "new_size > 0 && new_size < max_size", fence);
  }
  return { start, end, isInBin };
}

/** Moves the top back to the end of the previous heap, unless that would have too little room. */
function dropLastHeap(arena: Arena): boolean {
  const { heap, words, segments } = arena;
  const [previous, empty] = segments.slice(-2);
  const { start: top, end, isInBin } = spaceAtFence(arena, previous);
  const wantedRoom = heap.parameters.topPad + MIN_CHUNK + PAGE_SIZE;
  if (wantedRoom < 0 || end - top + previous.start + HEAP_SIZE - previous.end < wantedRoom) return false;

  segments.pop();
  arena.systemBytes -= empty.end - empty.start;
  if (heap.totals.nextHeapHint === empty.start + HEAP_SIZE) heap.totals.nextHeapHint = 0;
  heap.runtime.process.munmap(empty.start, HEAP_SIZE);
  if (isInBin) unlink(arena, arena.memory.placeOf(top), compact(words.load(top, SIZE)));
  if (!isPageAligned(end)) {
    heap.failAssertion("heap_trim", "((unsigned long) ((char *) p + new_size) & (heap->pagesize - 1)) == 0", top);
  }
  if (end !== previous.end) {
    heap.failAssertion("heap_trim", "((char *) p + new_size) == ((char *) heap + heap->size)", top);
  }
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
