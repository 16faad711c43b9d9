import { ENOMEM } from "../kernel/base/errno.ts";
import { type Task, taskOf } from "../kernel/internals.ts";
import type { Process } from "../kernel/mod.ts";

/** What every part of libc in one process uses: the break, and ways to refuse and to abort. */
export class Runtime {
  readonly process: Process;
  readonly task: Task;
  /** Once true it stays so, in children too. */
  hasHadThreads = false;
  /** The break as libc last saw it, or 0 before it has asked. */
  #knownBreak = 0;

  constructor(process: Process, parent?: Runtime) {
    this.process = process;
    this.task = taskOf(process);
    if (parent === undefined) return;
    this.hasHadThreads = parent.hasHadThreads;
    this.#knownBreak = parent.#knownBreak;
  }

  /** Whether the break is now at least at `address`. A refused shrink thus counts as success, as in glibc. */
  brk(address: number | bigint): boolean {
    this.#knownBreak = this.process.brk(address);
    return this.#knownBreak >= address;
  }

  /** The old break, or -1. */
  sbrk(increment: number): number {
    if (this.#knownBreak === 0) this.brk(0);
    const old = this.#knownBreak;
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

  /** `message` is what was or would have been printed; `detail` says what it means. */
  abort(message: string, detail: string): never {
    this.task.die("SIGABRT", { kind: "abort", message, detail });
  }
}
