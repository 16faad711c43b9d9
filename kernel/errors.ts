import type { DeathCause, Signal } from "./base/causes.ts";
import { hex } from "./base/units.ts";
import type { Process } from "./process.ts";

/**
 * Thrown by the call during which a process dies, and by any that it makes afterwards. The kernel goes on.
 *
 * ```ts
 * import assert from "node:assert/strict";
 * import { Kernel, ProcessKilled } from "./mod.ts";
 *
 * const app = new Kernel().spawn();
 * assert.throws(() => app.memory.getUint8(0), ProcessKilled);
 * assert.throws(() => app.brk(0), { signal: "SIGSEGV", message: /cannot read 0x0$/ });
 * ```
 */
export class ProcessKilled extends Error {
  /** The name of this class. */
  override readonly name = "ProcessKilled";
  /** The process that has ended. */
  readonly process: Process;
  /** What ended it, or null if it had exited. */
  readonly signal: Signal | null;
  /** Why, with the figures. */
  override readonly cause: DeathCause;

  /** The kernel makes these. */
  constructor(process: Process, signal: Signal | null, cause: DeathCause) {
    super(`process ${process.pid} (${process.name}) ${signal ? `was killed by ${signal}: ` : ""}${summary(cause)}`);
    this.process = process;
    this.signal = signal;
    this.cause = cause;
  }
}

function summary(cause: DeathCause): string {
  switch (cause.kind) {
    case "oom":
    case "stuck":
      return cause.shortage.cgroup === null ? "out of memory" : `cgroup ${cause.shortage.cgroup} is out of memory`;
    case "panic":
      return `the kernel panicked (${cause.reason})`;
    case "segfault":
      return `cannot ${cause.access} ${hex(cause.exactAddress ?? cause.address)}`;
    case "bus":
      return cause.full === null
        ? `${hex(cause.address)} is past the end of ${cause.region.name}`
        : `there is no room for the page at ${hex(cause.address)} in ${cause.region.name}`;
    case "abort":
      return cause.message;
    case "exec":
      return `${cause.refusal.rule} is too low for the program that execve started`;
    case "kill":
      return "it was sent the signal";
    case "exit":
      return `has exited with status ${cause.status}`;
  }
}
