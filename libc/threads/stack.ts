import { RLIMIT_STACK } from "../../kernel/base/constants.ts";
import { ENOMEM } from "../../kernel/base/errno.ts";
import { alignDown, alignUp, pageUp } from "../../kernel/base/units.ts";
import type { Process } from "../../kernel/mod.ts";
import type { Runtime } from "../runtime.ts";

/** Where a stack pointer that has wrapped below 0 is taken to point: outside every address space. */
const WRAPPED = 2 ** 63;

/** One thread's stack pointer. Moving it down touches the new top, as the next call would. */
export class Stack {
  pointer: number;
  /** The lowest address of a thread's stack, or null for the main one, which grows. */
  readonly bottom: number | null;
  readonly end: number;

  constructor(pointer: number, bottom: number | null, end: number) {
    this.pointer = pointer;
    this.bottom = bottom;
    this.end = end;
  }

  /** The main stack. The environment's strings and pointers lie above the first frame. */
  static main({ env, image }: Process): Stack {
    const bytes = Object.entries(env).reduce((sum, [name, value]) => sum + name.length + value.length + 10, 0);
    const stacks = image.segments.filter(({ kind }) => kind === "stack");
    const end = Math.max(image.stackPointer ?? 0, ...stacks.map(({ start, size }) => start + size));
    return new Stack((image.stackPointer ?? end) - alignUp(bytes, 16), null, end);
  }

  /** gcc rounds the size so that the block can be aligned whatever the stack pointer was. */
  alloca(runtime: Runtime, size: number): number {
    return this.push(runtime, alignDown(size + 23, 16));
  }

  /** Returns the function that ends the frame. */
  openFrame(runtime: Runtime): () => void {
    const saved = this.pointer;
    this.push(runtime, runtime.profile.frameBytes);
    return () => {
      this.pointer = saved;
    };
  }

  private push(runtime: Runtime, bytes: number): number {
    const pointer = this.pointer - bytes;
    this.reportOverflow(runtime, bytes);
    runtime.process.memory.touch(pointer < 8 ? WRAPPED : pointer - 8, 8);
    return this.pointer = pointer;
  }

  /** A large step may land anywhere, where the fault alone would not show that a stack was the cause. */
  private reportOverflow({ support }: Runtime, bytes: number): void {
    const limit = this.bottom === null ? support.softLimit(RLIMIT_STACK) : this.end - this.bottom;
    const needed = this.end - this.pointer + bytes + 8;
    if (needed <= limit) return;
    const used = pageUp(this.end - this.pointer);
    const requested = pageUp(needed) - used;
    support.refuse("alloca", ENOMEM, {
      rule: this.bottom === null ? "RLIMIT_STACK" : "thread stack",
      limit,
      used,
      requested,
    });
  }
}
