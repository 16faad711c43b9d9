// What the kernel tells listeners.
import type { DeathCause, Refusal, Signal } from "./base/causes.ts";
import type { Process } from "./process.ts";

/** The events of `Kernel.on`, by name. */
export interface KernelEvents {
  /** A system call returned. A failure's result is a negative errno. A `path` comes before the `args`. */
  syscall: {
    type: "syscall";
    process: Process;
    name: string;
    path?: string;
    args: (number | bigint)[];
    result: number;
  };
  /** A system call or a C function refused a request. The C function around a system call may yet succeed. */
  refusal: { type: "refusal"; process: Process; call: string; errno: number; refusal: Refusal };
  /** A signal ended a process. Listeners see it just before it gives its memory back. */
  kill: { type: "kill"; process: Process; signal: Signal; cause: DeathCause };
  /** A process ended by itself. */
  exit: { type: "exit"; process: Process; status: number };
  /** A process has started another program. */
  exec: { type: "exec"; process: Process };
  /** A process wrote to its stderr. */
  stderr: { type: "stderr"; process: Process; text: string };
}

/** Any event. */
export type KernelEvent = KernelEvents[keyof KernelEvents];
