// Memory in 32-bit integers, which V8 handles four times as fast as the doubles that whole addresses need: a chunk is
// named by its near address, and a size is below NEAR_REACH.
//
// An attempt runs from `begin` to `end`. Whatever does not fit (a page that the near table lacks, a word that is no
// such address or size, a failed check) spoils it. It then goes on with rubbish, and `end` takes back every store.
import { type Pool, taskOf, type Tlb, tlbOf } from "../../../kernel/internals.ts";
import * as nearAddresses from "../../../kernel/mmu/fast/near_table.ts";
import type { Process } from "../../../kernel/mod.ts";

const { highHalfOf, NEAR_REACH, wholeAddressOf } = nearAddresses;
/** An index from this on stands for a page that is not in the near table. */
const MISS = 0x40000000;
/** The bits that a size word may not have. */
const ODD_SIZE = -NEAR_REACH | 8;

/** For each store, the word's index in the pool and its old halves. Attempts never overlap, so one serves all. */
const undo = new Int32Array(4 * 4096);

export class NearMemory {
  /** False once the attempt is spoilt. */
  declare isSound: boolean;
  declare private words: Int32Array;
  declare private pages: Int32Array;
  /** The first address that the near table lacked, or 0. */
  declare private missed: number;
  /** How much of `undo` is in use. */
  declare private logged: number;
  declare private readonly tlb: Tlb;
  declare private readonly pool: Pool;

  constructor(process: Process) {
    this.tlb = tlbOf(taskOf(process));
    this.pool = taskOf(process).machine.frames.pool;
    this.isSound = false;
    this.logged = this.missed = 0;
    this.words = this.pages = undo;
  }

  begin(): void {
    this.words = this.pool.words;
    this.pages = this.tlb.near.pages;
    this.logged = this.missed = 0;
    this.isSound = true;
  }

  /** Whether the attempt stands. */
  end(): boolean {
    const { words } = this;
    // The pool may outgrow this view, which must not be kept alive then.
    this.words = this.pages = undo;
    if (this.isSound) return true;
    for (let at = this.logged - 4; at >= 0; at -= 4) {
      words[undo[at]] = undo[at + 1];
      words[undo[at] + 1] = undo[at + 2];
    }
    if (this.missed !== 0) this.tlb.promote(wholeAddressOf(this.missed));
    return false;
  }

  require(condition: boolean): void {
    if (!condition) this.isSound = false;
  }

  /** Whether the attempt stands and may go round a loop again, which may store a few dozen words. */
  mayGoOn(): boolean {
    return this.isSound &&= this.logged < undo.length - 4 * 64;
  }

  size(address: number): number {
    const index = this.open(address);
    const { words } = this;
    if (words[index + 1] | words[index] & ODD_SIZE) this.isSound = false;
    return words[index];
  }

  link(address: number): number {
    const index = this.open(address);
    const { words } = this;
    if (words[index + 1] ^ highHalfOf(words[index]) | words[index] & 15) this.isSound = false;
    return words[index];
  }

  /** The link of a fast bin at an address, or 0 for NULL. */
  maskedLink(address: number): number {
    const index = this.open(address);
    const low = this.words[index] ^ (address >>> 12 | highHalfOf(address) << 20);
    const high = this.words[index + 1] ^ highHalfOf(address) >>> 12;
    this.require(low === 0 ? high === 0 : high === highHalfOf(low) && (low & 15) === 0);
    return low;
  }

  /** Spoils the attempt unless a link leads to `target`, which is aligned. */
  requireLink(address: number, target: number): void {
    const index = this.open(address);
    const { words } = this;
    if (words[index] ^ target | words[index + 1] ^ highHalfOf(target)) this.isSound = false;
  }

  /** A half of any word. */
  half(address: number): number {
    return this.words[this.open(address)];
  }

  /** Whether a word is a size of 8 bytes to 2 GiB. */
  isSize(address: number): boolean {
    const index = this.open(address);
    return this.words[index] > 7 && this.words[index + 1] === 0;
  }

  isZero(address: number): boolean {
    const index = this.open(address);
    return (this.words[index] | this.words[index + 1]) === 0;
  }

  setSize(address: number, size: number): void {
    this.set(address, size, 0);
  }

  setLink(address: number, target: number): void {
    this.set(address, target, highHalfOf(target));
  }

  /** Sets both links of a ring, which lie in one page. */
  setLinks(address: number, first: number, second: number): void {
    const index = this.open(address);
    this.write(index, first, highHalfOf(first));
    this.write(index + 2, second, highHalfOf(second));
  }

  /** As `Words.copyMasked`. */
  copyMasked(to: number, from: number, address: number): void {
    const source = this.open(from);
    const high = highHalfOf(address);
    this.set(to, this.words[source] ^ (address >>> 12 | high << 20), this.words[source + 1] ^ high >>> 12);
  }

  /** Adds to a count of 16 bits, which must neither overflow nor fall below 0. */
  addToCount(address: number, change: number): void {
    const index = this.open(address & -4);
    this.write(index, this.words[index] + (change << (address << 3)) | 0, this.words[index + 1]);
  }

  set(address: number, low: number, high: number): void {
    this.write(this.open(address), low, high);
  }

  private write(index: number, low: number, high: number): void {
    const { words } = this;
    const at = this.logged & 0xfffc;
    undo[at] = index;
    undo[at + 1] = words[index];
    undo[at + 2] = words[index + 1];
    this.logged = at + 4;
    words[index] = low;
    words[index + 1] = high;
  }

  /** Index 0 is the pool's scratch space. */
  private miss(address: number): number {
    if (this.isSound) this.missed = address;
    this.isSound = false;
    return 0;
  }

  private open(address: number): number {
    const index = (this.pages[address >>> 12] ^ ~(address >>> 1)) >>> 1;
    return index < MISS ? index : this.miss(address);
  }
}
