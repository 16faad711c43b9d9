// What a report lacks, and what it shows beside the ranking.
import { OOM_EXEMPT } from "../../kernel/base/oom_score.ts";
import { withCommas } from "../../scenario/syntax/limits.ts";
import { MOST_TASKS } from "../read/report.ts";
import type { Situation } from "./situation.ts";
import { sum } from "./sum.ts";
import type { Cause } from "./cause.ts";
import { counted, size, who } from "../write/words.ts";

const CUTS = {
  pager:
    "the ends of long lines, which a pager cut: get the log again with journalctl --no-pager, or write it to a file",
  unmarked: "the ends of long lines, which were cut: get the log again whole, as with journalctl --no-pager --full",
};

/** The parts of the report that the log does not have, each with what follows from that. */
export function findMissing(situation: Situation): string[] {
  const { report, table, shortage, trigger, victim, victimTask } = situation;
  const missing: string[] = [];
  if (report.cut) missing.push(CUTS[report.cut]);
  if (report.refused) return situation.holding.source === "Mem-Info" ? missing : [...missing, 'the "Mem-Info" lines'];
  if (!report.invoked) missing.push(`the "invoked oom-killer" line${trigger ? "" : ", which says who asked"}`);
  if (shortage.limit === null) missing.push(missingLimit(situation));
  else if (shortage.scope !== "cgroup" && shortage.swap === null) missing.push('the "Total swap" line');
  if (report.rows.size === 0) {
    missing.push(
      report.columns
        ? "the rows of the task table, so nothing can be ranked"
        : "the task table, so nothing can be ranked (the log was cut or filtered, vm.oom_dump_tasks is 0, or the " +
          "kernel held back reports that came too fast)",
    );
  } else if (!report.columns) missing.push("the heading of the task table, and perhaps its first rows");
  if (table.unreadable > 0) {
    const rows = counted(table.unreadable, report.cut ? "cut row" : "garbled row");
    missing.push(`the figures of ${rows}, which ${table.unreadable === 1 ? "is" : "are"} not ranked`);
  }
  if (report.hasGap) missing.push("rows that were left out of the task table");
  if (table.tasks.length > 0 && victim && !victimTask && !report.rows.has(victim.pid)) {
    missing.push(`the row of ${who(victim)}, and perhaps others`);
  }
  if (report.overflow > 0) {
    missing.push(`${counted(report.overflow, "line")} past the limit of ${withCommas(MOST_TASKS)} processes a report`);
  }
  if (report.kills.size === 0 && !report.spared) {
    missing.push(`the "Killed process" line${victim || table.tasks.length === 0 ? "" : ", and perhaps the last rows"}`);
  }
  return missing;
}

function missingLimit({ shortage, table, total }: Situation): string {
  const lines = { cgroup: '"memory: usage …, limit …"', machine: '"pages RAM"', nodes: '"pages RAM"', unknown: "" };
  const estimate = table.tasks.length === 0 ? "" : `; the total is only estimated, from the ${total.source}`;
  return `the ${lines[shortage.scope] ? lines[shortage.scope] + " line, which gives the " : ""}limit${estimate}`;
}

/** What else bears on the cause. */
export function findNotes(situation: Situation, cause: Cause): string[] {
  const { report, table, holding, request, victimTask } = situation;
  const { figures: { swap, freeSwap }, spared } = report;
  const notes: string[] = [];
  if (holding.source === "table" && holding.capacity && !holding.leader && cause.code === "shortage") {
    const [held, whole] = [holding.bytes.processes!, holding.capacity].map(size);
    notes.push(
      `The processes in the table had only ${held} of the ${whole}. Unless rows were lost, the rest is in tmpfs, the ` +
        "page cache or the kernel, and changing oom_score_adj will not help. The whole report would say which.",
    );
  }
  if (spared === "no killable process" && table.tasks.some((task) => task.oomScoreAdj !== OOM_EXEMPT)) {
    notes.push("Not every process is exempt. The kernel also passes over those that it has killed already.");
  }
  if (cause.code !== "shortage" || report.counters.memory) return notes;
  if (request?.order && holding.source !== "Mem-Info") {
    notes.push("The request was for contiguous pages, so fragmentation may be the cause.");
  }
  if (victimTask) notes.push(...beyondRows(situation));
  if (swap && freeSwap && freeSwap > swap / 10) {
    const kind = holding.leader?.kind ?? "processes";
    const why = kind === "processes" || kind === "shmem"
      ? "the kernel could not swap out what it needed"
      : "swap takes only processes' memory and shmem";
    notes.push(`${size(freeSwap)} of swap was still free: ${why}.`);
  }
  return notes;
}

/** Memory that Mem-Info gives to processes or to swap, and that a table which seems whole does not have. */
function beyondRows({ report, table, holding: { source, leader, capacity } }: Situation): string[] {
  if (!report.columns?.includes("swapents") || report.hasGap || table.unreadable > 0) return [];
  const resident = sum(table.tasks.map((task) => task.anonymous)) * table.pageSize;
  const swapped = sum(table.tasks.map((task) => task.swapped)) * table.pageSize;
  const swapUsed = (report.figures.swap ?? 0) - (report.figures.freeSwap ?? Infinity);
  return [
    source === "Mem-Info" && leader?.kind === "processes" && resident < leader.bytes / 2 &&
    `The rows account for only ${size(resident)} of the processes' memory. Rows may be lost, or it belongs to a ` +
      "process that was exiting, or a driver has it pinned.",
    swapUsed > (capacity ?? Infinity) / 10 && swapped < swapUsed / 2 &&
    `The rows account for only ${size(swapped)} of the ${size(swapUsed)} in swap. The rest is shmem, such as tmpfs ` +
      "files, unless rows were lost.",
  ].filter((note) => note !== false);
}
