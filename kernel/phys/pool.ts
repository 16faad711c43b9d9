import { LimitExceeded } from "../base/errors.ts";
import { POOL_CAPACITY } from "../base/layout.ts";
import { MiB, PAGE_SIZE } from "../base/units.ts";
import type { RetiredBuffer, Shelf } from "./shelf.ts";

/** A call that began under the limit may finish this far above it, so that the heap is not left half changed. */
const GRACE_PAGES = 64 * MiB / PAGE_SIZE;
/** Rows are taken only while they leave no more than this unused, so they cost the host little. */
export const MOST_IN_A_ROW = 64 * MiB / PAGE_SIZE;
/** Where a shelved page is unpacked to be looked at. */
export const READING_SLOT = 1;
const FIRST_SLOTS = 16;
/** Up to this length a loop is quicker than a call into the engine. */
const FEW_BYTES = 128;

/**
 * The host memory for pages that are not one repeated byte: one buffer of page-sized slots. Slot 0 is scratch space.
 * Growing replaces the views, so fetch one after any step that may allocate, not before.
 */
export class Pool {
  declare bytes: Uint8Array;
  declare halfWords: Uint16Array;
  declare words: Int32Array;
  declare view: DataView;
  /** Kept in the engine's integer form, since most calls look at it. */
  usedPages = 0;
  /** How many slots the latest `take` gave. */
  granted = 0;
  /** In pages, for slots and shelves together. */
  readonly limit: number;
  shelvedBytes = 0;
  /** What the shelves leave of the limit. */
  private mostSlots: number;
  private untouchedFrom = READING_SLOT + 1;
  /** Pairs of a first slot and a count. */
  private readonly freeRanges: number[] = [];
  private readonly uniformSlots: Int32Array = new Int32Array(256);

  constructor(limitBytes: number) {
    this.limit = this.mostSlots = limitBytes / PAGE_SIZE | 0;
    this.adopt(new Uint8Array(FIRST_SLOTS * PAGE_SIZE));
  }

  hasRoom(pages: number): boolean {
    return this.usedPages + pages <= this.mostSlots;
  }

  /** Throws unless `pages` more can be stored. Calls that may store bytes ask before they change anything. */
  requireRoom(pages: number): void {
    if (!this.hasRoom(pages)) throw this.exceeded();
  }

  /** The first of some consecutive slots, at most `wanted`; `granted` says how many. */
  take(wanted: number): number {
    this.requireRoom(wanted - GRACE_PAGES);
    const ranges = this.freeRanges;
    const last = ranges.length - 2;
    const slot = last < 0 ? this.extend(wanted) : ranges[last];
    this.granted = last < 0 ? wanted : Math.min(wanted, ranges[last + 1]);
    this.usedPages = this.usedPages + this.granted | 0;
    if (last >= 0) {
      ranges[last] += this.granted;
      if ((ranges[last + 1] -= this.granted) === 0) ranges.length = last;
    }
    return slot;
  }

  /** The first of `count` consecutive slots, for pages that will give up the ones that they have; or -1. */
  takeRow(count: number): number {
    const end = this.untouchedFrom + count;
    if (end - this.usedPages > MOST_IN_A_ROW || end > this.limit || !this.reach(end * PAGE_SIZE)) return -1;
    this.usedPages = this.usedPages + count | 0;
    return this.extend(count);
  }

  /** Slots that are given back in a row are taken in a row again, so that their runs can merge. */
  give(slot: number, count: number): void {
    this.usedPages = this.usedPages - count | 0;
    const ranges = this.freeRanges;
    let end = slot + count;
    for (let last = ranges.length - 2; last >= 0; last -= 2) {
      if (ranges[last] === end) end += ranges[last + 1];
      else if (ranges[last] + ranges[last + 1] === slot) slot = ranges[last];
      else break;
      ranges.length = last;
    }
    if (end === this.untouchedFrom) this.untouchedFrom = slot;
    else ranges.push(slot, end - slot);
  }

  /** Counts so many more pages on a shelf, or fewer. */
  countShelved(shelf: Shelf, pages: number): void {
    this.shelvedBytes += pages * shelf.bytesPerPage;
    this.mostSlots = this.limit - Math.floor(this.shelvedBytes / PAGE_SIZE) | 0;
  }

  /** The buffer as it is now. It stays so if every slot is given back, and `renew` called, before anything else. */
  retire(): RetiredBuffer {
    return { words: this.words, pages: this.untouchedFrom };
  }

  renew(): void {
    if (this.usedPages !== 0) throw new Error(`cannot renew the pool: ${this.usedPages} slots are in use`);
    this.untouchedFrom = READING_SLOT + 1;
    this.freeRanges.length = 0;
    this.uniformSlots.fill(0);
    this.adopt(new Uint8Array(FIRST_SLOTS * PAGE_SIZE));
  }

  /** A slot full of `byte`, which every such page is read from. */
  uniformSlot(byte: number): number {
    if (this.uniformSlots[byte] === 0) {
      const slot = this.uniformSlots[byte] = this.extend(1);
      this.bytes.fill(byte, slot * PAGE_SIZE, (slot + 1) * PAGE_SIZE);
    }
    return this.uniformSlots[byte];
  }

  fill(offset: number, length: number, byte: number): void {
    const end = offset + length;
    if (length < 4 || length > FEW_BYTES) return void this.bytes.fill(byte, offset, end);
    const { view } = this;
    const word = Math.imul(byte, 0x01010101);
    for (; offset < end - 4; offset += 4) view.setInt32(offset, word, true);
    view.setInt32(end - 4, word, true);
  }

  private extend(count: number): number {
    const needed = (this.untouchedFrom + count) * PAGE_SIZE;
    if (needed > POOL_CAPACITY) throw this.exceeded();
    if (!this.reach(needed)) {
      throw new LimitExceeded("maxStoredBytes", `cannot store ${needed} bytes of page contents: the host has no room`);
    }
    this.untouchedFrom += count;
    return this.untouchedFrom - count;
  }

  /** Grows to `needed` bytes at least. Returns whether the host had room. */
  private reach(needed: number): boolean {
    if (needed <= this.bytes.length) return true;
    // The host gives untouched pages no memory, so generous steps cost nothing and save copies.
    const ceiling = Math.min(POOL_CAPACITY, (this.limit + GRACE_PAGES + 258) * PAGE_SIZE);
    const bytes = tryToAllocate(Math.max(needed, Math.min(this.bytes.length * 16, ceiling))) ??
      tryToAllocate(Math.min(needed + (needed >>> 2 & -PAGE_SIZE), POOL_CAPACITY));
    if (bytes === null) return false;
    bytes.set(this.bytes.subarray(0, this.untouchedFrom * PAGE_SIZE));
    this.adopt(bytes);
    return true;
  }

  private adopt(bytes: Uint8Array): void {
    this.bytes = bytes;
    this.words = new Int32Array(bytes.buffer);
    this.halfWords = new Uint16Array(bytes.buffer);
    this.view = new DataView(bytes.buffer);
  }

  private exceeded(): LimitExceeded {
    const limit = this.limit * PAGE_SIZE;
    return new LimitExceeded("maxStoredBytes", `cannot store more than ${limit} bytes of page contents on the host`);
  }
}

function tryToAllocate(length: number): Uint8Array | null {
  try {
    return new Uint8Array(length);
  } catch {
    return null;
  }
}
