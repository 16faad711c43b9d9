// How a block lies in its slot:
//
//   | skipped units | the block | 0 … slack … 0, long slack | the next slot's header |
//   start                                                   end
//
// The four bytes before a block are its header: 0, a tag (the slot's number, and the slack << 5), and two for the
// block's distance from slot 0 in units. If units are skipped, the slot's own header says how many.
import { hex } from "../../kernel/base/units.ts";
import type { Memory } from "../../kernel/mod.ts";
import type { Group } from "./group.ts";
import { GROUP_HEADER_SIZE, HEADER_SIZE, UNIT } from "./size_classes.ts";

/** Offsets from a block. The long distance counts only if the check byte is not 0. */
export const LONG_DISTANCE = -8;
export const CHECK_BYTE = -4;
export const TAG = -3;
export const DISTANCE = -2;
export const LONGEST_SHORT_DISTANCE = 0xffff;
/** From here on, even a long distance could not reach the block. */
export const REFUSED_ALIGNMENT = 2 ** 31 * UNIT;

/** What the top three bits of a tag mean, if they are not the slack itself. */
const LONG_SLACK = 5;
const NESTED_GROUP = 6;
const SKIPPED = 7;
export const FREED_TAG = 0xff;

export class Slot {
  readonly start: number;
  /** The address after the last byte that a block may have. */
  readonly end: number;
  private readonly memory: Memory;
  private readonly slotZero: number;

  constructor(readonly group: Group, readonly index: number) {
    const size = group.slotSize;
    this.memory = group.memory;
    this.slotZero = group.start + GROUP_HEADER_SIZE;
    this.start = this.slotZero + index * size;
    this.end = this.start + size - HEADER_SIZE;
  }

  /** Whether whatever lies before the slot has kept within bounds. */
  get isIntact(): boolean {
    return this.memory.getUint8(this.start + CHECK_BYTE) === 0;
  }

  /** How many units the block skips, modulo 65,536. */
  get skippedUnits(): number {
    const skips = this.memory.getUint8(this.start + TAG) === SKIPPED << 5;
    return skips ? this.memory.getUint16(this.start + DISTANCE) : 0;
  }

  /**
   * Starts a block, each time a unit further in while there is room, so that a stale pointer seldom meets a valid
   * header. `firstSkip` is for a slot that has never been used. musl calls this `enframe`.
   */
  place(size: number, firstSkip: number): number {
    const { memory, start } = this;
    const wasUsed = memory.getUint8(start + TAG) !== 0;
    const wanted = (wasUsed ? memory.getUint16(start + DISTANCE) + 1 : firstSkip) % 256;
    const block = start + UNIT * foldInto(wanted, Math.floor((this.end - start - size) / UNIT));
    this.placeAt(block, size);
    return block;
  }

  placeAt(block: number, size: number): void {
    const { memory, start } = this;
    if (block !== start) {
      memory.setUint8(start + TAG, SKIPPED << 5);
      memory.setUint16(start + DISTANCE, (block - start) / UNIT);
    }
    const distance = (block - this.slotZero) / UNIT;
    const isLong = distance > LONGEST_SHORT_DISTANCE;
    if (isLong) memory.setUint32(block + LONG_DISTANCE, distance);
    memory.setUint8(block + CHECK_BYTE, Number(isLong));
    memory.setUint16(block + DISTANCE, isLong ? 0 : distance);
    this.setSize(block, size);
  }

  /** Gives the whole slot to a group of smaller slots. */
  placeGroup(): void {
    this.placeAt(this.start, this.end - this.start);
    this.memory.setUint8(this.start + TAG, NESTED_GROUP << 5 | this.index);
  }

  /** A size is kept as the slack that it leaves, whose first byte is 0 so that an overflow shows. */
  setSize(block: number, size: number): void {
    const { memory, end } = this;
    const slack = end - block - size | 0; // A C int: an alignment of gigabytes wraps it.
    if (slack !== 0) memory.setUint8(end - slack, 0);
    if (slack >= LONG_SLACK) {
      memory.setUint8(end - 5, 0);
      memory.setUint32(end - 4, slack);
    }
    memory.setUint8(block + TAG, Math.min(slack, LONG_SLACK) << 5 | this.index);
  }

  /** The size that was asked for; or, if the bytes that say so have been overwritten, what is wrong. */
  sizeOf(block: number): number | string {
    const { memory, end } = this;
    const code = memory.getUint8(block + TAG) >> 5;
    if (code > LONG_SLACK) return `${hex(block)} is not the start of a block in use, or its header was overwritten`;
    const slack = code === LONG_SLACK ? memory.getUint32(end - 4) : code;
    const isPossible = slack >= code && slack <= end - block && (code < LONG_SLACK || memory.getUint8(end - 5) === 0);
    if (isPossible && memory.getUint8(end - slack) === 0 && memory.getUint8(end) === 0) return end - block - slack;
    return `bytes just past the end of the block at ${hex(block)} were overwritten: a buffer overflow`;
  }

  /** Makes a second free of the block fail. */
  spoil(block: number): void {
    this.memory.setUint8(block + TAG, FREED_TAG);
    this.memory.setUint16(block + DISTANCE, 0);
  }
}

/** Brings a number into 0 … `most` without a division. */
function foldInto(number: number, most: number): number {
  if (number <= most) return number;
  const cut = number & (1 << 32 - Math.clz32(most)) - 1;
  return cut <= most ? cut : cut - most - 1;
}
