import { describe } from "../../kernel/base/arguments.ts";
import type { Process } from "../../kernel/mod.ts";
import type { AllocatorHost } from "../allocator.ts";
import { Misuse } from "./mistakes.ts";
import { ReadCounter } from "./read_counter.ts";

/** The host as users' allocators get it: a slip is named where it is made, and a walk round a cycle ends. */
export class StrictHost implements AllocatorHost {
  readonly process: Process;
  readonly reads: ReadCounter;
  /** Holds what a fault's handler or a listener throws through the allocator, which is not its mistake. */
  readonly passing: Set<unknown> = new Set();

  constructor(private readonly inner: AllocatorHost) {
    this.process = inner.process;
    this.reads = new ReadCounter(inner.process);
  }

  sbrk(increment: number): number {
    requireWord(increment, "sbrk");
    try {
      return this.inner.sbrk(increment);
    } catch (error) {
      throw this.pass(error);
    }
  }

  load(address: number): number {
    this.reads.count();
    requireWord(address, "load the address");
    try {
      return this.inner.load(address);
    } catch (error) {
      throw this.pass(error);
    }
  }

  store(address: number, word: number): void {
    requireWord(address, "store the address");
    requireWord(word, "store the word");
    try {
      this.inner.store(address, word);
    } catch (error) {
      throw this.pass(error);
    }
  }

  peek(address: number): number {
    this.reads.count();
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

  private pass(error: unknown): unknown {
    this.passing.add(error);
    return error;
  }
}

function requireWord(value: number, use: string): void {
  if (!Number.isInteger(value)) throw new Misuse(`gave ${use} ${describe(value)}, which is not a whole number`);
  if (value <= -(2 ** 53) || value >= 2 ** 64) throw new Misuse(`gave ${use} ${value}, which is out of range`);
}
