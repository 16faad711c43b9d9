import { Cgroup } from "./cgroup.ts";
import { LimitExceeded } from "./errors.ts";
import { EventBus } from "./event_bus.ts";
import type { DeathCause } from "./events.ts";
import type { Kernel, KernelOptions } from "./kernel.ts";
import { KernelLog } from "./log.ts";
import { Frames } from "./pages/frames.ts";
import { Pool } from "./pages/pool.ts";
import { Records } from "./records.ts";
import type { Task } from "./task.ts";
import { PAGE_SIZE } from "./base/units.ts";

/** The values behind `/proc/sys/vm`. */
export interface Settings {
  overcommitMemory: number;
  overcommitRatio: number;
  overcommitKbytes: number;
  adminReserveKbytes: number;
  userReserveKbytes: number;
  minFreeKbytes: number;
  maxMapCount: number;
  mmapMinAddr: number;
  oomKillAllocatingTask: number;
  oomDumpTasks: number;
  panicOnOom: number;
  swappiness: number;
}

/** The state behind a `Kernel`. Sizes are pages. */
export class Machine {
  readonly kernel: Kernel;
  readonly ram: number;
  readonly swap: number;
  readonly cpus: number;
  readonly ignoreRlimitData: boolean;
  readonly settings: Settings;
  readonly frames: Frames;
  readonly records: Records;
  readonly root: Cgroup = new Cgroup(null, "");
  /** The living processes by pid, oldest first. */
  readonly tasks: Map<number, Task> = new Map();
  readonly events: EventBus = new EventBus();
  readonly log: KernelLog = new KernelLog();
  /** Accounted mappings and shared memory, of all processes. */
  committedMappings = 0;
  /** Follows from the settings, and can be too large for a double. */
  exactCommitLimit = 0n;
  /** Reclaim starts when fewer pages than the low one would be free, and goes on up to the high one. */
  lowWatermark = 0;
  highWatermark = 0;
  /** Threads beyond each process's first. */
  extraThreads = 0;
  nextPid = 100;
  nextInode = 1;
  panicked = false;
  readonly #usedByOthers: number;
  readonly #committedByOthers: number;
  readonly #maxProcesses: number;

  /** `options` have been checked, and are in bytes. */
  constructor(kernel: Kernel, options: Required<KernelOptions<number>>) {
    const pages = (bytes: number): number => Math.floor(bytes / PAGE_SIZE);
    this.kernel = kernel;
    this.ram = pages(options.ram);
    this.swap = pages(options.swap);
    this.cpus = options.cpus;
    this.ignoreRlimitData = options.ignoreRlimitData;
    this.#usedByOthers = pages(options.used);
    this.#committedByOthers = pages(options.committed);
    this.#maxProcesses = options.maxProcesses;
    this.records = new Records(options.maxRecords);
    this.frames = new Frames(new Pool(options.maxStoredBytes), this.records, this.swap > 0);
    this.settings = bootSettings(this.ram * 4, this.free * 4);
    this.root.swapMax = this.swap;
    this.root.controlsChildren = true;
    this.applySettings();
  }

  get free(): number {
    return this.ram - this.#usedByOthers - this.root.current;
  }

  /** What the kernel keeps free for itself. */
  get reserved(): number {
    return Math.floor(this.settings.minFreeKbytes / 4);
  }

  get committed(): number {
    return this.#committedByOthers + this.committedMappings + this.frames.committed;
  }

  get commitLimit(): number {
    return Number(this.exactCommitLimit);
  }

  applySettings(): void {
    const { overcommitKbytes, overcommitRatio } = this.settings;
    // The product is unsigned, so a negative ratio allows everything.
    const byRatio = BigInt.asUintN(64, BigInt(this.ram) * BigInt(overcommitRatio)) / 100n;
    this.exactCommitLimit = (overcommitKbytes > 0 ? BigInt(overcommitKbytes) / 4n : byRatio) + BigInt(this.swap);
    this.root.max = this.ram - this.#usedByOthers - this.reserved;
    // Each includes what the low zones hold back from processes: vm.lowmem_reserve_ratio is 256.
    const step = Math.max(this.reserved / 4, this.ram / 1000);
    this.lowWatermark = Math.ceil(this.reserved + step + this.ram / 256);
    this.highWatermark = Math.ceil(this.reserved + 2 * step + this.ram / 256);
  }

  hasHostRoom(): boolean {
    return this.frames.pool.hasRoom(0) && this.records.hasRoom(0);
  }

  /** Asked by a call that may take more of the host, before it changes anything. */
  requireHostRoom(): void {
    this.frames.pool.requireRoom(0);
    this.records.requireRoom(0);
  }

  requireProcessSlot(): void {
    if (this.tasks.size + this.extraThreads < this.#maxProcesses) return;
    throw new LimitExceeded(
      "maxProcesses",
      `cannot have more than ${this.#maxProcesses} processes and threads at once`,
    );
  }

  /** Stops the machine: every process ends, and no more start. */
  panic(message: string, cause: DeathCause): void {
    this.panicked = true;
    this.log.write(`Kernel panic - not syncing: ${message}`);
    for (const task of [...this.tasks.values()]) task.end("SIGKILL", cause);
  }
}

function bootSettings(ramKbytes: number, freeKbytes: number): Settings {
  const reserve = Math.floor(freeKbytes / 32);
  return {
    overcommitMemory: 0,
    overcommitRatio: 50,
    overcommitKbytes: 0,
    adminReserveKbytes: Math.min(reserve, 8192),
    userReserveKbytes: Math.min(reserve, 131072),
    minFreeKbytes: Math.min(Math.max(Math.floor(Math.sqrt(16 * ramKbytes)), 128), 262144),
    maxMapCount: 65530,
    mmapMinAddr: 65536,
    oomKillAllocatingTask: 0,
    oomDumpTasks: 1,
    panicOnOom: 0,
    swappiness: 60,
  };
}
