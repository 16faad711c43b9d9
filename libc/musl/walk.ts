// The heap, block by block. The records say where the groups are, so one corrupt block hides no other.
import { hex, PAGE_SIZE, pageDown } from "../../kernel/base/units.ts";
import type { Memory, Process } from "../../kernel/mod.ts";
import type { HeapWalker } from "../allocator.ts";
import { findSlot } from "./find_slot.ts";
import { Group } from "./group.ts";
import type { Heap } from "./heap.ts";
import { NO_CLASS, UNIT } from "./size_classes.ts";
import { LONGEST_SHORT_DISTANCE, REFUSED_ALIGNMENT, Slot } from "./slot.ts";

export function walk(heap: Heap, walker: HeapWalker): void {
  const memory = new QuietMemory(heap.process) as unknown as Memory; // A walk stores nothing.
  const mapped: Group[] = [];
  /** By their addresses. */
  const nested = new Map<number, Group>();
  for (const { page, records } of heap.records) {
    walker.range(page, page + PAGE_SIZE, 0);
    for (const group of records.map((record) => new Group(memory, record))) {
      if (group.start === 0) continue;
      if (!group.isSound) walker.problem(`the record at ${hex(group.record)} was overwritten`);
      else if (group.mappedBytes > 0) mapped.push(group);
      else nested.set(group.start, group);
    }
  }

  const visit = (group: Group, arena: number | null): void => {
    const { lastSlot, freeSlots, slotSize: size } = group;
    const state = arena === null ? "mmapped" : "in use";
    for (let index = 0; index <= lastSlot; index++) {
      const slot = new Slot(group, index);
      const inner = nested.get(slot.start);
      if (freeSlots & 1 << index) {
        walker.block({ address: slot.start, size, state: "free", arena });
        if (!slot.isIntact) walker.problem(`the header of the free slot at ${hex(slot.start)} was overwritten`);
      } else if (inner !== undefined) visit(inner, arena);
      else walker.block({ address: blockIn(slot, heap, walker), size, state, arena });
    }
  };
  for (const group of mapped.sort((a, b) => a.start - b.start)) {
    const arena = group.sizeClass === NO_CLASS ? null : 0;
    walker.range(group.start, group.start + group.mappedBytes, arena);
    visit(group, arena);
  }
}

/** Where the block of a slot in use starts. Reports what `free` would find wrong with it. */
function blockIn(slot: Slot, heap: Heap, walker: HeapWalker): number {
  const { memory, record } = slot.group;
  // The slot's own header has only the low bits of how far a great alignment moved the block.
  const step = (LONGEST_SHORT_DISTANCE + 1) * UNIT;
  const last = Math.min(slot.end, slot.start + REFUSED_ALIGNMENT);
  for (let block = slot.start + slot.skippedUnits * UNIT; block <= last; block += step) {
    const found = findSlot(memory, heap.records, block);
    if (typeof found === "string" || found.group.record !== record || found.index !== slot.index) continue;
    const size = slot.sizeOf(block);
    if (typeof size === "string") walker.problem(size);
    return block;
  }
  walker.problem(`the header of the slot at ${hex(slot.start)}, or of its group, was overwritten`);
  return slot.start;
}

const ZEROS = new DataView(new ArrayBuffer(PAGE_SIZE));
const PAGES_KEPT = 64;

/** Aligned loads that leave no trace. What is not mapped reads as 0. */
class QuietMemory {
  private readonly pages: Map<number, DataView> = new Map();

  constructor(private readonly process: Process) {}

  getUint8(address: number): number {
    return this.pageAt(address).getUint8(address & PAGE_SIZE - 1);
  }

  getUint16(address: number): number {
    return this.pageAt(address).getUint16(address & PAGE_SIZE - 1, true);
  }

  getInt32(address: number): number {
    return this.pageAt(address).getInt32(address & PAGE_SIZE - 1, true);
  }

  getUint32(address: number): number {
    return this.getInt32(address) >>> 0;
  }

  private pageAt(address: number): DataView {
    const start = pageDown(address);
    let page = this.pages.get(start);
    if (page === undefined) {
      const bytes = this.process.support.peek(start, PAGE_SIZE);
      page = bytes === null ? ZEROS : new DataView(bytes.buffer, bytes.byteOffset, PAGE_SIZE);
      if (this.pages.size === PAGES_KEPT) this.pages.clear();
      this.pages.set(start, page);
    }
    return page;
  }
}
