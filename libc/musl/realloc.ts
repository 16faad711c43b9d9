import { MREMAP_MAYMOVE } from "../../kernel/base/constants.ts";
import { pageUp } from "../../kernel/base/units.ts";
import { requireSize, requireSlot } from "./find_slot.ts";
import { free } from "./free.ts";
import { bytesForLoneBlock } from "./group_plan.ts";
import type { Heap } from "./heap.ts";
import { malloc } from "./malloc.ts";
import { classFor, NO_CLASS, OWN_MAPPING_FROM } from "./size_classes.ts";
import { Slot } from "./slot.ts";

export function realloc(heap: Heap, block: number, size: number): number {
  const slot = requireSlot(heap, block);
  const oldSize = requireSize(heap, slot, block);
  return resizeInPlace(slot, block, size) || remap(heap, slot, block, size) || move(heap, block, oldSize, size);
}

/** A block that would leave much of its slot unused moves, even though it fits. */
function resizeInPlace(slot: Slot, block: number, size: number): number {
  if (size >= OWN_MAPPING_FROM || block + size > slot.end || classFor(size) < slot.group.sizeClass - 1) return 0;
  slot.setSize(block, size);
  return block;
}

function remap(heap: Heap, { group, start }: Slot, block: number, size: number): number {
  if (size < OWN_MAPPING_FROM || group.sizeClass !== NO_CLASS) return 0;
  const skipped = block - start;
  const bytes = pageUp(bytesForLoneBlock(skipped + size));
  if (bytes !== group.mappedBytes) {
    const moved = heap.process.mremap(group.start, group.mappedBytes, bytes, MREMAP_MAYMOVE);
    if (moved < 0) return 0;
    group.settle(moved, NO_CLASS, 1, bytes);
  }
  const slot = new Slot(group, 0);
  heap.memory.setUint8(slot.end, 0);
  slot.setSize(slot.start + skipped, size);
  return slot.start + skipped;
}

function move(heap: Heap, block: number, oldSize: number, size: number): number {
  const moved = malloc(heap, size);
  if (moved === 0) return 0;
  heap.process.support.copy(moved, block, Math.min(oldSize, size));
  free(heap, block);
  return moved;
}
