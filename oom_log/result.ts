// What `explain` concludes about one report. `--json` prints this, and the text is written from it.
import type { Named } from "./read/message.ts";
import type { Cause } from "./reason/cause.ts";
import type { Holder } from "./reason/tally.ts";
import type { Reason } from "./reason/verdict.ts";

/** A process that could be killed. Points count pages. */
export interface Candidate extends Named {
  /** Its owner. */
  uid: number;
  /** As logged, or as adjusted. */
  oomScoreAdj: number;
  /** Its resident, swapped and page-table pages. */
  memoryPoints: number;
  /** What `oomScoreAdj` adds to them. */
  adjustmentPoints: number;
  /** The sum of the two. */
  points: number;
}

/** One report of a log, explained. Sizes are in bytes, and what the log does not give is null. */
export interface Explanation {
  /** Its place among the log's reports, from 1. Allocation failures come after all the others. */
  number: number;
  /** A run of the OOM killer, or a "page allocation failure", which kills nothing. */
  kind: "oom" | "allocation failure";
  /** The line at which it starts. */
  line: number;
  /** Its time, as logged. */
  time: string | null;
  /** The kernel's release. */
  kernel: string | null;

  /** `nodes` is a request confined to some NUMA nodes by a cpuset or a memory policy. */
  scope: "machine" | "cgroup" | "nodes" | "unknown";
  /** The path of the cgroup at its limit. */
  cgroup: string | null;
  /** Usable RAM, or the cgroup's memory limit. */
  limit: number | null;
  /** The machine's swap, or the swap that the cgroup had in use. */
  swap: number | null;
  /** Which of a cgroup's counters was full. */
  counter: { name: "memory" | "swap" | "memory+swap" | "kmem"; usage: number; limit: number } | null;
  /** Whether memory really ran out, or what else happened. */
  cause: Cause;
  /** What held the memory, largest first. */
  holders: Holder[];
  /** The evidence for them. `table` shows only processes, and `victim` only one. */
  holdersFrom: "Mem-Info" | "statistics" | "table" | "victim" | null;
  /** The whole that they are parts of: RAM, or the usage of the cgroup's full counter. */
  holdersOf: number | null;
  /** The machine's free memory. */
  free: number | null;
  /** Sentences on what to look at or change. */
  advice: string[];
  /** False if `oom_score_adj` is beside the point, as processes did not hold the memory or it had not run out. */
  adjustingHelps: boolean;

  /** The size of the logged machine's pages. */
  pageSize: number;
  /** The evidence for it. */
  pageSizeFrom: "free lists" | "victim" | "Mem-Info" | "alignment" | "assumed";
  /** The total of which `oom_score_adj` counts thousandths. */
  totalPages: number | null;
  /** The evidence for it. From `swap in use` on, it is an estimate. */
  totalFrom: "log" | "nodes" | "zones" | "swap in use" | "score" | "table" | "fragments" | null;
  /** The thread that asked for memory. */
  trigger: { pid: number | null; name: string } | null;
  /** It asked for 2^order pages in one piece. */
  order: number | null;

  /** The pids in `Killed process` lines, in order. */
  killed: number[];
  /** The same with their names. */
  victims: Named[];
  /** The same with the figures on those lines. */
  victimSizes: (
    & { pid: number }
    & Record<"virtual" | "anonymous" | "file" | "shmem" | "pageTables" | "oomScoreAdj", number | null>
  )[];
  /** The process that the kernel picked, which may be the victim's parent. */
  chosen: Named | null;
  /** The cgroup that `memory.oom.group` had killed whole. */
  group: string | null;
  /** Why the OOM killer killed nothing. */
  notKilled: "no killable process" | "panic" | "already exiting" | null;
  /** Whether the log shows the kernel's panic. */
  panicked: boolean;

  /** The pid with the most points, after any adjustments. */
  predicted: number | null;
  /** Whether the logged table predicts the victim. */
  matches: boolean | null;
  /** Why it does not. */
  reason: Reason | null;
  /** The score that kernels before 5.1 log, and the one that the table gives. */
  score: { logged: number; computed: number | null } | null;
  /** The highest `oom_score_adj` that spares the victim, and who dies then. */
  spare: (Named & { oomScoreAdj: number; instead: Named | null }) | null;
  /** With adjustments: what they changed, who led before, and the choice by the logged kernel's own rule. */
  whatIf: { changed: (Named & { from: number; to: number })[]; before: Named | null; onItsKernel: Named | null } | null;
  /** What the report lacks. */
  missing: string[];
  /** Sentences on what else bears on the cause. */
  notes: string[];
  /** The processes that cannot be killed. */
  exempt: Named[];
  /** The others, highest first. */
  candidates: Candidate[];
}
