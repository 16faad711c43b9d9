// From a pointer to its slot: the header leads to the group, and the group to its record. A program can overwrite the
// first two, so nothing is believed until the record agrees.
import { hex } from "../../kernel/base/units.ts";
import type { Memory } from "../../kernel/mod.ts";
import { Group, loadWord } from "./group.ts";
import type { Heap } from "./heap.ts";
import type { Records } from "./records.ts";
import { GROUP_HEADER_SIZE, NO_CLASS, slotSize, UNIT } from "./size_classes.ts";
import { CHECK_BYTE, DISTANCE, FREED_TAG, LONG_DISTANCE, LONGEST_SHORT_DISTANCE, Slot, TAG } from "./slot.ts";

/** The slot in use that holds `block`, or else what is wrong. musl calls this `get_meta`. */
export function findSlot(memory: Memory, records: Records, block: number): Slot | string {
  if (block % UNIT !== 0) return `${hex(block)} is not a multiple of 16, so malloc did not return it`;
  const tag = memory.getUint8(block + TAG);
  const distance = distanceOf(memory, block);
  const start = block - distance * UNIT - GROUP_HEADER_SIZE;
  const record = start >= 0 ? loadWord(memory, start) : 0;
  const group = records.has(record) ? new Group(memory, record) : null;
  const index = tag & 31;
  if (group?.start !== start || !holds(group, index, distance * UNIT)) {
    if (tag === FREED_TAG) return `the block at ${hex(block)} has been freed already`;
    return `the header before ${hex(block)} was overwritten, or malloc did not return that address`;
  }
  if (group.freeSlots & 1 << index) return `the block at ${hex(block)} has been freed already`;
  return new Slot(group, index);
}

export function requireSlot(heap: Heap, block: number): Slot {
  const slot = findSlot(heap.memory, heap.records, block);
  return typeof slot === "string" ? heap.halt(slot) : slot;
}

export function requireSize(heap: Heap, slot: Slot, block: number): number {
  const size = slot.sizeOf(block);
  return typeof size === "string" ? heap.halt(size) : size;
}

/** In units from slot 0; NaN if the header contradicts itself. */
function distanceOf(memory: Memory, block: number): number {
  const short = memory.getUint16(block + DISTANCE);
  if (memory.getUint8(block + CHECK_BYTE) === 0) return short;
  const long = memory.getInt32(block + LONG_DISTANCE);
  return short === 0 && long > LONGEST_SHORT_DISTANCE ? long : NaN;
}

/** Whether the slot `index` exists, and has the byte at `offset` from slot 0. */
function holds(group: Group, index: number, offset: number): boolean {
  const { lastSlot, sizeClass } = group;
  if (!group.isSound || index > lastSlot || (lastSlot === 0 && offset >= group.mappedBytes)) return false;
  return sizeClass === NO_CLASS || Math.floor(offset / slotSize(sizeClass)) === index;
}
