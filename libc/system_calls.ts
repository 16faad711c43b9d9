// The C library's wrappers of system calls, which turn a negative errno into -1 and `errno`.
import type { Process, Rlimit } from "../kernel/mod.ts";

/** The part of `Libc` that only passes calls on to its `Process`. */
export abstract class SystemCalls {
  /** Why this thread's latest failed call failed. As in C, success does not clear it. */
  errno = 0;

  /** `process` is the process that this thread belongs to. */
  constructor(readonly process: Process) {}

  /** Whether neither this thread nor its process has ended. */
  abstract get alive(): boolean;

  /** Maps memory, or a file. */
  mmap(
    address: number | bigint,
    length: number | bigint,
    protection: number,
    flags: number,
    fd: number | bigint = -1,
    offset: number | bigint = 0,
  ): number {
    return orErrno(this, processOf(this, "mmap").mmap(address, length, protection, flags, fd, offset));
  }

  /** Unmaps a range. */
  munmap(address: number | bigint, length: number | bigint): number {
    return orErrno(this, processOf(this, "munmap").munmap(address, length));
  }

  /** Changes what access a range allows. */
  mprotect(address: number | bigint, length: number | bigint, protection: number): number {
    return orErrno(this, processOf(this, "mprotect").mprotect(address, length, protection));
  }

  /** Resizes or moves a mapping. */
  mremap(
    address: number | bigint,
    oldLength: number | bigint,
    newLength: number | bigint,
    flags: number,
    newAddress: number | bigint = 0,
  ): number {
    return orErrno(this, processOf(this, "mremap").mremap(address, oldLength, newLength, flags, newAddress));
  }

  /** Advises the kernel about a range. */
  madvise(address: number | bigint, length: number | bigint, advice: number): number {
    return orErrno(this, processOf(this, "madvise").madvise(address, length, advice));
  }

  /** A resource's limits, or null. */
  getrlimit(resource: number): Rlimit | null {
    const limit = processOf(this, "getrlimit").getrlimit(resource);
    if (typeof limit !== "number") return limit;
    this.errno = -limit;
    return null;
  }

  /** Sets a resource's limits. The hard limit stays as it is unless it is given. */
  setrlimit(resource: number, soft: number | bigint, hard?: number | bigint): number {
    return orErrno(this, processOf(this, "setrlimit").setrlimit(resource, soft, hard));
  }

  /** Ends the process. */
  exit(status = 0): void {
    processOf(this, "exit").exit(status);
  }
}

/** A process that has ended says so itself. */
export function processOf({ alive, process }: SystemCalls, call: string): Process {
  if (!alive && process.alive) throw new TypeError(`cannot call ${call}: this thread has ended`);
  return process;
}

export function orErrno(caller: SystemCalls, result: number): number {
  if (result >= 0) return result;
  caller.errno = -result;
  return -1;
}
