// Reads and writes an honest word straight in the pool, when the TLB knows its page. All else is left to `Words`.
import { type Pool, taskOf, type Tlb, tlbOf } from "../../../kernel/internals.ts";
import type { Process } from "../../../kernel/mod.ts";
import { Words } from "../../words.ts";

const HIGH = 2 ** 32;
/** The bits of an address within its page that may be set, for a word and for 16 bits. */
const WORD = 0xff8;
const HALF = 0xffe;

export class QuickWords extends Words {
  declare private readonly tlb: Tlb;
  declare private readonly pool: Pool;

  constructor(process: Process) {
    super(process.support);
    this.tlb = tlbOf(taskOf(process));
    this.pool = taskOf(process).machine.frames.pool;
  }

  override load(record: number, offset: number): number {
    const word = this.honestWordAt(record + offset);
    return word < 0 ? super.load(record, offset) : word;
  }

  override store(record: number, offset: number, word: number): void {
    const index = this.tlb.wordAt(record + offset, WORD, true);
    if (index < 0 || !(word >= 0 && word < 2 ** 52)) return super.store(record, offset, word);
    const { words } = this.pool;
    words[index] = word;
    words[index + 1] = word / HIGH;
  }

  override changeBits(record: number, offset: number, set: number, clear: number): void {
    const index = this.tlb.wordAt(record + offset, WORD, true);
    if (index < 0) return super.changeBits(record, offset, set, clear);
    const { words } = this.pool;
    words[index] = words[index] & ~clear | set;
  }

  override copyMasked(to: number, from: number, address: number): void {
    const source = this.tlb.wordAt(from, WORD, false);
    const target = this.tlb.wordAt(to, WORD, true);
    if ((source | target) < 0) return super.copyMasked(to, from, address);
    const { words } = this.pool;
    const page = address / 0x1000;
    words[target] = words[source] ^ page;
    words[target + 1] = words[source + 1] ^ page / HIGH;
  }

  override loadUint16(record: number, offset: number): number {
    const index = this.tlb.wordAt(record + offset, HALF, false);
    return index < 0 ? super.loadUint16(record, offset) : this.pool.halfWords[index * 2 + (record + offset >> 1 & 1)];
  }

  override storeUint16(record: number, offset: number, value: number): void {
    const index = this.tlb.wordAt(record + offset, HALF, true);
    if (index < 0) return super.storeUint16(record, offset, value);
    this.pool.halfWords[index * 2 + (record + offset >> 1 & 1)] = value;
  }

  override peek(address: number): number {
    const word = this.honestWordAt(address);
    return word < 0 ? super.peek(address) : word;
  }

  /** Or -1. */
  private honestWordAt(address: number): number {
    const index = this.tlb.wordAt(address, WORD, false);
    const { words } = this.pool;
    return index < 0 || words[index + 1] >>> 20 !== 0 ? -1 : words[index + 1] * HIGH + (words[index] >>> 0);
  }
}
