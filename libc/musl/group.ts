// A group is a row of equal slots. What is known of it is in a record, far from anything that a program writes:
//
//   group    | record's address, last open slot | slot 0 | slot 1 | …
//   record   | previous | next | group | ready slots | waiting slots | last slot, size class, pages mapped |
//
// Both are in simulated memory, so fork shares them like any other pages.
import { ADDRESS_LIMIT } from "../../kernel/base/layout.ts";
import { PAGE_SIZE } from "../../kernel/base/units.ts";
import type { Memory } from "../../kernel/mod.ts";
import { CLASSES, GROUP_HEADER_SIZE, NO_CLASS, slotSize } from "./size_classes.ts";

export const RECORD_SIZE = 40;

const PREVIOUS = 0;
const NEXT = 8;
const START = 16;
const READY = 24;
const WAITING = 28;
/** From the low bit: 5 for the last slot, 1 that is always set, 6 for the class, and 52 for the pages. */
const SHAPE = 32;
/** In the group's header. */
const LAST_OPEN = 8;

/** A set of slots, with a bit for each. */
export type Slots = number;

export function slotsUpTo(last: number): Slots {
  return -1 >>> 31 - last | 0;
}

/** A word that is far too large for an address is cut down to one that still is, so that sums stay within 64 bits. */
export function loadWord(memory: Memory, address: number): number {
  return memory.getUint32(address) + Math.min(memory.getUint32(address + 4), 2 ** 20) * 2 ** 32;
}

export function storeWord(memory: Memory, address: number, word: number): void {
  memory.setUint32(address, word >>> 0);
  memory.setUint32(address + 4, Math.floor(word / 2 ** 32));
}

/** A view of one record (musl's `struct meta`). What only `settle` changes is read once; the rest at each use. */
export class Group {
  /** The address of the group's header; 0 in a record that is not in use. */
  start: number;
  private shape: number;

  constructor(readonly memory: Memory, readonly record: number) {
    this.start = loadWord(memory, record + START);
    this.shape = loadWord(memory, record + SHAPE);
  }

  /** The records before and after this one in its ring; 0 outside a ring. */
  get previous(): number {
    return loadWord(this.memory, this.record + PREVIOUS);
  }
  set previous(record: number) {
    storeWord(this.memory, this.record + PREVIOUS, record);
  }

  get next(): number {
    return loadWord(this.memory, this.record + NEXT);
  }
  set next(record: number) {
    storeWord(this.memory, this.record + NEXT, record);
  }

  /** The free slots that malloc may take now. Only the first group of a ring has any. */
  get ready(): Slots {
    return this.memory.getInt32(this.record + READY);
  }
  set ready(slots: Slots) {
    this.memory.setInt32(this.record + READY, slots);
  }

  /** The other free slots: those freed since the group's last turn, and those not yet opened. */
  get waiting(): Slots {
    return this.memory.getInt32(this.record + WAITING);
  }
  set waiting(slots: Slots) {
    this.memory.setInt32(this.record + WAITING, slots);
  }

  /** Slots beyond this one have never been used, so their pages cost nothing yet. */
  get lastOpen(): number {
    return this.memory.getUint8(this.start + LAST_OPEN) & 31;
  }
  set lastOpen(slot: number) {
    const at = this.start + LAST_OPEN;
    this.memory.setUint8(at, this.memory.getUint8(at) & ~31 | slot);
  }

  get lastSlot(): number {
    return this.shape & 31;
  }

  get sizeClass(): number {
    return this.shape >> 6 & 63;
  }

  /** 0 for a group that is nested in another's slot. */
  get mappedBytes(): number {
    return Math.floor(this.shape / 2 ** 12) * PAGE_SIZE;
  }

  get allSlots(): Slots {
    return slotsUpTo(this.lastSlot);
  }

  get freeSlots(): Slots {
    return this.ready | this.waiting;
  }

  /** A lone slot has the whole of its mapping, which may be more or less than its class's size. */
  get slotSize(): number {
    return this.lastSlot === 0 ? this.mappedBytes - GROUP_HEADER_SIZE : slotSize(this.sizeClass);
  }

  /** Whether it was mapped for one request, and might not hold another of the same class. */
  get isMadeToMeasure(): boolean {
    return this.sizeClass === NO_CLASS || this.slotSize < slotSize(this.sizeClass);
  }

  /** False for a record that a stray store has made nonsense of. */
  get isSound(): boolean {
    const { start, sizeClass, lastSlot, mappedBytes } = this;
    if (start === 0 || (start & 15) !== 0 || start + mappedBytes > ADDRESS_LIMIT) return false;
    return lastSlot === 0 ? mappedBytes > 0 && (sizeClass < CLASSES || sizeClass === NO_CLASS) : sizeClass < CLASSES;
  }

  /** Ties the record and the memory at `start` to each other. */
  settle(start: number, sizeClass: number, count: number, mappedBytes: number): void {
    this.start = start;
    this.shape = mappedBytes / PAGE_SIZE * 2 ** 12 + (sizeClass << 6 | 32 | count - 1);
    storeWord(this.memory, this.record + START, start);
    storeWord(this.memory, this.record + SHAPE, this.shape);
    storeWord(this.memory, start, this.record);
  }

  /** Makes the waiting slots ready, as far as they are open. */
  takeTurn(): void {
    const { waiting } = this;
    const open = slotsUpTo(this.lastOpen);
    this.ready = waiting & open;
    this.waiting = waiting & ~open;
  }

  /** Takes the lowest ready slot, and returns its number. */
  takeSlot(): number {
    const { ready } = this;
    const lowest = ready & -ready;
    this.ready = ready ^ lowest;
    return 31 - Math.clz32(lowest);
  }
}
