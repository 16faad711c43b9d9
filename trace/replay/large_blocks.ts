// The live large blocks of a process, in the order of their addresses in the traced run.
import { Span, SpanTree } from "../../kernel/base/span_tree.ts";
import { PAGE_SIZE, pageDown, pageUp } from "../../kernel/base/units.ts";

/** How far into its first page glibc puts a block that has a mapping of its own. */
const MAPPED_OFFSET = 16;

/** `start` and `end` are of the traced run. */
export class LargeBlock extends Span {
  /** Where it is in the model. */
  readonly address: number;
  /** Whether the program took it with sbrk, not malloc. */
  readonly isFromBreak: boolean;
  /** How much of it has been written. */
  written = 0;
  /** The traced address up to which its pages have been written from the first on, and the offset that stands for. */
  #filledTo: number;
  #filledOffset: number;

  constructor(start: number, size: number, address: number, isFromBreak = false) {
    super(start, start + size);
    this.address = address;
    this.isFromBreak = isFromBreak;
    this.#filledTo = pageUp(start);
    this.#filledOffset = pageUp(address) - address;
  }

  get size(): number {
    return this.end - this.start;
  }

  /**
   * The offsets in the model's block that stand for some pages of the traced run. The nth page there is the nth page
   * here, so that one written page stays one, however the two blocks are aligned.
   */
  offsetsOf(start: number, end: number): [from: number, to: number] {
    const shift = pageDown(this.address) - this.address - pageDown(this.start);
    // In a heap the last, partial page is shared, so it goes with the one before; alone, it is the last byte.
    const reachesEnd = end >= (this.#hadOwnMapping ? this.end : pageDown(this.end));
    const from = start >= pageDown(this.end) && start > this.start && !this.#hadOwnMapping
      ? this.size - 1
      : Math.max(0, Math.min(start + shift, this.size - 1));
    if (end <= pageUp(this.start) && !this.#hadOwnMapping && !this.isFromBreak) return [0, 1];
    return [from, reachesEnd ? this.size : Math.max(from, Math.min(end + shift, this.size))];
  }

  /**
   * The same for pages that are written for the first time, but for `unwritten` bytes at their end. As long as a block
   * is filled from its start, the offsets go by bytes, since it takes fewer pages where it starts on a boundary.
   */
  fill(start: number, end: number, unwritten: number): [from: number, to: number] {
    // The last page may be reported again, when more of it has been written.
    const goesOn = start === this.#filledTo || (end === this.#filledTo && start > this.start);
    if (!goesOn || this.#hadOwnMapping || this.isFromBreak) return this.offsetsOf(start, end);
    const from = this.#filledOffset;
    this.#filledTo = end;
    this.#filledOffset = Math.max(from, (end >= pageDown(this.end) ? this.size : end - this.start) - unwritten);
    return [from, this.#filledOffset];
  }

  get #hadOwnMapping(): boolean {
    return this.start % PAGE_SIZE === MAPPED_OFFSET;
  }
}

export class LargeBlocks {
  /** What has been written of those from malloc. */
  written = 0;
  readonly #tree: SpanTree<LargeBlock> = new SpanTree();

  /** Any that it overlaps are dropped: the tracer must have missed their frees. */
  add(block: LargeBlock): LargeBlock {
    let next = this.#tree.from(block.start);
    for (; next !== null && next.start < block.end; next = next.next) this.remove(next);
    return this.#tree.insert(block, next);
  }

  startingAt(traced: number): LargeBlock | null {
    const block = this.#tree.from(traced);
    return block?.start === traced && !block.isFromBreak ? block : null;
  }

  remove(block: LargeBlock): void {
    this.written -= block.written;
    this.#tree.remove(block);
  }

  within(start: number, end: number): LargeBlock[] {
    const blocks = [];
    for (let block = this.#tree.from(start); block !== null && block.start < end; block = block.next) {
      blocks.push(block);
    }
    return blocks;
  }

  addWritten(block: LargeBlock, bytes: number): void {
    const written = Math.max(0, Math.min(block.written + bytes, block.size));
    this.written += written - block.written;
    block.written = written;
  }

  fork(): LargeBlocks {
    const child = new LargeBlocks();
    for (const { start, size, address, isFromBreak, written } of this.#tree) {
      child.addWritten(child.#tree.insert(new LargeBlock(start, size, address, isFromBreak), null), written);
    }
    return child;
  }
}
