import { describe, descriptor, exactUnsigned, int, knownOptions, text, unsigned } from "./base/arguments.ts";
import type { DeathCause, Signal } from "./base/causes.ts";
import type { Face } from "./face.ts";
import { LARGEST_FILE } from "./fs/file.ts";
import { FileError } from "./fs/file_error.ts";
import type { Kernel } from "./kernel.ts";
import { Memory } from "./memory.ts";
import type { ProcessImage } from "./mm/image.ts";
import type { Rlimit } from "./mm/rlimits.ts";
import { checkedProgram, type ProgramOptions } from "./options.ts";
import { LibrarySupport } from "./support.ts";
import { brk } from "./syscalls/brk.ts";
import { execve, posixSpawn } from "./syscalls/exec.ts";
import { fork } from "./syscalls/fork.ts";
import { mmap } from "./syscalls/mmap.ts";
import { munmap } from "./syscalls/munmap.ts";
import { type FileStatus, fstat } from "./syscalls/open.ts";
import { fillFile, scanFile } from "./syscalls/read_write.ts";
import { checkResource, setrlimit } from "./syscalls/rlimit.ts";
import { checkedArguments, SYSTEM_CALLS } from "./syscalls/table.ts";
import type { Task } from "./tasks/task.ts";
import {
  type MappingUsage,
  mappingUsage,
  type ProcessUsage,
  processUsage,
  type ResourceUsage,
  resourceUsage,
} from "./usage.ts";

const MAY_ADD_RECORDS = new Set(["mmap", "munmap", "mprotect", "mremap", "madvise", "mlock", "mlock2", "munlock"]);
const MAY_STORE_BYTES = new Set(["read", "pread", "write", "pwrite", "read_file", "write_file", "fallocate"]);
const RECORDS_OF_GRACE = 100;

/** @internal The kernel's side of a process, for libc and tests. */
export let taskOf: (process: Process) => Task;

/**
 * A simulated process, from `Kernel.spawn` or `fork`. Its system calls return a negative errno on failure, and throw
 * `ProcessKilled` if it dies or has died.
 *
 * ```ts
 * import assert from "node:assert/strict";
 * import { ENOENT, Kernel, MAP_SHARED, O_CREAT, O_RDWR, PROT_WRITE } from "./mod.ts";
 *
 * const app = new Kernel().spawn();
 * assert.equal(app.open("/dev/shm/table", O_RDWR), -ENOENT);
 * const fd = app.open("/dev/shm/table", O_RDWR | O_CREAT);
 * app.ftruncate(fd, 4096);
 * const table = app.mmap(0, 4096, PROT_WRITE, MAP_SHARED, fd);
 * app.memory.setUint32(table, 7);
 * assert.throws(() => app.memory.setUint32(table - 4096, 7), { signal: "SIGSEGV" });
 * ```
 */
export class Process {
  /** The kernel that it runs on. */
  readonly kernel: Kernel;
  /** Its id. */
  readonly pid: number;
  /** Its name. */
  readonly name: string;
  /** Its user. Root is 0. */
  readonly uid: number;
  /** Loads and stores in its address space. */
  readonly memory: Memory;
  /** What a C library needs of it besides system calls. */
  readonly support: LibrarySupport;
  readonly #task: Task;
  readonly #face: Face;

  static {
    taskOf = (process) => process.#task;
  }

  /** Only the kernel makes processes: use `Kernel.spawn`. */
  constructor(internal: never) {
    const task = this.#task = internal as Task;
    if (!task?.machine) throw new TypeError(`cannot make a Process from ${describe(task)}: use kernel.spawn()`);
    this.#face = task.machine.observer as Face;
    this.kernel = this.#face.kernel;
    this.pid = task.pid;
    this.name = task.name;
    this.uid = task.uid;
    this.memory = new Memory(internal);
    this.support = new LibrarySupport(internal);
  }

  /** Its environment. */
  get env(): Readonly<Record<string, string>> {
    return this.#task.env;
  }

  /** What it had mapped when its program started. */
  get image(): ProcessImage {
    return this.#task.space.layout.image;
  }

  /** The path of its cgroup below `/sys/fs/cgroup`. */
  get cgroup(): string {
    return this.#task.group.path;
  }

  /** Whether it has neither exited nor been killed. */
  get alive(): boolean {
    return this.#task.ending === null;
  }

  /** What ended it, with a `signal` of null for an exit; or null while it lives. */
  get ending(): { signal: Signal | null; cause: DeathCause } | null {
    const { ending } = this.#task;
    return ending && { ...ending };
  }

  /** What it has written to its standard error. */
  get stderr(): string {
    return this.#task.stderr;
  }

  /** What it holds now: nothing, once it has ended. */
  usage(): ProcessUsage {
    return processUsage(this.#task);
  }

  /** Its mappings, in order of address. */
  mappings(): MappingUsage[] {
    return Array.from(this.#task.space.mappings, (mapping) => mappingUsage(this.#task, mapping));
  }

  /** Sends it SIGKILL. This does nothing if it has ended. */
  kill(): void {
    this.#task.end("SIGKILL", { kind: "kill" });
  }

  /** Ends it, with all its threads. */
  exit(status = 0): void {
    status = int(status, "exit: the status") & 0xff;
    this.#begin("exit").end(null, { kind: "exit", status });
  }

  /** Moves the program break, and returns where it now is: the old place, if it could not move. */
  brk(address: number | bigint): number {
    const result = brk(this.#begin("brk"), unsigned(address, "brk: the address"));
    return this.#isTraced ? this.#trace([address], result) : result;
  }

  /** Maps anonymous memory or a file, and returns its address. */
  mmap(
    address: number | bigint,
    length: number | bigint,
    protection: number,
    flags: number,
    fd: number | bigint = -1,
    offset: number | bigint = 0,
  ): number {
    fd = descriptor(fd, "mmap: the file descriptor");
    const result = mmap(this.#begin("mmap"), {
      hint: unsigned(address, "mmap: the address"),
      length: unsigned(length, "mmap: the length"),
      protection: int(protection, "mmap: the protection"),
      flags: int(flags, "mmap: the flags"),
      fd,
      offset: unsigned(offset, "mmap: the offset"),
    });
    return this.#isTraced ? this.#trace([address, length, protection, flags, fd, offset], result) : result;
  }

  /** Unmaps a range. */
  munmap(address: number | bigint, length: number | bigint): number {
    const task = this.#begin("munmap");
    const result = munmap(task, unsigned(address, "munmap: the address"), unsigned(length, "munmap: the length"));
    return this.#isTraced ? this.#trace([address, length], result) : result;
  }

  /** Changes what access a range allows. */
  mprotect(address: number | bigint, length: number | bigint, protection: number): number {
    return this.#call("mprotect", [address, length, protection]);
  }

  /** Resizes or moves a mapping, and returns its address. */
  mremap(
    address: number | bigint,
    oldLength: number | bigint,
    newLength: number | bigint,
    flags: number,
    newAddress: number | bigint = 0,
  ): number {
    return this.#call("mremap", [address, oldLength, newLength, flags, newAddress]);
  }

  /** Advises the kernel about a range. */
  madvise(address: number | bigint, length: number | bigint, advice: number): number {
    return this.#call("madvise", [address, length, advice]);
  }

  /** A resource's limits, or a negative errno. */
  getrlimit(resource: number): Rlimit | number {
    const task = this.#begin("getrlimit");
    const error = checkResource(task, resource = int(resource, "getrlimit: the resource"));
    const limit = error < 0 ? null : task.limits.get(resource);
    if (this.#isTraced) this.#trace(limit === null ? [resource] : [resource, limit.soft, limit.hard], error);
    return limit ?? error;
  }

  /** Sets a resource's limits. The hard limit stays as it is unless it is given. */
  setrlimit(resource: number, soft: number | bigint, hard?: number | bigint): number {
    const task = this.#begin("setrlimit");
    resource = int(resource, "setrlimit: the resource");
    const limit = {
      soft: exactUnsigned(soft, "setrlimit: the soft limit"),
      hard: exactUnsigned(hard ?? task.limits.get(resource).hard ?? soft, "setrlimit: the hard limit"),
    };
    const result = setrlimit(task, resource, limit);
    return this.#isTraced ? this.#trace([resource, limit.soft, limit.hard], result) : result;
  }

  /** The child, or a negative errno. A process that has a `Libc` forks through that, so that the child gets one too. */
  fork(options: { name?: string } = {}): Process | number {
    knownOptions(options, "fork", ["name"]);
    return this.#adopt(fork(this.#begin("fork"), text(options.name ?? this.name, "fork: the name")));
  }

  /** Opens a file, and returns the lowest free descriptor. There are no permissions, so `mode` changes nothing. */
  open(path: string, flags: number, mode = 0o666): number {
    return this.#call("open", [flags, mode], text(path, "open: the path"));
  }

  /** Makes a file in memory that has no path, and returns its descriptor. */
  memfd_create(name: string, flags: number): number {
    return this.#call("memfd_create", [flags], text(name, "memfd_create: the name"));
  }

  /** Closes a descriptor. */
  close(fd: number | bigint): number {
    return this.#call("close", [fd]);
  }

  /** Another descriptor for the same open file. */
  dup(fd: number | bigint): number {
    return this.#call("dup", [fd]);
  }

  /** Removes a file's name. */
  unlink(path: string): number {
    return this.#call("unlink", [], text(path, "unlink: the path"));
  }

  /** Reads from a file into memory, and returns how many bytes. */
  read(fd: number | bigint, address: number | bigint, count: number | bigint): number {
    return this.#call("read", [fd, address, count]);
  }

  /** Writes from memory to a file, and returns how many bytes. Descriptors 1 and 2 lead to `stderr`. */
  write(fd: number | bigint, address: number | bigint, count: number | bigint): number {
    return this.#call("write", [fd, address, count]);
  }

  /** As `read`, at an offset. */
  pread(fd: number | bigint, address: number | bigint, count: number | bigint, offset: number | bigint): number {
    return this.#call("pread", [fd, address, count, offset]);
  }

  /** As `write`, at an offset. */
  pwrite(fd: number | bigint, address: number | bigint, count: number | bigint, offset: number | bigint): number {
    return this.#call("pwrite", [fd, address, count, offset]);
  }

  /** Moves a descriptor's position, and returns it. */
  lseek(fd: number | bigint, offset: number | bigint, whence: number): number {
    return this.#call("lseek", [fd, offset, whence]);
  }

  /** Writes a file's dirty pages to the disk. */
  fsync(fd: number | bigint): number {
    return this.#call("fsync", [fd]);
  }

  /** The same as `fsync`, since files have no times. */
  fdatasync(fd: number | bigint): number {
    return this.#call("fdatasync", [fd]);
  }

  /** Sets a file's size. That makes no pages. */
  ftruncate(fd: number | bigint, length: number | bigint): number {
    return this.#call("ftruncate", [fd, length]);
  }

  /** Gives a file its pages ahead, or punches a hole in it. */
  fallocate(fd: number | bigint, mode: number, offset: number | bigint, length: number | bigint): number {
    return this.#call("fallocate", [fd, mode, offset, length]);
  }

  /** Advises the kernel about a file's cache. A length of 0 reaches its end. */
  posix_fadvise(fd: number | bigint, offset: number | bigint, length: number | bigint, advice: number): number {
    return this.#call("posix_fadvise", [fd, offset, length, advice]);
  }

  /** A file's size, or a negative errno. */
  fstat(fd: number | bigint): FileStatus | number {
    let status: FileStatus | undefined;
    const error = this.#serve("fstat", [fd], (task) => (status = fstat(task, descriptor(fd, "fstat: the fd")), 0));
    return status ?? error;
  }

  /** Reads a file, or `length` bytes of it, as a program does through a small buffer. Returns how many bytes. */
  scanFile(path: string, length: number | bigint = LARGEST_FILE, offset: number | bigint = 0): number {
    const [count, start] = [unsigned(length, "scanFile: the length"), unsigned(offset, "scanFile: the offset")];
    return this.#serve(
      "read_file",
      [count],
      (task) => scanFile(task, path, count, start),
      text(path, "scanFile: the path"),
    );
  }

  /** Writes `length` times `byte` to a file, by default at its end, and makes it if need be. ENOSPC may come half way. */
  fillFile(path: string, byte: number, length: number | bigint, offset?: number | bigint): number {
    const [value, count] = [int(byte, "fillFile: the byte") & 0xff, unsigned(length, "fillFile: the length")];
    const start = offset === undefined ? null : unsigned(offset, "fillFile: the offset");
    return this.#serve(
      "write_file",
      [count],
      (task) => fillFile(task, path, value, count, start),
      text(path, "fillFile: the path"),
    );
  }

  /** Writes the dirty pages behind shared mappings to the disk. */
  msync(address: number | bigint, length: number | bigint, flags: number): number {
    return this.#call("msync", [address, length, flags]);
  }

  /** Stores a byte at `vector` for each page of a range: 1 if it is in RAM. */
  mincore(address: number | bigint, length: number | bigint, vector: number | bigint): number {
    return this.#call("mincore", [address, length, vector]);
  }

  /** Faults a range in, and keeps it in RAM. */
  mlock(address: number | bigint, length: number | bigint): number {
    return this.#call("mlock", [address, length]);
  }

  /** As `mlock`, but with MLOCK_ONFAULT it faults nothing in. */
  mlock2(address: number | bigint, length: number | bigint, flags: number): number {
    return this.#call("mlock2", [address, length, flags]);
  }

  /** Lets reclaim take a range again. */
  munlock(address: number | bigint, length: number | bigint): number {
    return this.#call("munlock", [address, length]);
  }

  /** Locks all that is mapped, or all that will be, or both. */
  mlockall(flags: number): number {
    return this.#call("mlockall", [flags]);
  }

  /** Undoes every lock. */
  munlockall(): number {
    return this.#call("munlockall", []);
  }

  /** Turns transparent huge pages off or on for it, or asks: PR_SET_THP_DISABLE and PR_GET_THP_DISABLE. */
  prctl(option: number, ...values: (number | bigint)[]): number {
    return this.#call("prctl", [option, ...values]);
  }

  /** Its peak of resident memory, and its counts of page faults. */
  getrusage(): ResourceUsage {
    return resourceUsage(this.#task);
  }

  /** Starts a program in its place: by default the same again. A process that has a `Libc` does so through that. */
  execve(options: ProgramOptions = {}): number {
    knownOptions(options, "execve", ["image", "env"]);
    const program = checkedProgram(this.#task, options, "execve");
    return this.#serve("execve", [], (task) => execve(task, program));
  }

  /** A child that starts a program at once, or a negative errno. Unlike `fork`, it commits no copy of its parent. */
  posix_spawn(options: ProgramOptions & { name?: string } = {}): Process | number {
    knownOptions(options, "posix_spawn", ["name", "image", "env"]);
    const program = checkedProgram(this.#task, options, "posix_spawn");
    const name = text(options.name ?? this.name, "posix_spawn: the name");
    return this.#adopt(posixSpawn(this.#begin("posix_spawn"), name, program));
  }

  #adopt(child: Task | number): Process | number {
    if (this.#isTraced) this.#trace([], typeof child === "number" ? child : child.pid);
    return typeof child === "number" ? child : this.#face.processOf(child);
  }

  #call(name: string, args: (number | bigint)[], path?: string): number {
    const call = SYSTEM_CALLS[name];
    const checked = checkedArguments(name, call, args);
    return this.#serve(name, args, (task) => call.run(task, checked, path!), path);
  }

  /** Runs a call, turns a `FileError` into its errno, and tells listeners. */
  #serve(name: string, args: (number | bigint)[], action: (task: Task) => number, path?: string): number {
    const task = this.#begin(name);
    if (MAY_STORE_BYTES.has(name)) task.machine.requireHostRoom();
    let result;
    try {
      result = action(task);
    } catch (error) {
      if (!(error instanceof FileError)) throw error;
      result = task.refuseInvalid(error.errno, error.problem);
    }
    if (!this.#isTraced) return result;
    this.#face.events.emit({
      type: "syscall",
      process: this,
      name,
      ...(path === undefined ? {} : { path }),
      args,
      result,
    });
    return result;
  }

  #begin(call: string): Task {
    const task = this.#task;
    task.requireAlive();
    task.call = call;
    // malloc has asked for room before it comes here, and must not be stopped half way.
    if (MAY_ADD_RECORDS.has(call)) task.machine.records.requireRoom(-RECORDS_OF_GRACE);
    return task;
  }

  get #isTraced(): boolean {
    return this.#face.events.listeners.syscall.length > 0;
  }

  #trace(args: (number | bigint)[], result: number): number {
    this.#face.events.emit({ type: "syscall", process: this, name: this.#task.call, args, result });
    return result;
  }
}
