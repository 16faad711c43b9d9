// The figures that the public classes give.
import type { Region } from "./base/causes.ts";
import { KiB, PAGE_SIZE } from "./base/units.ts";
import type { File } from "./fs/file.ts";
import { MappedFile } from "./mm/backing.ts";
import { ACCOUNTED, type Mapping } from "./mm/mapping.ts";
import type { Cgroup } from "./phys/cgroup.ts";
import { CLEAN, type Run } from "./phys/run.ts";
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
  /** Cached: the page cache, with `shmem`. */
  cached: number;
  /** Shmem: the resident pages of shared memory and of files in a tmpfs. */
  shmem: number;
  /** Dirty: page cache that the disk lacks. */
  dirty: number;
  /** Mlocked. */
  locked: number;
  /** AnonHugePages. */
  huge: number;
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
  /** Its private pages that are mapped as huge ones: AnonHugePages. */
  huge: number;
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
  /** `memory.high`, or Infinity. */
  high: number;
  /** Private pages: `anon` in `memory.stat`. */
  anonymous: number;
  /** The page cache, with `shmem`. */
  file: number;
  /** Shared memory and files in a tmpfs. */
  shmem: number;
  /** Page cache that the disk lacks. */
  dirty: number;
  /** The part of `file` that some process maps. */
  mapped: number;
  /** Page cache that faults brought in. */
  activeFile: number;
  /** Page cache that `read` and `write` brought in, and pages given up with MADV_FREE. */
  inactiveFile: number;
  /** Locked pages: `unevictable`. */
  locked: number;
  /** Huge pages: `anon_thp`. */
  huge: number;
  /** Page tables and the kernel's other records. */
  kernel: number;
  /** `current` less `inactiveFile`: what Kubernetes and `docker stats` show. */
  workingSet: number;
}

/** A file that has a name, a descriptor or a mapping. Sizes are bytes. */
export interface FileUsage {
  /** The path that it has or had. That of a memfd is `/memfd:NAME`. */
  path: string;
  /** Where it is. */
  kind: "disk" | "tmpfs";
  /** Whether it has no name, and lives only because a process has it open or mapped. */
  deleted: boolean;
  /** Its length. */
  size: number;
  /** Its pages in RAM. */
  resident: number;
  /** Those of them that the disk lacks. */
  dirty: number;
  /** Its pages in swap. */
  swapped: number;
}

/** What `getrusage` tells of a process. */
export interface ResourceUsage {
  /** The most that it has had resident, in KiB, in this program or an earlier one. */
  ru_maxrss: number;
  /** Its page faults that needed neither the disk nor swap. */
  ru_minflt: number;
  /** The others. */
  ru_majflt: number;
}

function inBytes<Figures extends Record<string, number>>(pages: Figures): Figures {
  for (const name in pages) (pages[name] as number) *= PAGE_SIZE;
  return pages;
}

export function kernelUsage(machine: Machine): KernelUsage {
  const { frames, root, root: { held } } = machine;
  const sizes = inBytes({
    ram: machine.ram,
    swap: machine.swap,
    free: machine.free,
    swapUsed: root.swapCurrent,
    committed: machine.committed,
    commitLimit: machine.commitLimit,
    available: machine.available,
    used: machine.usedByOthers,
    anonymous: held.anonymous,
    peakAnonymous: frames.peakAnonymous,
    pageTables: held.tables,
    cached: held.cache + held.shmem,
    shmem: held.shmem,
    dirty: held.dirty,
    locked: held.locked,
    huge: held.huge,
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
    huge: pages.hugePages * PAGE_SIZE,
    mappings: space.mappings.size,
  };
}

export function mappingUsage(task: Task, mapping: Mapping): MappingUsage {
  const { Rss, Swap, Pss_Anon, Pss_Shmem } = pageCounts(task, mapping);
  return {
    ...task.space.regionOf(mapping),
    committed: (mapping.flags & ACCOUNTED) !== 0 ||
      (mapping.backing instanceof MappedFile && mapping.backing.file.reserved > 0),
    resident: Rss * PAGE_SIZE,
    swapped: Swap * PAGE_SIZE,
    share: Math.floor((Pss_Anon + Pss_Shmem) * PAGE_SIZE),
  };
}

export function cgroupUsage(group: Cgroup): CgroupUsage {
  const { path, current, peak, max, high, held } = group;
  const { anonymous, shmem, dirty, mapped, inactiveFile, locked, huge } = held;
  return {
    path,
    ...inBytes({
      current,
      peak,
      max,
      high,
      swap: group.swapCurrent,
      anonymous,
      file: held.cache + shmem,
      shmem,
      dirty,
    }),
    ...inBytes({ mapped, activeFile: held.activeCache, inactiveFile, locked, huge }),
    ...inBytes({ kernel: current - held.inRuns, workingSet: current - inactiveFile }),
  };
}

/** Counts only the pages that `scope` pays for. */
export function fileUsage(file: File, scope: Cgroup): FileUsage {
  const { path, volume: { kind }, isDeleted, size } = file;
  const bytes = (test: (run: Run) => boolean): number =>
    file.countPages((run) => test(run) && run.owner.ancestry.includes(scope)) * PAGE_SIZE;
  return {
    path,
    kind,
    deleted: isDeleted,
    size,
    resident: bytes((run) => run.isInRam),
    dirty: kind === "disk" ? bytes((run) => !(run.traits & CLEAN)) : 0,
    swapped: bytes((run) => run.state === "swapped"),
  };
}

export function resourceUsage(task: Task): ResourceUsage {
  const peak = Math.max(task.earlierPeak, task.pages.notePeak());
  return { ru_maxrss: peak * PAGE_SIZE / KiB, ru_minflt: task.minorFaults, ru_majflt: task.majorFaults };
}
