// Reads and writes an honest word straight in the pool, when the near table or the TLB knows its page. All else is left
// to `Words`. The two commonest methods are kept short, so that V8 inlines many of them into one step of the model.
import { outOfLine } from "../../../kernel/base/out_of_line.ts";
import { type Pool, taskOf, type Tlb, tlbOf } from "../../../kernel/internals.ts";
import * as nearAddresses from "../../../kernel/mmu/fast/near_table.ts";
import type { Process } from "../../../kernel/mod.ts";
import { Words } from "../../words.ts";

const { wholeAddressOf } = nearAddresses;
const HIGH = 2 ** 32;
/** An index from this on stands for a page that is not known. */
const MISS = 0x40000000;

const loadFar = outOfLine((words: QuickWords, address: number): number => words.loadFar(address));
const storeFar = outOfLine((words: QuickWords, address: number, word: number): void => words.storeFar(address, word));
const findFar = outOfLine((tlb: Tlb, address: number, write: boolean): number => {
  tlb.promote(address);
  const index = tlb.wordAt(address, 0xff8, write);
  return index < 0 ? MISS : index;
});

export class QuickWords extends Words {
  declare private readonly tlb: Tlb;
  declare private readonly table: nearAddresses.NearTable;
  declare private readonly pool: Pool;

  constructor(process: Process) {
    super(process.support);
    this.tlb = tlbOf(taskOf(process));
    this.table = this.tlb.near;
    this.pool = taskOf(process).machine.frames.pool;
  }

  override load(record: number, offset: number): number {
    return this.loadAt(record + offset, this.findNear(record + offset));
  }

  override store(record: number, offset: number, word: number): void {
    this.storeAt(record + offset, this.findNear(record + offset), word);
  }

  override changeBits(record: number, offset: number, set: number, clear: number): void {
    const index = this.find(record + offset, true);
    if (index >= MISS) return super.changeBits(record, offset, set, clear);
    const { words } = this.pool;
    words[index] = words[index] & ~clear | set;
  }

  override copyMasked(to: number, from: number, address: number): void {
    const source = this.find(from, false);
    const target = this.find(to, true);
    if ((source | target) >= MISS) return super.copyMasked(to, from, address);
    const { words } = this.pool;
    const page = address / 0x1000;
    words[target] = words[source] ^ page;
    words[target + 1] = words[source + 1] ^ page / HIGH;
  }

  override loadUint16(record: number, offset: number): number {
    const index = this.find(record + (offset & -8), false);
    return index >= MISS ? super.loadUint16(record, offset) : this.pool.halfWords[index * 2 + (offset >> 1 & 3)];
  }

  override storeUint16(record: number, offset: number, value: number): void {
    const index = this.find(record + (offset & -8), true);
    if (index >= MISS) return super.storeUint16(record, offset, value);
    this.pool.halfWords[index * 2 + (offset >> 1 & 3)] = value;
  }

  override peek(address: number): number {
    const index = this.tlb.wordAt(address, 0xff8, false);
    const { words } = this.pool;
    if (index < 0 || words[index + 1] >>> 20 !== 0) return super.peek(address);
    return words[index + 1] * HIGH + (words[index] >>> 0);
  }

  loadFar(address: number): number {
    const index = findFar(this.tlb, address, false);
    const { words } = this.pool;
    if (index >= MISS || words[index + 1] >>> 20 !== 0) return super.load(address, 0);
    return words[index + 1] * HIGH + (words[index] >>> 0);
  }

  storeFar(address: number, word: number): void {
    const index = findFar(this.tlb, address, true);
    if (index >= MISS || !(word >= 0 && word < 2 ** 52)) super.store(address, 0, word);
    else this.storeAt(address, index, word);
  }

  private loadAt(address: number, index: number): number {
    const { words } = this.pool;
    return index < MISS && !(words[index + 1] >>> 20)
      ? (words[index + 1] + (words[index] >>> 0) / HIGH) * HIGH
      : +loadFar(this, address);
  }

  private storeAt(address: number, index: number, word: number): void {
    if (!(index < MISS && word >= 0 && word < 2 ** 52)) return storeFar(this, address, word);
    const { words } = this.pool;
    words[index] = word;
    words[index + 1] = word / HIGH;
  }

  /** The index of an aligned word in the pool's words, or MISS or more. */
  private find(address: number, write: boolean): number {
    const index = this.findNear(address);
    return index < MISS ? index : findFar(this.tlb, address, write);
  }

  private findNear(address: number): number {
    const near = address & -8;
    return wholeAddressOf(near) === address ? (this.table.pages[near >>> 12] ^ ~(near >>> 1)) >>> 1 : MISS;
  }
}
