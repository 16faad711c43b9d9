// A story is a list of calls. Any part of one is a story too: a step about a block or a process that is not there is
// passed over.
import { GiB } from "../../kernel/base/units.ts";

/** That of the machine that stories run on. */
export const RAM: number = GiB;

/** `block` is a name for what an allocation returns. */
export type Step =
  & { inChild?: boolean }
  & (
    | { call: "malloc" | "calloc" | "realloc"; block: number; size: number }
    | { call: "memalign"; block: number; size: number; alignment: number }
    | { call: "free"; block: number }
    /** The program writes all of the block that `malloc_usable_size` allows. */
    | { call: "fill"; block: number }
    /** Sets RLIMIT_DATA and leaves the process `size` bytes more than it has. */
    | { call: "limit"; size: number }
    | { call: "fork" }
  );

export type Story = readonly Step[];

/** Writes a story, with numbers that look random and are the same each time. */
export class StoryWriter {
  readonly steps: Step[] = [];
  /** The blocks that have not been freed. */
  live: number[] = [];
  inChild = false;
  private blocks = 0;
  private state: number;

  constructor(seed: number) {
    this.state = Math.imul(seed + 1, 0x9e3779b1);
  }

  /** A whole number from 0 up to `limit`, by xorshift. */
  below(limit: number): number {
    this.state ^= this.state << 13;
    this.state ^= this.state >>> 17;
    this.state ^= this.state << 5;
    return Math.floor((this.state >>> 0) / 2 ** 32 * limit);
  }

  /** A size under 2^bits, with each order of magnitude as likely as the next. */
  size(bits: number): number {
    return this.below(2 ** (4 + this.below(bits - 3)));
  }

  add(step: Step): void {
    this.steps.push({ ...step, inChild: this.inChild });
  }

  allocate(size: number, call: "malloc" | "calloc" = "malloc"): number {
    return this.addBlock({ call, block: ++this.blocks, size });
  }

  allocateAligned(alignment: number, size: number): number {
    return this.addBlock({ call: "memalign", block: ++this.blocks, size, alignment });
  }

  resize(block: number, size: number): void {
    this.add({ call: "realloc", block, size });
    this.add({ call: "fill", block });
  }

  free(block: number): void {
    this.live.splice(this.live.lastIndexOf(block), 1);
    this.add({ call: "free", block });
  }

  anyBlock(): number {
    return this.live[this.below(this.live.length)];
  }

  private addBlock(step: Step & { block: number }): number {
    this.add(step);
    this.add({ call: "fill", block: step.block });
    this.live.push(step.block);
    return step.block;
  }
}
