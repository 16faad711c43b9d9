// Why a request was refused or a process ended. Sizes are in bytes, and every figure is taken where the decision is made.

/** A mapping's place and purpose, as `/proc/PID/maps` shows it. */
export interface Region {
  /** The first address. */
  start: number;
  /** The address after the last. */
  end: number;
  /** Such as `rw-p`. */
  permissions: string;
  /** A path, `[heap]`, `[stack]`, or empty for plain anonymous memory. */
  name: string;
}

/** The rule that refused a request, with its figures. Those of `max_map_count` count mappings, and those of
 * `RLIMIT_NOFILE` descriptors.
 */
export type Refusal =
  | {
    rule:
      | "RLIMIT_AS"
      | "RLIMIT_DATA"
      | "RLIMIT_STACK"
      | "RLIMIT_MEMLOCK"
      | "RLIMIT_NOFILE"
      | "thread stack"
      | "max_map_count";
    limit: number;
    used: number;
    requested: number;
  }
  | { rule: "CommitLimit"; limit: number; used: number; requested: number; adminReserve: number; userReserve: number }
  | { rule: "RAM plus swap"; limit: number; requested: number }
  | { rule: "tmpfs size"; mount: string; limit: number; used: number; requested: number }
  | { rule: "address space"; requested: number; largestGap: number }
  | { rule: "occupied"; start: number; end: number; by: Region }
  | { rule: "unmapped"; address: number }
  | { rule: "invalid"; problem: string };

/** A process that the OOM killer weighed. `points` is the sum of the two before it, and all three count pages. */
export interface OomCandidate {
  /** The process's id. */
  pid: number;
  /** The process's name. */
  name: string;
  /** Its `oom_score_adj`. */
  oomScoreAdj: number;
  /** Resident, swapped and page-table pages. */
  memoryPoints: number;
  /** What `oom_score_adj` adds or takes away. */
  adjustmentPoints: number;
  /** The highest total dies. */
  points: number;
}

/** The moment at which memory ran out. */
export interface Shortage {
  /** Which limit was hit. */
  rule: "RAM plus swap" | "memory.max";
  /** The path of the cgroup at its limit, or null when the machine ran out. */
  cgroup: string | null;
  /** RAM plus swap, or the cgroup's `memory.max`. */
  limit: number;
  /** How much of the limit was in use. */
  used: number;
  /** The part of the limit that the kernel keeps for itself: `min_free_kbytes` and 1/256 of RAM, or 0 in a cgroup. */
  reserved: number;
  /** What the interrupted operation still needed. */
  requested: number;
  /** Swap in use by the machine or the cgroup. */
  swapUsed: number;
  /** What kept pages out of the swap that the machine still had, or null if it had none. `MAP_LOCKED` is mlock too. */
  swapBarredBy: "memory.swap.max" | "swappiness" | "MAP_LOCKED" | null;
  /** The machine's free memory. */
  machineFree: number;
  /** Who needed a page, or null when a lowered `memory.max` or a new cgroup caused the shortage. */
  trigger: { pid: number; name: string } | null;
  /** The leading candidates, highest points first. */
  candidates: OomCandidate[];
  /** How many processes in scope were exempt, with an `oom_score_adj` of -1000. */
  exempt: number;
  /** What the cgroup or the machine had in RAM. `locked` and `huge` are parts of the others. */
  held: { anonymous: number; shmem: number; pageCache: number; kernel: number; locked: number; huge: number };
  /** The five files in a tmpfs, or made by `memfd_create`, that took the most of it. */
  files: { path: string; bytes: number; deleted: boolean }[];
}

/** Why a process ended. */
export type DeathCause =
  | { kind: "oom"; chosenBy: "points" | "oom_kill_allocating_task" | "memory.oom.group"; shortage: Shortage }
  | { kind: "panic"; reason: "panic_on_oom" | "no killable process"; shortage: Shortage }
  | { kind: "stuck"; shortage: Shortage }
  | {
    kind: "segfault";
    address: number;
    /** The address to the byte, where it is too large for `address` to be exact. */
    exactAddress?: bigint;
    access: "read" | "write";
    /** The mapping that forbade the access, or null in a gap. */
    region: Region | null;
    /** Whether that mapping is the guard below a thread's stack. */
    guard: boolean;
    below: Region | null;
    above: Region | null;
    /** Why the stack could not grow down to the address, where it might have. */
    stackGrowth: Refusal | null;
  }
  | {
    kind: "bus";
    address: number;
    region: Region;
    /** The size of the mapped file or shared memory. */
    size: number;
    /** Why its tmpfs could not give the page, or null if the address is past that size. */
    full: Refusal | null;
  }
  | { kind: "abort"; message: string; detail: string }
  | { kind: "exec"; refusal: Refusal }
  | { kind: "kill" }
  | { kind: "exit"; status: number };

/** The signals that end a process. */
export type Signal = "SIGKILL" | "SIGSEGV" | "SIGABRT" | "SIGBUS";
