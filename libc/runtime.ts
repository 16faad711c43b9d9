import { ENOMEM } from "../kernel/base/errno.ts";
import { PAGE_SIZE } from "../kernel/base/units.ts";
import { type Task, taskOf } from "../kernel/internals.ts";
import type { Process } from "../kernel/mod.ts";
import type { AllocatorHost } from "./allocator.ts";
import type { LibcProfile } from "./profile.ts";
import { Words } from "./words.ts";

/** What every part of libc in one process uses: words of memory, the break, and ways to refuse and to abort. */
export class Runtime implements AllocatorHost {
  readonly process: Process;
  readonly profile: LibcProfile;
  readonly words: Words;
  readonly task: Task;
  /** Once true it stays so, in children too. */
  hasHadThreads = false;
  /** The break as libc last saw it, or 0 before it has asked. */
  private knownBreak = 0;

  constructor(process: Process, profile: LibcProfile) {
    this.process = process;
    this.profile = profile;
    this.task = taskOf(process);
    this.words = new Words(this.task);
  }

  copyFor(process: Process): Runtime {
    const copy = new Runtime(process, this.profile);
    copy.hasHadThreads = this.hasHadThreads;
    copy.knownBreak = this.knownBreak;
    return copy;
  }

  load(address: number): number {
    return this.words.load(address, 0);
  }

  store(address: number, word: number): void {
    this.words.store(address, 0, word);
  }

  peek(address: number): number {
    return this.words.inspect(address);
  }

  residentBytes(start: number, end: number): number {
    let bytes = 0;
    this.task.pages.forEachRun(Math.floor(start / PAGE_SIZE), Math.ceil(end / PAGE_SIZE), (run, from, to) => {
      if (run.state !== "swapped") bytes += Math.min(to * PAGE_SIZE, end) - Math.max(from * PAGE_SIZE, start);
    });
    return bytes;
  }

  /** Whether the break is now at least at `address`. A refused shrink thus counts as success, as in glibc. */
  brk(address: number | bigint): boolean {
    this.knownBreak = this.process.brk(address);
    return this.knownBreak >= address;
  }

  /** The old break, or -1. */
  sbrk(increment: number): number {
    if (this.knownBreak === 0) this.brk(0);
    const old = this.knownBreak;
    if (increment === 0) return old;
    if (old + increment >= 0) return this.brk(old + increment) ? old : -1;
    this.refuse("sbrk", ENOMEM, "it would move the break below address 0");
    return -1;
  }

  /** Tells listeners why a C function fails without asking the kernel. */
  refuse(call: string, errno: number, problem: string): void {
    this.task.call = call;
    this.task.refuseInvalid(errno, problem);
  }

  print(text: string): void {
    this.task.writeStderr(text);
  }

  abort(message: string, detail: string, signal: "SIGABRT" | "SIGSEGV" = "SIGABRT"): never {
    this.task.die(signal, { kind: "abort", message, detail });
  }
}
