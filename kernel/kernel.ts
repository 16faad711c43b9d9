import { describe, inRange, int, knownOptions, MAX_UID, text, unsigned } from "./base/arguments.ts";
import { ENOENT, ENOMEM } from "./base/errno.ts";
import { SystemError } from "./base/errors.ts";
import { POOL_CAPACITY } from "./base/layout.ts";
import { DEFAULT_MAX_RECORDS } from "./base/records.ts";
import { GiB, KiB, MiB, PAGE_SIZE, TiB } from "./base/units.ts";
import type { KernelEvents } from "./events.ts";
import { Face } from "./face.ts";
import { LARGEST_FILE } from "./fs/file.ts";
import { DEFAULT_IMAGE } from "./mm/default_image.ts";
import type { ProcessImage } from "./mm/image.ts";
import { commitRefusal } from "./mm/overcommit.ts";
import { checkedEnvironment, checkedImage, checkedLimits } from "./options.ts";
import { controlledGroups, findCgroup, findJoinableCgroup } from "./proc/cgroup_files.ts";
import {
  createFile,
  makeFolder,
  mountTmpfs,
  readFile,
  remountTmpfs,
  removeFile,
  removeFolder,
  unmountTmpfs,
  writeFile,
} from "./proc/shell.ts";
import type { Process } from "./process.ts";
import { committedBy, requireRoomFor, startProgram } from "./syscalls/exec.ts";
import { Machine } from "./tasks/machine.ts";
import { Task } from "./tasks/task.ts";
import { type CgroupUsage, cgroupUsage, type FileUsage, fileUsage, type KernelUsage, kernelUsage } from "./usage.ts";

/** The machine to model. Sizes are bytes, rounded down to pages. */
export interface KernelOptions<Size = number | bigint> {
  /** MemTotal: from 1 MiB to 1,024 TiB, and 1 GiB by default. */
  ram?: Size;
  /** SwapTotal: none by default. */
  swap?: Size;
  /** The number of processors, which limits malloc's arenas: 1 by default. */
  cpus?: number;
  /** Memory that the rest of the system holds. */
  used?: Size;
  /** The Committed_AS of the rest of the system. */
  committed?: Size;
  /** Linux's boot option: RLIMIT_DATA limits brk alone, as before Linux 4.7. */
  ignoreRlimitData?: boolean;
  /** How many processes and threads may live at once before `LimitExceeded`: 100,000 by default. */
  maxProcesses?: number;
  /** How much host memory pages of mixed bytes may take before `LimitExceeded`: 1 GiB by default, and at most 4. */
  maxStoredBytes?: Size;
  /** How many mappings, descriptors and separate ranges of pages there may be before `LimitExceeded`: 6 million by default. */
  maxRecords?: number;
  /** How many cgroups there may be before `LimitExceeded`: 100,000 by default. */
  maxCgroups?: number;
  /** How many files and folders there may be before `LimitExceeded`: 250,000 by default. */
  maxFiles?: number;
}

/** The process to start. */
export interface SpawnOptions {
  /** Its name: `app` by default. */
  name?: string;
  /** Its user: 1000 by default. Root is 0. */
  uid?: number;
  /** Its environment, which malloc reads its tunables from. */
  env?: Record<string, string>;
  /** The path of its cgroup below `/sys/fs/cgroup`: the root by default. */
  cgroup?: string;
  /** What it has mapped at its start: by default a minimal C program, linked against glibc 2.36. */
  image?: ProcessImage;
  /** Resource limits other than the usual, by resource. Each is both the soft limit and the hard one. */
  rlimits?: Record<number, number | bigint>;
}

const LARGEST_SIZE = 1024 * TiB;
const OPTION_NAMES = [
  "ram",
  "swap",
  "cpus",
  "used",
  "committed",
  "ignoreRlimitData",
  "maxProcesses",
  "maxStoredBytes",
  "maxRecords",
  "maxCgroups",
  "maxFiles",
];

/** @internal The state behind a kernel, for tests. */
export let machineOf: (kernel: Kernel) => Machine;
/** @internal A kernel for a machine that is not booted, but copied. */
export let kernelAround: (copy: (face: Face) => Machine) => Kernel;

/**
 * A simulated x86-64 machine that runs Linux 6.12's memory management.
 *
 * ```ts
 * import assert from "node:assert/strict";
 * import { Kernel, MiB } from "./mod.ts";
 *
 * const kernel = new Kernel({ ram: 512 * MiB });
 * kernel.mkdir("/sys/fs/cgroup/box");
 * kernel.spawn({ cgroup: "box" }).fillFile("/dev/shm/table", 1, 70 * MiB);
 * assert.equal(kernel.cgroup("box")?.shmem, 70 * MiB);
 * assert.match(kernel.readFile("/proc/meminfo"), /^Shmem: +71680 kB$/m);
 * ```
 */
export class Kernel {
  #machine: Machine;
  readonly #face: Face = new Face(this);

  static {
    machineOf = (kernel) => kernel.#machine;
    kernelAround = (copy) => {
      const kernel = new Kernel();
      kernel.#machine = copy(kernel.#face);
      return kernel;
    };
  }

  /** Boots a machine. */
  constructor(options: KernelOptions = {}) {
    knownOptions(options, "Kernel", OPTION_NAMES);
    const ram = inRange(options.ram ?? GiB, "ram, in bytes,", MiB, LARGEST_SIZE);
    const ignoreRlimitData = options.ignoreRlimitData ?? false;
    if (typeof ignoreRlimitData !== "boolean") {
      throw new TypeError(`ignoreRlimitData must be true or false, but is ${describe(ignoreRlimitData)}`);
    }
    this.#machine = new Machine({
      ram,
      swap: inRange(options.swap ?? 0, "swap, in bytes,", 0, LARGEST_SIZE),
      cpus: inRange(options.cpus ?? 1, "cpus", 1, 8192),
      used: inRange(options.used ?? 0, "used, which is a part of ram,", 0, ram),
      committed: inRange(options.committed ?? 0, "committed, in bytes,", 0, LARGEST_SIZE),
      ignoreRlimitData,
      maxProcesses: inRange(options.maxProcesses ?? 100_000, "maxProcesses", 1, 2 ** 22),
      maxStoredBytes: inRange(options.maxStoredBytes ?? GiB, "maxStoredBytes", PAGE_SIZE, POOL_CAPACITY),
      maxRecords: inRange(options.maxRecords ?? DEFAULT_MAX_RECORDS, "maxRecords", 1, 2 ** 31),
      maxCgroups: inRange(options.maxCgroups ?? 100_000, "maxCgroups", 0, 2 ** 23),
      maxFiles: inRange(options.maxFiles ?? 250_000, "maxFiles", 0, 2 ** 23),
    }, this.#face);
  }

  /** The number of processors. */
  get cpus(): number {
    return this.#machine.cpus;
  }

  /** The living processes, oldest first. */
  get processes(): Process[] {
    return Array.from(this.#machine.tasks.values(), (task) => this.#face.processOf(task));
  }

  /** Whether the kernel has panicked. Every process has then ended, and no more can start. */
  get panicked(): boolean {
    return this.#machine.panicked;
  }

  /**
   * Starts a minimal C program. It may be dead already, if it was the OOM killer's choice while it started.
   * Throws `SystemError` for a cgroup that it cannot join, and when strict overcommit has no room for it.
   */
  spawn(options: SpawnOptions = {}): Process {
    knownOptions(options, "spawn", ["name", "uid", "env", "cgroup", "image", "rlimits"]);
    const machine = this.#machine;
    const name = text(options.name ?? "app", "spawn: the name");
    const uid = inRange(options.uid ?? 1000, "spawn: the uid", 0, MAX_UID);
    const env = checkedEnvironment(options.env ?? {}, "spawn");
    const layout = checkedImage(options.image ?? DEFAULT_IMAGE, "spawn");
    const limits = checkedLimits(machine.firstLimits, options.rlimits ?? {});
    const group = findJoinableCgroup(machine, text(options.cgroup ?? "", "spawn: the cgroup"));
    if (machine.panicked) throw new SystemError(ENOMEM, `cannot start ${name}: the kernel has panicked`);
    requireCommitRoom(machine, name, uid, committedBy(layout));
    machine.requireProcessSlot();
    requireRoomFor(machine, layout);
    const task = new Task(machine, { name, uid, env, group, parentPid: 1 }, layout);
    task.limits = limits;
    startProgram(task);
    return this.#face.processOf(task);
  }

  /** The text of a file, such as `/proc/meminfo`. Throws `SystemError`. */
  readFile(path: string): string {
    return readFile(this.#machine, text(path, "readFile: the path"));
  }

  /** Writes a file in `/proc` or `/sys` as root. Throws `SystemError`, and then changes nothing. */
  writeFile(path: string, contents: string): void {
    writeFile(this.#machine, text(path, "writeFile: the path"), text(contents, "writeFile: the contents"));
  }

  /** Makes a cgroup, such as `/sys/fs/cgroup/pod`, or a folder elsewhere. Throws `SystemError`. */
  mkdir(path: string): void {
    makeFolder(this.#machine, text(path, "mkdir: the path"));
  }

  /** Removes an empty folder, or a cgroup, whose charges stay with its parent. Throws `SystemError`. */
  rmdir(path: string): void {
    removeFolder(this.#machine, text(path, "rmdir: the path"));
  }

  /** Removes a file's name. Its pages go once no process has it open or mapped. Throws `SystemError`. */
  rm(path: string): void {
    removeFile(this.#machine, text(path, "rm: the path"));
  }

  /** Mounts a tmpfs on a folder. Its `size` in bytes is half of RAM by default; 0 sets no limit. Throws `SystemError`. */
  mount(path: string, options: { size?: number | bigint } = {}): void {
    knownOptions(options, "mount", ["size"]);
    const size = options.size === undefined ? undefined : unsigned(options.size, "mount: the size");
    mountTmpfs(this.#machine, text(path, "mount: the path"), size);
  }

  /** Gives a tmpfs, such as `/dev/shm`, another `size`, and keeps its files. Throws `SystemError`. */
  remount(path: string, options: { size: number | bigint }): void {
    knownOptions(options, "remount", ["size"]);
    remountTmpfs(this.#machine, text(path, "remount: the path"), unsigned(options.size, "remount: the size"));
  }

  /** Removes a tmpfs with all its files, unless one is in use. Throws `SystemError`. */
  umount(path: string): void {
    unmountTmpfs(this.#machine, text(path, "umount: the path"));
  }

  /** Writes all dirty pages to the disk. They stay in the cache. */
  sync(): void {
    for (const file of this.#machine.tree.files) file.writeBack();
  }

  /**
   * Puts a file on the disk, as if it had been there since before the boot: none of it is cached. It starts with
   * `bytes`, and has the byte `fill` from there up to `size`. Throws `SystemError`.
   */
  createFile(path: string, options: { size?: number | bigint; fill?: number; bytes?: Uint8Array } = {}): void {
    knownOptions(options, "createFile", ["size", "fill", "bytes"]);
    const { bytes = new Uint8Array(0), size = bytes.length, fill = 0 } = options;
    if (!(bytes instanceof Uint8Array)) {
      throw new TypeError(`createFile: the bytes must be a Uint8Array, but are ${describe(bytes)}`);
    }
    const length = inRange(size, "createFile: the size", bytes.length, LARGEST_FILE);
    createFile(
      this.#machine,
      text(path, "createFile: the path"),
      length,
      int(fill, "createFile: the fill") & 0xff,
      bytes,
    );
  }

  /** The files that have a name, a descriptor or a mapping. With a `cgroup`, only the pages that it pays for count. */
  files(cgroup = ""): FileUsage[] {
    const scope = findCgroup(this.#machine, text(cgroup, "files: the cgroup"));
    if (scope === undefined) throw new SystemError(ENOENT, `there is no cgroup ${cgroup}`);
    return Array.from(this.#machine.tree.files, (file) => fileUsage(file, scope));
  }

  /** The lines of the kernel log, without timestamps. */
  dmesg(): string[] {
    return this.#machine.log.lines();
  }

  /** The machine's memory now. */
  usage(): KernelUsage {
    return kernelUsage(this.#machine);
  }

  /** The cgroups that have the memory controller, parents first. */
  cgroups(): CgroupUsage[] {
    return controlledGroups(this.#machine.root).map(cgroupUsage);
  }

  /** One of those, by its path below `/sys/fs/cgroup`. */
  cgroup(path: string): CgroupUsage | undefined {
    const group = findCgroup(this.#machine, text(path, "cgroup: the path"));
    return group?.parent?.controlsChildren ? cgroupUsage(group) : undefined;
  }

  /**
   * Calls `listener` for each event of a type, until the function returned is called. Listeners run in the middle of
   * a call: they may look at the machine, but must not change it or throw.
   */
  on<Type extends keyof KernelEvents>(type: Type, listener: (event: KernelEvents[Type]) => void): () => void {
    const { events } = this.#face;
    if (!Object.hasOwn(events.listeners, type)) {
      throw new TypeError(`there is no event ${describe(type)}; there are ${Object.keys(events.listeners).join(", ")}`);
    }
    if (typeof listener !== "function") {
      throw new TypeError(`the listener must be a function, but is ${describe(listener)}`);
    }
    return events.on(type, listener);
  }
}

function requireCommitRoom(machine: Machine, name: string, uid: number, pages: number): void {
  const refusal = commitRefusal(machine, { isRoot: uid === 0, space: { total: 0 } }, pages);
  if (refusal === null) return;
  const reason = refusal.rule === "CommitLimit"
    ? `Committed_AS is ${refusal.used / KiB} kB, and CommitLimit is ${refusal.limit / KiB} kB, of which ` +
      `admin_reserve_kbytes keeps ${refusal.adminReserve / KiB} kB from it`
    : "which is more than RAM plus swap";
  throw new SystemError(ENOMEM, `cannot start ${name}: it commits ${pages * 4} kB, ${reason}`);
}
