// The allocators' loads and stores of 64-bit words, as numbers.
//
// Every honest word (a size or an address) is below 2^47 and exact. A word that a program has scribbled may be
// anything, so the others are folded into 53 bits, keeping what decides an allocator's next step: the low bits, that
// the word is far too large, and how far below 2^64 it is if it is near. Sums thus wrap at 2^53 as C's do at 2^64.
import {
  copy,
  fill,
  inspect,
  locate,
  type Pool,
  readScratch,
  type Task,
  type Tlb,
  writeScratch,
} from "../kernel/internals.ts";
import { PAGE_SIZE } from "../kernel/base/units.ts";

export const WRAP = 2 ** 53;
const HIGH = 2 ** 32;
/** The high halves from here on stand for words just below 2^64. */
const NEAR_TOP = 0x180000;

export function wrap(value: number): number {
  return value < 0 ? value + WRAP : value >= WRAP && value < 2 * WRAP ? value - WRAP : value;
}

/** A word just below 2^64 as the negative number that it acts as in a sum. */
export function asSigned(word: number): number {
  return word >= NEAR_TOP * HIGH ? word - WRAP : word;
}

function join(low: number, high: number): number {
  if (high >>> 20 !== 0) high = (high >> 19 === -1 ? NEAR_TOP : 0x100000) | (high & 0x7ffff);
  return high * HIGH + (low >>> 0);
}

function highHalf(word: number): number {
  const high = Math.floor(word / HIGH);
  return high >= NEAR_TOP ? high - 0x200000 : high;
}

/** Masks or unmasks a link with the page number of where it is kept, as singly linked lists do (safe-linking). */
export function maskLink(address: number, link: number): number {
  const page = address / 0x1000;
  return (page / HIGH ^ link / HIGH) * HIGH + ((page ^ link) >>> 0);
}

/**
 * An address is given as a base and an offset. V8 boxes a number above 2^31 whenever it is passed, but passes one that
 * is boxed already as it is: a sum at each call would cost an allocation.
 */
export class Words {
  declare readonly task: Task;
  declare readonly tlb: Tlb;
  declare readonly pool: Pool;

  /** Whether a word may also be read or written straight through the TLB. */
  declare readonly mayBypass: boolean;

  constructor(task: Task, mayBypass = true) {
    this.mayBypass = mayBypass;
    this.task = task;
    this.tlb = task.pages.tlb;
    this.pool = task.machine.frames.pool;
  }

  load(base: number, offset: number): number {
    const index = this.tlb.wordAt(base + offset, 0xff8, false);
    if (index < 0) return this.#loadSlowly(base + offset);
    const { words } = this.pool;
    const high = words[index + 1];
    return high >>> 20 === 0 ? high * 0x100000000 + (words[index] >>> 0) : join(words[index], high);
  }

  store(base: number, offset: number, word: number): void {
    const index = this.tlb.wordAt(base + offset, 0xff8, true);
    if (index < 0 || !(word >= 0 && word < 2 ** 52)) return this.#storeSlowly(base + offset, word);
    const { words } = this.pool;
    words[index] = word;
    words[index + 1] = word / 0x100000000;
  }

  /** Copies a link, and masks or unmasks it as `maskLink` does for `address`. Unlike a load, it folds no bits. */
  copyMasked(to: number, from: number, address: number): void {
    const source = this.tlb.wordAt(from, 0xff8, false);
    const target = this.tlb.wordAt(to, 0xff8, true);
    const isAtHand = (source | target) >= 0;
    if (!isAtHand) readScratch(this.task, wrap(from), 8);
    const { words } = this.pool;
    const page = address / 0x1000;
    words[isAtHand ? target : 0] = words[isAtHand ? source : 0] ^ page;
    words[isAtHand ? target + 1 : 1] = words[isAtHand ? source + 1 : 1] ^ page / HIGH;
    if (!isAtHand) writeScratch(this.task, wrap(to), 8);
  }

  /** The highest 16 bits of an aligned word. They hold all that a load folds away, and no link's mask reaches them. */
  topBits(address: number): number {
    readScratch(this.task, address + 6, 2);
    return this.pool.view.getUint16(0, true);
  }

  setTopBits(address: number, bits: number): void {
    const at = this.locateForWrite(address, 6);
    this.pool.view.setUint16(at, bits, true);
  }

  /** Sets and clears bits of a word's lowest byte, and leaves the rest exactly as it is. */
  changeBits(base: number, offset: number, set: number, clear: number): void {
    const at = this.locateForWrite(base, offset);
    const { bytes } = this.pool;
    bytes[at] = bytes[at] & ~clear | set;
  }

  /** The offset in the pool of bytes that are about to be written and lie within one page. */
  locateForWrite(base: number, offset: number): number {
    const address = base + offset;
    const index = this.tlb.wordAt(address, 0xfff, true);
    return index >= 0 ? index * 4 + (address & 3) : locate(this.task, wrap(address), true);
  }

  fill(address: number, length: number, byte: number): void {
    fill(this.task, wrap(address), wrap(length), byte & 0xff);
  }

  copy(to: number, from: number, length: number): void {
    copy(this.task, wrap(to), wrap(from), wrap(length));
  }

  /** Reads an aligned word without a fault or any other trace. NaN if it is not mapped. */
  inspect(address: number): number {
    const slot = address >= 0 && (address & 7) === 0 ? inspect(this.task, address) : -1;
    if (slot < 0) return NaN;
    const index = slot * (PAGE_SIZE / 4) + ((address & 0xff8) >> 2);
    return join(this.pool.words[index], this.pool.words[index + 1]);
  }

  /** More links than a list without a loop can have: each needs a word of its own in a stored page. */
  get longestList(): number {
    return (this.pool.usedPages + 1) * (PAGE_SIZE / 8);
  }

  #loadSlowly(address: number): number {
    readScratch(this.task, wrap(address), 8);
    return join(this.pool.words[0], this.pool.words[1]);
  }

  #storeSlowly(address: number, word: number): void {
    this.pool.words[0] = word;
    this.pool.words[1] = highHalf(wrap(word));
    writeScratch(this.task, wrap(address), 8);
  }
}
