// Freeing a slot, and with the last one its group. This is why musl's heap shrinks where glibc's does not.
import { MADV_FREE } from "../../kernel/base/constants.ts";
import { pageDown, pageUp } from "../../kernel/base/units.ts";
import { requireSize, requireSlot } from "./find_slot.ts";
import { type Group, storeWord } from "./group.ts";
import type { Heap } from "./heap.ts";
import { NO_CLASS } from "./size_classes.ts";
import type { Slot } from "./slot.ts";

export function free(heap: Heap, block: number): void {
  const slot = requireSlot(heap, block);
  requireSize(heap, slot, block);
  slot.spoil(block);
  const wholePages = pageDown(slot.end) - pageUp(slot.start);
  if (wholePages > 0 && slot.group.lastSlot > 0) heap.process.madvise(pageUp(slot.start), wholePages, MADV_FREE);
  freeSlot(heap, slot);
}

function freeSlot(heap: Heap, { group, index }: Slot): void {
  const { freeSlots } = group;
  if ((freeSlots | 1 << index) === group.allSlots && !isWorthKeeping(heap, group)) return releaseGroup(heap, group);
  if (freeSlots === 0 && group.next === 0) heap.rings[group.sizeClass].append(group);
  group.waiting |= 1 << index;
}

/** Whether an empty group would only be mapped again. musl asks the opposite, `okay_to_free`. */
function isWorthKeeping(heap: Heap, group: Group): boolean {
  const { sizeClass } = group;
  if (group.mappedBytes === 0 || group.isMadeToMeasure) return false;
  if (!heap.bounces.isBouncing(sizeClass) || !heap.rings[sizeClass].holdsOnly(group)) return false;
  const count = group.lastSlot + 1;
  const isOutgrown = count < 20 && 9 * count <= heap.usage[sizeClass];
  return !isOutgrown;
}

function releaseGroup(heap: Heap, group: Group): void {
  const { start, sizeClass, mappedBytes } = group;
  if (sizeClass !== NO_CLASS) leaveClass(heap, group);
  if (mappedBytes > 0) {
    heap.bounces.noteUnmapping(sizeClass);
    heap.process.munmap(start, mappedBytes);
  } else {
    const outer = requireSlot(heap, start);
    storeWord(heap.memory, start, 0); // Stale pointers into the group now lead to no record.
    freeSlot(heap, outer);
  }
  heap.records.release(group);
}

function leaveClass(heap: Heap, group: Group): void {
  const ring = heap.rings[group.sizeClass];
  const hadTheTurn = ring.startsWith(group);
  if (group.next !== 0) ring.remove(group);
  if (hadTheTurn) ring.first?.takeTurn();
  heap.usage[group.sizeClass] -= group.lastSlot + 1;
}
