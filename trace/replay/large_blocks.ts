// The live large blocks of a process, in the order of their addresses in the traced run.
import { Span, SpanTree } from "../../kernel/base/span_tree.ts";
import { pageDown } from "../../kernel/base/units.ts";

/** `start` and `end` are of the traced run. */
export class LargeBlock extends Span {
  /** Where it is in the model. */
  readonly address: number;
  /** Whether the program took it with sbrk, not malloc. */
  readonly isFromBreak: boolean;
  /** How much of it has been written. */
  written = 0;

  constructor(start: number, size: number, address: number, isFromBreak = false) {
    super(start, start + size);
    this.address = address;
    this.isFromBreak = isFromBreak;
  }

  get size(): number {
    return this.end - this.start;
  }

  /**
   * The offset in the model's block that stands for a page boundary of the traced run. The nth page there is the nth
   * page here, so that one written page stays one, however the two blocks are aligned. The odd bytes at the end go
   * with the last whole page.
   */
  offsetOf(boundary: number): number {
    if (boundary >= pageDown(this.end) && boundary > this.start) return this.size;
    const offset = pageDown(this.address) + (boundary - pageDown(this.start)) - this.address;
    return Math.max(0, Math.min(offset, this.size));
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
