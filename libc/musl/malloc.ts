// Finding a slot: a ready one, one that has waited its turn, or the first of a new group.
import { MAP_ANONYMOUS, MAP_PRIVATE, PROT_READ, PROT_WRITE } from "../../kernel/base/constants.ts";
import { hex, PAGE_SIZE, pageDown, pageUp } from "../../kernel/base/units.ts";
import { type Group, slotsUpTo } from "./group.ts";
import { bytesForLoneBlock, groupBytes, planGroup } from "./group_plan.ts";
import type { Heap } from "./heap.ts";
import type { Ring } from "./ring.ts";
import { classFor, GROUP_HEADER_SIZE, HEADER_SIZE, NO_CLASS, OWN_MAPPING_FROM, slotSize } from "./size_classes.ts";
import { CHECK_BYTE, Slot } from "./slot.ts";

/** More than one call can write to: the slot's two ends, and the headers and records of its groups. */
const MOST_PAGES_WRITTEN = 16;

export function malloc(heap: Heap, size: number): number {
  heap.process.support.requireHostRoom(MOST_PAGES_WRITTEN);
  const slot = size >= OWN_MAPPING_FROM ? mapLoneSlot(heap, size) : takeSlot(heap, chooseClass(heap, size), size);
  return slot === null ? 0 : slot.place(size, heap.mappingsMade);
}

/** An even class's groups have at least 5 or 7 slots, so its first few blocks go to the next, whose have 2 or 3. */
function chooseClass({ usage, rings }: Heap, size: number): number {
  const own = classFor(size);
  if (usage[own] > 0 || own % 2 === 1 || own < 4 || own === 6 || own > 30) return own;
  const needsGroup = !rings[own + 1].first?.freeSlots;
  return usage[own + 1] <= (needsGroup ? 9 : 12) ? own + 1 : own;
}

function takeSlot(heap: Heap, sizeClass: number, size: number): Slot | null {
  const { first } = heap.rings[sizeClass];
  const group = first?.ready ? first : nextGroup(heap, sizeClass) ?? addGroup(heap, sizeClass, size);
  if (group === null) return null;
  if (!group.isSound) heap.halt(`the record at ${hex(group.record)} was overwritten`);
  const slot = new Slot(group, group.takeSlot());
  if (slot.isIntact) return slot;
  return heap.halt(`the header of the free slot at ${hex(slot.start)} was overwritten: a buffer overflow`);
}

/** Gives the turn to another group of the ring, or to the same one again. musl calls this `try_avail`. */
function nextGroup(heap: Heap, sizeClass: number): Group | null {
  const ring = heap.rings[sizeClass];
  if (ring.first?.waiting === 0) ring.remove(ring.first);
  else if (ring.first !== null) ring.turn();
  if (ring.first === null) return null;
  passOverCostlyGroups(ring);
  const group = ring.first;
  group.takeTurn();
  if (group.ready === 0) heap.halt(`the header of the group at ${hex(group.start)} was overwritten`);
  heap.bounces.noteReuse(sizeClass);
  return group;
}

/** An empty group may yet be released, and an unopened slot would touch a new page: others go first. */
function passOverCostlyGroups(ring: Ring): void {
  if (ring.first!.waiting === ring.first!.allSlots) ring.turn();
  const group = ring.first!;
  if (group.waiting & slotsUpTo(group.lastOpen)) return;
  if (ring.holdsOnly(group)) openMoreSlots(group);
  else ring.turn();
}

/** Opens one slot, and those that fit in the rest of the page where it ends. */
function openMoreSlots(group: Group): void {
  const pageEnd = pageDown(groupBytes(group.sizeClass, group.lastOpen + 2)) + PAGE_SIZE;
  group.lastOpen = Math.min(slotsWithin(pageEnd, group.sizeClass) - 1, group.lastSlot);
}

function slotsWithin(bytes: number, sizeClass: number): number {
  return Math.floor((bytes - GROUP_HEADER_SIZE) / slotSize(sizeClass));
}

/** musl calls this `alloc_group`. */
function addGroup(heap: Heap, sizeClass: number, request: number): Group | null {
  const group = heap.records.take();
  if (group === null) return null;
  const { count, mappedBytes } = planGroup(heap, sizeClass, request);
  if (mappedBytes > 0) heap.bounces.noteMapping(sizeClass);
  const start = mappedBytes > 0 ? map(heap, mappedBytes) : nest(heap, sizeClass, count);
  if (start === 0) {
    heap.records.release(group);
    return null;
  }
  if (mappedBytes > 0) heap.mappingsMade++;
  group.settle(start, sizeClass, count, mappedBytes);
  group.lastOpen = Math.max(1, Math.min(count, slotsWithin(PAGE_SIZE, sizeClass))) - 1;
  group.waiting = group.allSlots;
  group.takeTurn();
  heap.usage[sizeClass] += count;
  heap.rings[sizeClass].append(group);
  return group;
}

/** Room for a small group in a slot of a larger class; or 0. */
function nest(heap: Heap, sizeClass: number, count: number): number {
  const size = groupBytes(sizeClass, count) - HEADER_SIZE;
  const outer = takeSlot(heap, classFor(size), size);
  if (outer === null) return 0;
  outer.placeGroup();
  // The slot may hold anything that an earlier block left there.
  for (let slot = 0; slot <= count; slot++) {
    heap.memory.setUint8(outer.start + groupBytes(sizeClass, slot) + CHECK_BYTE, 0);
  }
  return outer.start;
}

/** A group of one slot, which belongs to no class and is in no ring. */
function mapLoneSlot(heap: Heap, size: number): Slot | null {
  const bytes = bytesForLoneBlock(size);
  const start = map(heap, bytes);
  if (start === 0) return null;
  heap.bounces.noteMapping(NO_CLASS);
  const group = heap.records.take();
  if (group === null) {
    heap.process.munmap(start, bytes);
    return null;
  }
  heap.mappingsMade++;
  group.settle(start, NO_CLASS, 1, pageUp(bytes));
  return new Slot(group, 0);
}

function map(heap: Heap, bytes: number): number {
  return Math.max(0, heap.process.mmap(0, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS));
}
