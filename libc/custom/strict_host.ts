import { describe } from "../../kernel/base/arguments.ts";
import type { Process } from "../../kernel/mod.ts";
import type { AllocatorHost } from "../allocator.ts";

/** An allocator may read this many words in one call, and one more for each byte that its process has written. */
export const MOST_READS = 2 ** 24;

/** A mistake that is already put into words. */
export class Misuse extends Error {}

/** The host as users' allocators get it: a slip is named where it is made, and a walk round a cycle ends. */
export class StrictHost implements AllocatorHost {
  readonly process: Process;
  /** In the current call of the allocator. */
  reads = 0;

  constructor(private readonly inner: AllocatorHost) {
    this.process = inner.process;
  }

  sbrk(increment: number): number {
    if (!Number.isInteger(increment)) throw new Misuse(`gave sbrk ${describe(increment)}, which is not a whole number`);
    return this.inner.sbrk(increment);
  }

  load(address: number): number {
    this.countRead();
    return this.inner.load(wholeNumber(address, "load the address"));
  }

  store(address: number, word: number): void {
    this.inner.store(wholeNumber(address, "store the address"), wholeNumber(word, "store the word"));
  }

  peek(address: number): number {
    this.countRead();
    return this.inner.peek(address);
  }

  refuse(call: string, errno: number, problem: string): void {
    this.inner.refuse(String(call), errno, String(problem));
  }

  print(text: string): void {
    this.inner.print(String(text));
  }

  abort(message: string, detail = "", signal?: "SIGABRT" | "SIGSEGV"): never {
    return this.inner.abort(String(message), String(detail), signal === "SIGSEGV" ? signal : "SIGABRT");
  }

  private countRead(): void {
    if (++this.reads % MOST_READS !== 0) return;
    const { anonymous, swapped } = this.process.usage();
    if (this.reads > anonymous + swapped) throw endlessLoop();
  }
}

export function endlessLoop(): Misuse {
  return new Misuse("read millions of words and did not return: it seems to follow a list that has a cycle");
}

function wholeNumber(value: number, use: string): number {
  if (Number.isInteger(value)) return value;
  throw new Misuse(`gave ${use} ${describe(value)}, which is not a whole number`);
}
