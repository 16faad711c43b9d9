// What a report lacks, and what it shows beside the ranking.
import { OOM_EXEMPT } from "../../kernel/base/oom_score.ts";
import { withCommas } from "../../scenario/syntax/limits.ts";
import { MOST_TASKS } from "../read/reports.ts";
import { sum } from "./shortage.ts";
import type { Situation } from "./situation.ts";
import { counted, listed, size, who } from "../write/words.ts";

/** Below this share of the limit, the processes are not what filled it. */
const SMALL_SHARE = 0.5;
/** Other holders of memory are named from this share of RAM up. */
const NOTABLE_SHARE = 0.05;

/** The parts of the report that the log does not have, each with what follows from that. */
export function findMissing(situation: Situation): string[] {
  const { report, table, shortage, trigger, victim, victimTask } = situation;
  const missing: string[] = [];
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
  if (table.unreadable > 0) missing.push(`the figures of ${counted(table.unreadable, "garbled row")}`);
  if (table.tasks.length > 0 && victim && !victimTask) missing.push(`the row of ${who(victim)}, and perhaps others`);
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
  const estimate = table.tasks.length === 0 ? "" : `; the total is estimated from the ${total.source}`;
  return `the ${lines[shortage.scope] ? lines[shortage.scope] + " line, which gives the " : ""}limit${estimate}`;
}

/** Signs that the cause lies elsewhere than in a large process. */
export function findNotes(situation: Situation): string[] {
  const { report: { invoked, figures, spared }, table, shortage } = situation;
  const notes = [outsideProcesses(situation)];
  if (spared === "no killable process" && table.tasks.some((task) => task.oomScoreAdj !== OOM_EXEMPT)) {
    notes.push("Not every process is exempt. The kernel also passes over those that it has killed already.");
  }
  if (shortage.scope !== "cgroup" && invoked?.order !== -1) {
    if (invoked?.order) notes.push("The request was for contiguous pages, so fragmentation may be the cause.");
    if (figures.swap && figures.freeSwap && figures.freeSwap > figures.swap / 10) {
      notes.push(`${size(figures.freeSwap)} of swap was still free: the kernel could not swap out what it needed.`);
    }
  }
  return notes.filter((note) => note !== null);
}

function outsideProcesses({ report, table: { tasks, pageSize }, shortage, victimTask }: Situation): string | null {
  const held = sum(tasks.map((task) => task.resident + task.pageTables)) * pageSize;
  const { limit, scope, counter } = shortage;
  if (!victimTask || !limit || report.invoked?.order === -1) return null;
  if (held >= Math.min(limit, counter?.usage ?? limit) * SMALL_SHARE) return null;
  const holders: [string, number][] = [
    ["tmpfs and shared memory", (report.figures.shmemPages ?? 0) * pageSize],
    ["unreclaimable slab", (report.figures.slabPages ?? 0) * pageSize],
    ["huge pages", sum([...report.hugePages.values()])],
    ["kernel memory", scope === "cgroup" ? report.counters.kmem?.usage ?? 0 : 0],
  ];
  const notable = holders.filter(([, bytes]) => bytes >= limit * NOTABLE_SHARE);
  const elsewhere = notable.length > 0
    ? `The report also shows ${listed(notable.map(([name, bytes]) => `${size(bytes)} of ${name}`))}.`
    : "The rest is in tmpfs, the page cache or the kernel, or in rows that were cut.";
  return `The processes in the table had only ${size(held)} of the ${size(limit)} resident. ${elsewhere}`;
}
