// The allocators' loads and stores of 64-bit words, as numbers.
//
// Every honest word (a size or an address) is below 2^47 and exact. A word that a program has scribbled may be
// anything, so the others are folded into 53 bits, keeping what decides an allocator's next step: the low bits, that
// the word is far too large, and how far below 2^64 it is if it is near. Sums thus wrap at 2^53 as C's do at 2^64.
import type { LibrarySupport } from "../kernel/mod.ts";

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

function fold(low: number, high: number): number {
  if (high >>> 20 !== 0) high = (high >> 19 === -1 ? NEAR_TOP : 0x100000) | (high & 0x7ffff);
  return high * HIGH + (low >>> 0);
}

function halfAt(bytes: Uint8Array, at: number): number {
  return bytes[at] | bytes[at + 1] << 8 | bytes[at + 2] << 16 | bytes[at + 3] << 24;
}

function unfold(word: number): bigint {
  return BigInt.asUintN(64, BigInt(asSigned(wrap(word))));
}

/** Masks or unmasks a link with the page number of where it is kept, as singly linked lists do (safe-linking). */
export function maskLink(address: number, link: number): number {
  const page = address / 0x1000;
  return (page / HIGH ^ link / HIGH) * HIGH + ((page ^ link) >>> 0);
}

/** One process's words. A word is named as a field is: by the address of its record and its offset in that. */
export class Words {
  constructor(private readonly support: LibrarySupport) {}

  load(record: number, offset: number): number {
    const word = this.support.loadWord(wrap(record + offset));
    return fold(Number(word & 0xffffffffn), Number(word >> 32n));
  }

  store(record: number, offset: number, word: number): void {
    this.support.storeWord(wrap(record + offset), unfold(word));
  }

  /** Sets and clears some of a word's low bits, and leaves the rest exactly as it is. */
  changeBits(record: number, offset: number, set: number, clear: number): void {
    const address = wrap(record + offset);
    this.support.storeWord(address, this.support.loadWord(address) & ~BigInt(clear) | BigInt(set));
  }

  /** Copies a link, and masks or unmasks it as `maskLink` does for `address`. Unlike a load, it folds no bits. */
  copyMasked(to: number, from: number, address: number): void {
    this.support.storeWord(wrap(to), this.support.loadWord(wrap(from)) ^ BigInt(wrap(address)) >> 12n);
  }

  loadUint16(record: number, offset: number): number {
    return Number(this.support.loadWord(record + offset) & 0xffffn);
  }

  storeUint16(record: number, offset: number, value: number): void {
    const address = record + offset;
    this.support.storeWord(address, this.support.loadWord(address) & ~0xffffn | BigInt(value & 0xffff));
  }

  fill(address: number, length: number, byte: number): void {
    this.support.fill(wrap(address), byte & 0xff, wrap(length));
  }

  copy(to: number, from: number, length: number): void {
    this.support.copy(wrap(to), wrap(from), wrap(length));
  }

  /** Reads an aligned word without a fault or any other trace. NaN if it is not mapped. */
  peek(address: number): number {
    const bytes = address >= 0 && address % 8 === 0 ? this.support.peek(address, 8) : null;
    return bytes === null ? NaN : fold(halfAt(bytes, 0), halfAt(bytes, 4));
  }
}
