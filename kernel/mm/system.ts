import { KernelLog } from "../base/log.ts";
import { Records } from "../base/records.ts";
import { PAGE_SIZE } from "../base/units.ts";
import { FileTree } from "../fs/file_tree.ts";
import { Cgroup } from "../phys/cgroup.ts";
import { Frames } from "../phys/frames.ts";
import { Pool } from "../phys/pool.ts";
import { bootSettings, type Settings } from "./settings.ts";
import {
  minFreeKbytesAtBoot,
  minFreeKbytesForHugePages,
  usualMinFreeKbytes,
  watermarksOf,
  zoneReserveOf,
} from "./watermarks.ts";

/** A machine's sizes in bytes, and the limits on what it may take of the host. */
export interface SystemOptions {
  ram: number;
  swap: number;
  cpus: number;
  used: number;
  committed: number;
  ignoreRlimitData: boolean;
  maxStoredBytes: number;
  maxRecords: number;
  maxFiles: number;
}

/** A machine's memory and its settings, without the processes. Sizes are pages. */
export class System {
  readonly ram: number;
  readonly swap: number;
  readonly cpus: number;
  readonly ignoreRlimitData: boolean;
  /** What the rest of the system holds, and has committed. */
  readonly usedByOthers: number;
  readonly committedByOthers: number;
  /** Call `applySettings` after a change. */
  readonly settings: Settings;
  readonly frames: Frames;
  readonly records: Records;
  readonly tree: FileTree;
  readonly root: Cgroup = new Cgroup(null, "");
  readonly log: KernelLog = new KernelLog();
  /** Accounted mappings, of all processes. */
  committedMappings = 0;
  /** Follows from the settings, and can be too large for a double. */
  exactCommitLimit = 0n;
  /** Reclaim starts when fewer pages than the low one would be free, and goes on up to the high one. */
  lowWatermark = 0;
  highWatermark = 0;

  constructor(options: SystemOptions) {
    const pages = (bytes: number): number => Math.floor(bytes / PAGE_SIZE);
    this.ram = pages(options.ram);
    this.swap = pages(options.swap);
    this.cpus = options.cpus;
    this.ignoreRlimitData = options.ignoreRlimitData;
    this.usedByOthers = pages(options.used);
    this.committedByOthers = pages(options.committed);
    this.records = new Records(options.maxRecords);
    this.frames = new Frames(new Pool(options.maxStoredBytes), this.records, this.root, this.swap > 0);
    this.tree = new FileTree(this.frames, this.ram, options.maxFiles);
    this.settings = bootSettings(minFreeKbytesAtBoot(this.ramAtBoot), this.free * 4);
    this.root.swapMax = this.swap;
    this.root.controlsChildren = true;
    this.applySettings();
  }

  /** What Linux counts as its RAM while it boots, before it frees its own start-up code and data. */
  get ramAtBoot(): number {
    return Math.max(this.ram - 2560, Math.floor(this.ram / 2));
  }

  get free(): number {
    return this.ram - this.usedByOthers - this.root.current;
  }

  /** MemAvailable: what is free or easily freed, less what the machine needs to run (Linux's si_mem_available). */
  get available(): number {
    const { lazy, inactiveCache, activeCache } = this.root.held;
    const cache = inactiveCache + activeCache;
    const needed = Math.min(Math.floor(cache / 2), this.lowWatermark - this.zoneReserve);
    return Math.max(0, this.free + lazy + cache - needed - this.highWatermark);
  }

  /** What the low zones of RAM hold back from processes. */
  get zoneReserve(): number {
    return zoneReserveOf(this.ramAtBoot, this.settings.lowmemReserveRatio);
  }

  /** What the kernel keeps free for itself. */
  get reserved(): number {
    return Math.floor(this.settings.minFreeKbytes / 4) + this.zoneReserve;
  }

  get committed(): number {
    return this.committedByOthers + this.committedMappings + this.frames.committed;
  }

  get commitLimit(): number {
    return Number(this.exactCommitLimit);
  }

  applySettings(): void {
    const { overcommitKbytes, overcommitRatio } = this.settings;
    // The product is unsigned, so a negative ratio allows everything.
    const byRatio = BigInt.asUintN(64, BigInt(this.ram) * BigInt(overcommitRatio)) / 100n;
    this.exactCommitLimit = (overcommitKbytes > 0 ? BigInt(overcommitKbytes) / 4n : byRatio) + BigInt(this.swap);
    this.root.max = this.ram - this.usedByOthers - this.reserved;
    const { low, high } = watermarksOf(this.ram, this.settings.minFreeKbytes);
    this.lowWatermark = low + this.zoneReserve;
    this.highWatermark = high + this.zoneReserve;
  }

  /** Turning them on makes Linux keep more RAM free, and turning them off undoes that. */
  setHugePages(mode: Settings["hugePages"]): void {
    const { ram, settings } = this;
    const { high } = watermarksOf(ram, settings.minFreeKbytes);
    settings.hugePages = mode;
    if (mode !== "never") {
      settings.minFreeKbytes = Math.max(settings.minFreeKbytes, minFreeKbytesForHugePages(ram, high));
    } else if (usualMinFreeKbytes(ram, high) > settings.chosenMinFreeKbytes) {
      settings.minFreeKbytes = usualMinFreeKbytes(ram, high);
    }
    this.applySettings();
  }

  hasHostRoom(): boolean {
    return this.frames.pool.hasRoom(0) && this.records.hasRoom(0);
  }

  /** Asked by a call that may take more of the host, before it changes anything. */
  requireHostRoom(): void {
    this.frames.pool.requireRoom(0);
    this.records.requireRoom(0);
  }
}
