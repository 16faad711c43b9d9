import { PAGE_SIZE } from "../../base/units.ts";
import type { TranslationCache } from "../../phys/page_entries.ts";
import { EnteredPages } from "./entered.ts";
import type { NearTable } from "./near_table.ts";
import { TouchedPages } from "./touched.ts";
import { Windows } from "./windows.ts";

const FIRST_SIZE = 8;
const LARGEST_SIZE = 1 << 18;
/** Up to so many pages are flushed without asking which were entered. */
const FEW_PAGES = 8;
/** An entry is a tag, the index in the pool's words to read the page from, and the same for writing; -1 forbids. */
const STRIDE = 4;
const READ = 1;
const WRITE = 2;
/** The 32 bits of an address above these are its tag. The three below them pick an entry even in the smallest TLB. */
const TAG_UNIT = 0x8000;

/**
 * One number for an access to a value: LOAD or STORE, less the value's size. Its low 15 bits are those that an aligned
 * address may have beside its tag, and the rest are READ or WRITE.
 */
export type Access = number;
export const LOAD = (READ + 1) * TAG_UNIT;
export const STORE = (WRITE + 1) * TAG_UNIT;

/** Threads' arenas lie 64 MiB apart, and by their page numbers alone would all want the same entries. */
function spread(address: number): number {
  return address >> 10 ^ address >> 26 << 8;
}

/**
 * A direct-mapped cache from a page's address to its place in the pool. It starts small, since most processes are, and
 * grows with its misses.
 *
 * A look-up takes `offsets`, the bits of an address that may be set within the page. One comparison of the rest with
 * the tag thus also rejects misalignment, fractions and NaN.
 */
export class Tlb implements TranslationCache {
  declare entries: Int32Array;
  /** Turns a `spread` address into the index of an entry. */
  declare mask: number;
  declare private conflicts: number;
  /** Quicker ways to pages, for the allocator and for `Memory`. They are flushed with this cache. */
  declare readonly near: NearTable;
  declare readonly windows: Windows;
  declare readonly touched: TouchedPages;
  /** Among them is every page that this cache or the near table has. */
  private entered: EnteredPages = new EnteredPages();

  constructor(near: NearTable) {
    this.near = near;
    this.windows = new Windows();
    this.touched = new TouchedPages();
    this.reset(FIRST_SIZE);
  }

  /** The index in the pool's words at which `address` can be read, or written; or a negative number. */
  wordAt(address: number, offsets: number, write: boolean): number {
    if (!this.holds(address, 0x7000 | offsets)) return -1;
    return this.entries[spread(address) & this.mask | (write ? WRITE : READ)] | (address & 0xfff) >> 2;
  }

  /** The offset in the pool of an aligned value; negative for a miss, and beyond the pool's first 2 GiB. */
  offsetOf(address: number | bigint, access: Access): number {
    if (!this.holds(address, access)) return -1;
    return this.entries[spread(address) & this.mask | access >> 15] << 2 | address & 0xfff;
  }

  /** The pool's slot that `address` can be read from or written to, or -1. */
  slotOf(address: number, write: boolean): number {
    return this.wordAt(address, 0xfff, write) >> 10;
  }

  /** Copies a writable page's entry to the near table. */
  promote(address: number): void {
    const index = this.wordAt(address, 0xfff, true);
    if (index >= 0) this.near.enter(address, index & ~0x3ff);
  }

  enter(page: number, slot: number, writable: boolean): void {
    if (this.entered.load >= LARGEST_SIZE) this.restart();
    this.entered.add(page);
    const old = this.entryOf(page);
    const evicts = this.entries[old | READ] >= 0 && this.entries[old] !== (page / 8 | 0);
    if (evicts && ++this.conflicts > this.mask >> 5) this.grow();
    this.put(page, slot << 10, writable ? slot << 10 : -1);
  }

  /** Forgets the pages from `start` to `end`. */
  flush(start: number, end: number): void {
    this.windows.flush(start, end);
    this.touched.flush(start, end);
    if (end - start > FEW_PAGES) this.entered.take(start, end, (page) => this.forget(page));
    else for (let page = start; page < end; page++) this.forget(page);
  }

  /** Forgets all entries, here and in the near table, and gives their memory back to the host. */
  restart(): void {
    this.reset(FIRST_SIZE);
    this.near.drop();
    this.entered = new EnteredPages();
  }

  private entryOf(page: number): number {
    return spread(page * PAGE_SIZE) & this.mask;
  }

  private forget(page: number): void {
    const { entries } = this;
    const entry = this.entryOf(page);
    if (entries[entry] === (page / 8 | 0)) entries[entry | READ] = entries[entry | WRITE] = -1;
    this.near.forget(page);
  }

  private holds(address: number | bigint, untagged: number): address is number {
    return typeof address === "number" &&
      (this.entries[spread(address) & this.mask] >>> 0) * TAG_UNIT === address - (address & untagged & 0x7fff);
  }

  private put(page: number, read: number, write: number): void {
    const entry = this.entryOf(page);
    this.entries[entry] = page / (TAG_UNIT / PAGE_SIZE);
    this.entries[entry | READ] = read;
    this.entries[entry | WRITE] = write;
  }

  private reset(size: number): void {
    this.entries = new Int32Array(size * STRIDE).fill(-1);
    this.mask = (size - 1) * STRIDE;
    this.conflicts = 0;
  }

  private grow(): void {
    const old = this.entries;
    if (old.length >= LARGEST_SIZE * STRIDE) return void (this.conflicts = 0);
    this.reset(2 * old.length / STRIDE | 0);
    for (let entry = 0; entry < old.length; entry += STRIDE) {
      const page = (old[entry] >>> 0) * 8 + (entry / STRIDE & 7);
      if (old[entry | READ] >= 0) this.put(page, old[entry | READ], old[entry | WRITE]);
    }
  }
}
