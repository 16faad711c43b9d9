// A user's handler of SIGSEGV and SIGBUS.
import { describe } from "./base/arguments.ts";
import { PAGE_SIZE } from "./base/units.ts";
import type { Face } from "./face.ts";
import type { Process } from "./process.ts";
import type { SignalHandler } from "./tasks/task.ts";

/** An access that the mappings forbid, with what `siginfo_t` would say of it. */
export interface Fault {
  /** Whose access it was: the process that set the handler, a child, or the same in a copy of the machine. */
  process: Process;
  /** What it dies of, unless the handler saves it. */
  signal: "SIGSEGV" | "SIGBUS";
  /** Nothing is mapped there; the protection forbids it; or it is past a file's end, or its tmpfs is full. */
  code: "SEGV_MAPERR" | "SEGV_ACCERR" | "BUS_ADRERR";
  /** The first byte that could not be reached. */
  address: number;
  /** What was tried. */
  access: "read" | "write";
}

/** Returns true to have the access tried again, or false to let the process die. It may also throw, as a longjmp. */
export type FaultHandler = (fault: Fault) => boolean;

/** The result holds no machine's state, so children and copies can share it. */
export function signalHandlerFor(handler: FaultHandler): SignalHandler {
  return (task, cause, access) => {
    const face = task.machine.observer as Face;
    // As in Linux, a fault within the handler is fatal.
    if (face.handlingFaults.has(task)) return false;
    const { address } = cause;
    const code = cause.kind === "bus" ? "BUS_ADRERR" : cause.region === null ? "SEGV_MAPERR" : "SEGV_ACCERR";
    const signal = cause.kind === "bus" ? "SIGBUS" : "SIGSEGV";
    // The interrupted access may have bytes waiting in the scratch slot, which the handler's own accesses use too.
    const { sweep, machine: { frames: { pool } } } = task;
    const scratch = pool.bytes.slice(0, PAGE_SIZE);
    face.handlingFaults.add(task);
    task.sweep = null;
    try {
      const resumes = handler({ process: face.processOf(task), signal, code, address, access });
      if (typeof resumes === "boolean") return resumes;
      throw new TypeError(
        `a fault's handler must return true to resume or false to die, but gave ${describe(resumes)}`,
      );
    } finally {
      face.handlingFaults.delete(task);
      task.sweep = sweep;
      pool.bytes.set(scratch);
    }
  };
}
