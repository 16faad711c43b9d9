import { describe } from "../../kernel/base/arguments.ts";
import type { Process } from "../../kernel/mod.ts";
import type { AllocatorHost } from "../allocator.ts";
import { Misuse } from "./mistakes.ts";
import { ReadCounter } from "./read_counter.ts";

/** The host as users' allocators get it: a slip is named where it is made, and a walk round a cycle ends. */
export class StrictHost implements AllocatorHost {
  readonly process: Process;
  readonly reads: ReadCounter;

  constructor(private readonly inner: AllocatorHost) {
    this.process = inner.process;
    this.reads = new ReadCounter(inner.process);
  }

  sbrk(increment: number): number {
    if (!Number.isInteger(increment)) throw new Misuse(`gave sbrk ${describe(increment)}, which is not a whole number`);
    return this.inner.sbrk(increment);
  }

  load(address: number): number {
    this.reads.count();
    return this.inner.load(wholeNumber(address, "load the address"));
  }

  store(address: number, word: number): void {
    this.inner.store(wholeNumber(address, "store the address"), wholeNumber(word, "store the word"));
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
}

function wholeNumber(value: number, use: string): number {
  if (Number.isInteger(value)) return value;
  throw new Misuse(`gave ${use} ${describe(value)}, which is not a whole number`);
}
