// The figures that the public classes give.
import type { Region } from "./base/causes.ts";
import { PAGE_SIZE } from "./base/units.ts";
import { ACCOUNTED, type Mapping, NO_RESERVE } from "./mm/mapping.ts";
import type { Cgroup } from "./phys/cgroup.ts";
import { pageCounts } from "./proc/smaps.ts";
import type { Machine } from "./tasks/machine.ts";
import type { Task } from "./tasks/task.ts";

/** The machine's memory, in bytes. */
export interface KernelUsage {
  /** MemTotal. */
  ram: number;
  /** SwapTotal. */
  swap: number;
  /** MemFree. */
  free: number;
  /** SwapTotal less SwapFree. */
  swapUsed: number;
  /** Committed_AS. */
  committed: number;
  /** CommitLimit, which only overcommit mode 2 enforces. */
  commitLimit: number;
  /** MemAvailable. */
  available: number;
  /** What the rest of the system holds: the option `used`. */
  used: number;
  /** AnonPages. */
  anonymous: number;
  /** The highest that AnonPages has been. */
  peakAnonymous: number;
  /** PageTables. */
  pageTables: number;
  /** `vm.overcommit_memory`. */
  overcommitMode: number;
  /** `vm.max_map_count`. */
  maxMapCount: number;
  /** How many processes live. */
  processes: number;
}

/** What a process holds, in bytes. */
export interface ProcessUsage {
  /** All its mappings: VmSize. */
  virtual: number;
  /** Its private writable mappings: VmData. */
  data: number;
  /** Its private mappings' part of Committed_AS. */
  committed: number;
  /** Its pages in RAM, shared ones included: VmRSS. */
  resident: number;
  /** The private ones among those: RssAnon. */
  anonymous: number;
  /** Its private pages in swap: VmSwap. */
  swapped: number;
  /** Its page tables: VmPTE. */
  pageTables: number;
  /** Its stacks that grow down: VmStk. */
  stack: number;
  /** Its resident pages of shared memory and tmpfs: RssShmem. */
  shared: number;
  /** Its resident pages of other files: RssFile. */
  file: number;
  /** Its locked mappings: VmLck. */
  locked: number;
  /** How many mappings it has. */
  mappings: number;
}

/** A mapping, with what stands behind it. */
export interface MappingUsage extends Region {
  /** Whether it counts toward Committed_AS. */
  committed: boolean;
  /** Its bytes in RAM. */
  resident: number;
  /** Its bytes in swap. */
  swapped: number;
  /** Its part of the private and shared memory in RAM, where processes split what they share: Pss_Anon and Pss_Shmem. */
  share: number;
}

/** A cgroup that has the memory controller, with all below it. Sizes are bytes. */
export interface CgroupUsage {
  /** Its path below `/sys/fs/cgroup`, such as `/pod/app`. */
  path: string;
  /** `memory.current`. */
  current: number;
  /** `memory.peak`. */
  peak: number;
  /** `memory.max`, or Infinity. */
  max: number;
  /** `memory.swap.current`. */
  swap: number;
}

function inBytes<Figures extends Record<string, number>>(pages: Figures): Figures {
  for (const name in pages) (pages[name] as number) *= PAGE_SIZE;
  return pages;
}

export function kernelUsage(machine: Machine): KernelUsage {
  const { frames, root } = machine;
  const sizes = inBytes({
    ram: machine.ram,
    swap: machine.swap,
    free: machine.free,
    swapUsed: root.swapCurrent,
    committed: machine.committed,
    commitLimit: machine.commitLimit,
    available: machine.available,
    used: machine.usedByOthers,
    anonymous: frames.anonymous,
    peakAnonymous: frames.peakAnonymous,
    pageTables: frames.tables,
  });
  const { overcommitMemory, maxMapCount } = machine.settings;
  return Object.assign(sizes, { overcommitMode: overcommitMemory, maxMapCount, processes: machine.tasks.size });
}

export function processUsage({ space, pages, tables }: Task): ProcessUsage {
  return {
    virtual: space.total * PAGE_SIZE,
    data: space.data * PAGE_SIZE,
    committed: space.committed * PAGE_SIZE,
    resident: pages.resident * PAGE_SIZE,
    anonymous: pages.anonymous * PAGE_SIZE,
    swapped: pages.swapped * PAGE_SIZE,
    pageTables: tables.count * PAGE_SIZE,
    stack: space.stack * PAGE_SIZE,
    shared: pages.shared * PAGE_SIZE,
    file: pages.file * PAGE_SIZE,
    locked: space.locked * PAGE_SIZE,
    mappings: space.mappings.size,
  };
}

export function mappingUsage(task: Task, mapping: Mapping): MappingUsage {
  const { Rss, Swap, Pss_Anon, Pss_Shmem } = pageCounts(task, mapping);
  return {
    ...task.space.regionOf(mapping),
    committed: mapping.isShared ? !(mapping.flags & NO_RESERVE) : (mapping.flags & ACCOUNTED) !== 0,
    resident: Rss * PAGE_SIZE,
    swapped: Swap * PAGE_SIZE,
    share: Math.floor((Pss_Anon + Pss_Shmem) * PAGE_SIZE),
  };
}

export function cgroupUsage(group: Cgroup): CgroupUsage {
  const { path, current, peak, max, swapCurrent } = group;
  return { path, ...inBytes({ current, peak, max, swap: swapCurrent }) };
}
