// The C library's wrappers of system calls, which turn a negative errno into -1 and `errno`.
import type { FileStatus, Process, ResourceUsage, Rlimit } from "../kernel/mod.ts";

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
    return orNull(this, processOf(this, "getrlimit").getrlimit(resource));
  }

  /** Sets a resource's limits. The hard limit stays as it is unless it is given. */
  setrlimit(resource: number, soft: number | bigint, hard?: number | bigint): number {
    return orErrno(this, processOf(this, "setrlimit").setrlimit(resource, soft, hard));
  }

  /** Opens a file, and returns the lowest free descriptor. There are no permissions, so `mode` changes nothing. */
  open(path: string, flags: number, mode = 0o666): number {
    return orErrno(this, processOf(this, "open").open(path, flags, mode));
  }

  /** Makes a file in memory that has no path, and returns its descriptor. */
  memfd_create(name: string, flags: number): number {
    return orErrno(this, processOf(this, "memfd_create").memfd_create(name, flags));
  }

  /** Closes a descriptor. */
  close(fd: number | bigint): number {
    return orErrno(this, processOf(this, "close").close(fd));
  }

  /** Another descriptor for the same open file. */
  dup(fd: number | bigint): number {
    return orErrno(this, processOf(this, "dup").dup(fd));
  }

  /** Removes a file's name. */
  unlink(path: string): number {
    return orErrno(this, processOf(this, "unlink").unlink(path));
  }

  /** Reads from a file into memory, and returns how many bytes. */
  read(fd: number | bigint, address: number | bigint, count: number | bigint): number {
    return orErrno(this, processOf(this, "read").read(fd, address, count));
  }

  /** Writes from memory to a file, and returns how many bytes. Descriptors 1 and 2 lead to `stderr`. */
  write(fd: number | bigint, address: number | bigint, count: number | bigint): number {
    return orErrno(this, processOf(this, "write").write(fd, address, count));
  }

  /** As `read`, at an offset. */
  pread(fd: number | bigint, address: number | bigint, count: number | bigint, offset: number | bigint): number {
    return orErrno(this, processOf(this, "pread").pread(fd, address, count, offset));
  }

  /** As `write`, at an offset. */
  pwrite(fd: number | bigint, address: number | bigint, count: number | bigint, offset: number | bigint): number {
    return orErrno(this, processOf(this, "pwrite").pwrite(fd, address, count, offset));
  }

  /** Moves a descriptor's position, and returns it. */
  lseek(fd: number | bigint, offset: number | bigint, whence: number): number {
    return orErrno(this, processOf(this, "lseek").lseek(fd, offset, whence));
  }

  /** Writes a file's dirty pages to the disk. */
  fsync(fd: number | bigint): number {
    return orErrno(this, processOf(this, "fsync").fsync(fd));
  }

  /** The same as `fsync`, since files have no times. */
  fdatasync(fd: number | bigint): number {
    return orErrno(this, processOf(this, "fdatasync").fdatasync(fd));
  }

  /** Sets a file's size. That makes no pages. */
  ftruncate(fd: number | bigint, length: number | bigint): number {
    return orErrno(this, processOf(this, "ftruncate").ftruncate(fd, length));
  }

  /** Gives a file its pages ahead, or punches a hole in it. */
  fallocate(fd: number | bigint, mode: number, offset: number | bigint, length: number | bigint): number {
    return orErrno(this, processOf(this, "fallocate").fallocate(fd, mode, offset, length));
  }

  /** Advises the kernel about a file's cache. As in C, it returns an error number or 0, and leaves `errno` alone. */
  posix_fadvise(fd: number | bigint, offset: number | bigint, length: number | bigint, advice: number): number {
    return Math.abs(processOf(this, "posix_fadvise").posix_fadvise(fd, offset, length, advice));
  }

  /** Writes the dirty pages behind shared mappings to the disk. */
  msync(address: number | bigint, length: number | bigint, flags: number): number {
    return orErrno(this, processOf(this, "msync").msync(address, length, flags));
  }

  /** Stores a byte at `vector` for each page of a range: 1 if it is in RAM. */
  mincore(address: number | bigint, length: number | bigint, vector: number | bigint): number {
    return orErrno(this, processOf(this, "mincore").mincore(address, length, vector));
  }

  /** Faults a range in, and keeps it in RAM. */
  mlock(address: number | bigint, length: number | bigint): number {
    return orErrno(this, processOf(this, "mlock").mlock(address, length));
  }

  /** As `mlock`, but with MLOCK_ONFAULT it faults nothing in. */
  mlock2(address: number | bigint, length: number | bigint, flags: number): number {
    return orErrno(this, processOf(this, "mlock2").mlock2(address, length, flags));
  }

  /** Lets reclaim take a range again. */
  munlock(address: number | bigint, length: number | bigint): number {
    return orErrno(this, processOf(this, "munlock").munlock(address, length));
  }

  /** Locks all that is mapped, or all that will be, or both. */
  mlockall(flags: number): number {
    return orErrno(this, processOf(this, "mlockall").mlockall(flags));
  }

  /** Undoes every lock. */
  munlockall(): number {
    return orErrno(this, processOf(this, "munlockall").munlockall());
  }

  /** Turns transparent huge pages off or on for it, or asks: PR_SET_THP_DISABLE and PR_GET_THP_DISABLE. */
  prctl(option: number, ...values: (number | bigint)[]): number {
    return orErrno(this, processOf(this, "prctl").prctl(option, ...values));
  }

  /** A file's size, or null. */
  fstat(fd: number | bigint): FileStatus | null {
    return orNull(this, processOf(this, "fstat").fstat(fd));
  }

  /** The process's peak of resident memory, and its counts of page faults. */
  getrusage(): ResourceUsage {
    return processOf(this, "getrusage").getrusage();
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

export function orNull<Result extends object>(caller: SystemCalls, result: Result | number): Result | null {
  if (typeof result !== "number") return result;
  caller.errno = -result;
  return null;
}
