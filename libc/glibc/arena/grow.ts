// Gets memory from the kernel when an arena has no chunk that serves.
import { alignDown, isPageAligned, pageUp } from "../../../kernel/base/units.ts";
import type { ThreadCache } from "../bins/tcache.ts";
import { BELOW_IN_USE, HEADER_SIZE, MIN_CHUNK, SIZE, sizeOf } from "../chunk.ts";
import { freeOwn } from "../free.ts";
import { mapChunk } from "../mapped.ts";
import type { Arena } from "./arena.ts";
import { growMainHeap } from "./main_heap.ts";
import { addHeap, extendHeap } from "./secondary_heap.ts";

/** A chunk in a mapping of its own, or from a larger top; or 0. glibc's `sysmalloc`. */
export function takeFromSystem(arena: Arena, cache: ThreadCache, size: number): number {
  const { heap } = arena;
  const wantsMapping = size >= heap.parameters.mmapThreshold && heap.mapped.count < heap.parameters.mmapMax;
  const mapped = wantsMapping ? mapChunk(heap, size) : 0;
  if (mapped !== 0) return mapped;
  const topSize = soundTopSize(arena);
  if (arena.number === 0) growMainHeap(arena, cache, size, topSize);
  else if (!growSecondaryHeap(arena, cache, size, topSize) && !wantsMapping) return mapChunk(heap, size);
  return cutFromTop(arena, size, arena.readTopSize());
}

/** A chunk from the bottom of the top, which must keep the size of a chunk; or 0. */
export function cutFromTop(arena: Arena, size: number, topSize: number): number {
  if (topSize < size + MIN_CHUNK) return 0;
  const chunk = arena.top;
  arena.startChunk(chunk, size);
  arena.setTop(chunk + size, topSize - size);
  return chunk;
}

function soundTopSize({ heap, words, top, unsorted }: Arena): number {
  const head = words.load(top, SIZE);
  const size = sizeOf(head);
  const isSound = top === unsorted ? size === 0 : size >= MIN_CHUNK && head & BELOW_IN_USE && isPageAligned(top + size);
  if (!isSound) heap.corrupt("topShape", top);
  return size;
}

function growSecondaryHeap(arena: Arena, cache: ThreadCache, size: number, topSize: number): boolean {
  const oldTop = arena.top;
  if (extendHeap(arena, pageUp(size + MIN_CHUNK - topSize))) return true;
  if (!addHeap(arena, size + MIN_CHUNK)) return false;
  fenceOff(arena, cache, oldTop, topSize);
  return true;
}

/**
 * Ends a full heap, and frees the rest of its top. If that is too small for a chunk, the fence takes it in.
 *
 *   | the old top … | the fence, a used chunk of 16 | a header with the fence's size, and 0 for its own |
 */
function fenceOff(arena: Arena, cache: ThreadCache, oldTop: number, topSize: number): void {
  const { words } = arena;
  const usable = alignDown(topSize - MIN_CHUNK, 16);
  const last = oldTop + usable + HEADER_SIZE;
  const fence = usable >= MIN_CHUNK ? oldTop + usable : oldTop;
  words.store(last, SIZE, BELOW_IN_USE);
  words.store(fence, SIZE, last - fence + BELOW_IN_USE);
  words.store(last, 0, last - fence);
  if (fence === oldTop) return;
  arena.startChunk(oldTop, usable);
  freeOwn(arena, cache, oldTop);
}
