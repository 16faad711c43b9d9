import { isPageAligned } from "../../kernel/base/units.ts";
import { cutFromTop } from "./allocate.ts";
import type { Arena } from "./arena.ts";
import { BELOW_IN_USE, MIN_CHUNK, SIZE, sizeOf } from "./chunk.ts";
import { growMainHeap } from "./main_heap.ts";
import { mapChunk } from "./mapped.ts";
import { growSecondaryHeap } from "./secondary_heap.ts";
import type { ThreadCache } from "./thread_cache.ts";

const TOP_ASSERTION = "(old_top == initial_top (av) && old_size == 0) || ((unsigned long) (old_size) >= MINSIZE && " +
  "prev_inuse (old_top) && ((unsigned long) old_end & (pagesize - 1)) == 0)";

/** The address of a chunk that the arena has no room for: in a mapping of its own, or from a larger top. Or 0. */
export function allocateFromSystem(arena: Arena, cache: ThreadCache, size: number): number {
  const { heap, top } = arena;
  const wantsMapping = size >= heap.parameters.mmapThreshold && heap.totals.mappedCount < heap.parameters.mmapMax;
  const mapped = wantsMapping ? mapChunk(heap, size) : 0;
  if (mapped !== 0) return mapped;

  const topHead = arena.memory.size(top, SIZE);
  const topSize = sizeOf(topHead);
  const isSound = top === arena.unsorted
    ? topSize === 0
    : topSize >= MIN_CHUNK && (topHead & BELOW_IN_USE) !== 0 && isPageAligned(top + topSize);
  if (!isSound) arena.failAssertion("sysmalloc", TOP_ASSERTION, top);

  if (arena.number === 0) growMainHeap(arena, cache, size, topSize);
  else if (!growSecondaryHeap(arena, cache, size, topSize) && !wantsMapping) return mapChunk(heap, size);
  return arena.memory.addressOf(cutFromTop(arena, size));
}
