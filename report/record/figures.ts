// What the charts are drawn from, in bytes. A limit that is not set is Infinity.
import { type CgroupUsage, type Kernel, KiB, type Process } from "../../kernel/mod.ts";
import { RLIMIT_AS, RLIMIT_DATA, RLIMIT_MEMLOCK, RLIMIT_STACK } from "../../kernel/mod.ts";

/** The share of a process that there was no time to walk. */
export const UNMEASURED = -1;

export interface MachineFigures {
  ram: number;
  swap: number;
  cpus: number;
  /** MemTotal less MemFree. */
  taken: number;
  /** By the rest of the system. */
  used: number;
  anonymous: number;
  /** With `shmem`. */
  cached: number;
  shmem: number;
  huge: number;
  locked: number;
  swapUsed: number;
  committed: number;
  commitLimit: number;
  overcommitMode: number;
  maxMapCount: number;
  /** The part of an unmeasured process's anonymous memory that is taken as its share. It is 1 while none is shared. */
  ownPart: number;
}

export interface ProcessFigures {
  /** RssAnon. */
  anonymous: number;
  /** The same, with each page split between the processes that have it: Pss_Anon. */
  share: number;
  /** With its shared memory. */
  held: number;
  virtual: number;
  virtualLimit: number;
  data: number;
  dataLimit: number;
  stack: number;
  stackLimit: number;
  locked: number;
  lockedLimit: number;
  /** These two are counts. */
  mappings: number;
  mapLimit: number;
}

export type GroupFigures = Pick<
  CgroupUsage,
  "current" | "max" | "high" | "anonymous" | "file" | "shmem" | "workingSet" | "locked" | "huge"
>;

export function machineFigures(kernel: Kernel): MachineFigures {
  const usage = kernel.usage();
  const { ram, swap, free, used, anonymous, swapUsed, committed, commitLimit, overcommitMode, maxMapCount } = usage;
  const { cached, shmem, huge, locked } = usage;
  return {
    ram,
    swap,
    cpus: kernel.cpus,
    taken: ram - free,
    used,
    anonymous,
    cached,
    shmem,
    huge,
    locked,
    swapUsed,
    committed,
    commitLimit,
    overcommitMode,
    maxMapCount,
    ownPart: 1,
  };
}

export function processFigures(process: Process, { maxMapCount }: MachineFigures): ProcessFigures {
  const { anonymous, shared, virtual, data, stack, locked, mappings } = process.usage();
  const { support } = process;
  return {
    anonymous,
    share: anonymous,
    held: anonymous + shared,
    virtual,
    virtualLimit: support.softLimit(RLIMIT_AS),
    data,
    dataLimit: support.softLimit(RLIMIT_DATA),
    stack,
    stackLimit: support.softLimit(RLIMIT_STACK),
    locked,
    lockedLimit: support.softLimit(RLIMIT_MEMLOCK),
    mappings,
    mapLimit: maxMapCount,
  };
}

/** The cgroups that a process is charged to. */
export function groupsOf({ kernel, cgroup }: Process): CgroupUsage[] {
  const names = cgroup.split("/").slice(1);
  return names.flatMap((_, i) => kernel.cgroup(names.slice(0, i + 1).join("/")) ?? []);
}

export function anonymousShare({ kernel, pid }: Process): number {
  return Number(/^Pss_Anon: +(\d+)/m.exec(kernel.readFile(`/proc/${pid}/smaps_rollup`))![1]) * KiB;
}
