import { describe, descriptor, exactUnsigned, int, knownOptions, text, unsigned } from "./base/arguments.ts";
import type { Face } from "./face.ts";
import type { Kernel } from "./kernel.ts";
import { Memory } from "./memory.ts";
import type { ProcessImage } from "./mm/image.ts";
import type { Rlimit } from "./mm/rlimits.ts";
import { LibrarySupport } from "./support.ts";
import { brk } from "./syscalls/brk.ts";
import { fork } from "./syscalls/fork.ts";
import { madvise } from "./syscalls/madvise.ts";
import { mmap } from "./syscalls/mmap.ts";
import { mprotect } from "./syscalls/mprotect.ts";
import { mremap } from "./syscalls/mremap.ts";
import { munmap } from "./syscalls/munmap.ts";
import { checkResource, setrlimit } from "./syscalls/rlimit.ts";
import type { Task } from "./tasks/task.ts";
import { type MappingUsage, mappingUsage, type ProcessUsage, processUsage } from "./usage.ts";

const MAY_ADD_RECORDS = new Set(["mmap", "munmap", "mprotect", "mremap", "madvise"]);
const RECORDS_OF_GRACE = 100;

/** @internal The kernel's side of a process, for libc and tests. */
export let taskOf: (process: Process) => Task;

/**
 * A simulated process, from `Kernel.spawn` or `fork`. Its system calls return a negative errno on failure, and throw
 * `ProcessKilled` if it dies or has died.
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

  /** Maps anonymous memory, and returns its address. */
  mmap(
    address: number | bigint,
    length: number | bigint,
    protection: number,
    flags: number,
    fd: number | bigint = -1,
    offset: number | bigint = 0,
  ): number {
    fd = descriptor(fd, "mmap: the file descriptor");
    const result = mmap(
      this.#begin("mmap"),
      unsigned(address, "mmap: the address"),
      unsigned(length, "mmap: the length"),
      int(protection, "mmap: the protection"),
      int(flags, "mmap: the flags"),
      unsigned(offset, "mmap: the offset"),
    );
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
    const result = mprotect(
      this.#begin("mprotect"),
      unsigned(address, "mprotect: the address"),
      unsigned(length, "mprotect: the length"),
      int(protection, "mprotect: the protection"),
    );
    return this.#isTraced ? this.#trace([address, length, protection], result) : result;
  }

  /** Resizes or moves a mapping, and returns its address. */
  mremap(
    address: number | bigint,
    oldLength: number | bigint,
    newLength: number | bigint,
    flags: number,
    newAddress: number | bigint = 0,
  ): number {
    const result = mremap(
      this.#begin("mremap"),
      unsigned(address, "mremap: the address"),
      unsigned(oldLength, "mremap: the old length"),
      unsigned(newLength, "mremap: the new length"),
      int(flags, "mremap: the flags"),
      unsigned(newAddress, "mremap: the new address"),
    );
    return this.#isTraced ? this.#trace([address, oldLength, newLength, flags, newAddress], result) : result;
  }

  /** Advises the kernel about a range. */
  madvise(address: number | bigint, length: number | bigint, advice: number): number {
    const result = madvise(
      this.#begin("madvise"),
      unsigned(address, "madvise: the address"),
      unsigned(length, "madvise: the length"),
      int(advice, "madvise: the advice"),
    );
    return this.#isTraced ? this.#trace([address, length, advice], result) : result;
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
    const child = fork(this.#begin("fork"), text(options.name ?? this.name, "fork: the name"));
    if (this.#isTraced) this.#trace([], typeof child === "number" ? child : child.pid);
    return typeof child === "number" ? child : this.#face.processOf(child);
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
