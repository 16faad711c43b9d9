// What a replay finds. Sizes are bytes, and everything can be written as JSON.

/** Where anonymous memory is. The parts add up to the whole. */
export interface Breakdown {
  /** What has been written of the blocks in use. */
  live: number;
  /** The small blocks' headers and padding. */
  overhead: number;
  /** What the allocator keeps resident beyond those two. */
  freed: number;
  /** What the program took with mmap or sbrk. */
  mappings: number;
  /** The stacks of all threads. */
  stacks: number;
  /** The data of the program and its libraries, and mappings made without libc. */
  rest: number;
}

/** Memory that is free but resident in one arena, near the peak. */
export interface ArenaWaste {
  /** The name of its process. Those of one name count as one. */
  process: string;
  /** Its number, 0 being the main one. */
  arena: number;
  /** Its share of `Breakdown.freed`. */
  freed: number;
  /** The part of that above the last block, which only the trim threshold keeps. */
  atTop: number;
  /** The part in threads' caches and fast bins. */
  cached: number;
  /** How many live blocks lie among the rest, and keep it from being given back. */
  liveBlocks: number;
  /** Their size. */
  liveBytes: number;
  /** The block that keeps the heap from shrinking: the highest that is in use or in a cache. */
  pin: { size: number; state: string } | null;
}

/** A kill or a refusal that the traced run did not have. */
export interface Incident {
  /** After a refusal the replay stops. After a kill the other processes go on. */
  kind: "killed" | "refused";
  /** The name of the process. */
  name: string;
  /** The call that was refused, or the signal. */
  what: string;
  /** How many calls had been replayed. */
  call: number;
  /** When that was in the traced run. */
  seconds: number;
  /** The rule and its figures, in words. */
  why: string[];
}

/** The most memory held in one stretch of the run. */
export interface Moment extends Breakdown {
  /** When, in the traced run. */
  seconds: number;
  /** What the traced run really held. */
  real: number;
}

/** The machine and settings of a run. A limit that is not set is null. */
export interface Conditions {
  /** malloc's variables. */
  env: Record<string, string>;
  /** The C library or allocator. */
  libc: string;
  /** MemTotal. */
  ram: number;
  /** SwapTotal. */
  swap: number;
  /** Processors, which limit glibc's arenas. */
  cpus: number;
  /** `vm.overcommit_memory`. */
  overcommit: number;
  /** The mode of transparent huge pages. */
  thp: "always" | "madvise" | "never";
  /** The `memory.max` of the cgroup. */
  memoryMax: number | null;
  /** RLIMIT_AS of the first process. */
  rlimitAs: number | null;
  /** RLIMIT_DATA of the first process. */
  rlimitData: number | null;
}

/** The result of `replayTrace`. */
export interface Replay {
  /** The most anonymous memory that all processes held at once, with pages that fork shares counted once. */
  peakAnonymous: number;
  /** The names of the processes that the model killed. */
  killed: string[];
  /** How many calls were replayed. */
  calls: number;
  /** How many the trace has: more, after a kill or a refusal. */
  totalCalls: number;
  /** The same peak as measured in the traced run, or 0 if that had no `/proc`. */
  realPeakAnonymous: number;
  /** The cgroup's `memory.peak`, which also counts page tables and shared memory. */
  peakCharged: number;
  /** Where `peakAnonymous` went. */
  breakdown: Breakdown;
  /** Where its freed part was, the most first. It is empty if that part is small, or the allocator is not glibc's. */
  arenas: ArenaWaste[];
  /** The kills and the refusal, in order. */
  incidents: Incident[];
  /** The memory calls that reached the kernel. */
  systemCalls: number;
  /** The page faults that were taken. */
  pageFaults: number;
  /** The name of the first program. */
  program: string;
  /** How many processes the trace has. */
  processes: number;
  /** How many threads they had in all, with their main ones. */
  threads: number;
  /** How long the traced run took. */
  seconds: number;
  /** The processes that ended in the traced run without exiting: by a signal, as a rule. */
  unfinished: string[];
  /** Whether the trace ends before the run did. */
  cutOff: boolean;
  /** What the program ran under. */
  traced: Conditions;
  /** What it was replayed under. */
  conditions: Conditions;
  /** The run in up to a thousand stretches. */
  timeline: Moment[];
  /** Reasons to trust the figures less. */
  warnings: string[];
}
