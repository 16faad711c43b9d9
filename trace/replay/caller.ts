// What the parts of a replayed process have in common: the thread that is making calls, and who hears of them.
import type { Libc } from "../../libc/mod.ts";
import type { Script } from "./script.ts";

/** The model has refused a call that succeeded in the traced run. */
export class Refused extends Error {
  /** `call` is in words, such as `malloc(1048576)`. */
  constructor(call: string) {
    super(call);
  }
}

export interface Caller {
  readonly libc: Libc;
  /** Takes the calls down as a scenario, if one is wanted. */
  readonly script: Script | null;
  /** Told of bytes that are about to be given back, or have been taken, so that no peak goes unseen. */
  readonly meter: { note(bytes: number): void };
  /** Makes calls on the program's own mappings, and books what they make resident to those. */
  onMappings(calls: () => void): void;
}

type SystemCall = "mmap" | "munmap" | "mprotect" | "mremap" | "madvise";

/** Returns the result, which is -1 on failure. */
export function systemCall({ libc, script }: Caller, name: SystemCall, ...args: number[]): number {
  script?.systemCall(libc, name, args);
  return (libc[name] as (...args: number[]) => number)(...args);
}

export function touch({ libc, script }: Caller, address: number, length: number): void {
  if (length <= 0) return;
  script?.systemCall(libc, "touch", [address, length]);
  libc.process.memory.touch(address, length);
}
