// Gathers facts into reports. Any part of a report may be missing, so a new one starts wherever the order restarts.
import type { Fact, Kill, Located } from "./facts.ts";
import { addFact, emptyReport, MOST_TASKS, type Report } from "./report.ts";

/** After this many lines that add nothing, a report is over. */
const LONGEST_GAP = 20_000;

/** How many facts may pass before the log is taken to run forwards. */
const LONGEST_WAIT = 1000;

/** The order in which the kernel prints a report's parts. */
const STAGE: Record<Fact["kind"], number> = {
  lookalike: 0,
  sysrq: 0,
  vmalloc: 0,
  gap: 0,
  invoked: 0,
  refused: 0,
  cpu: 1,
  frame: 1,
  figures: 2,
  counts: 2,
  node: 2,
  zone: 2,
  reserves: 2,
  freeList: 2,
  hugePages: 2,
  slab: 2,
  counter: 2,
  statistics: 2,
  cgroup: 2,
  columns: 3,
  row: 4,
  summary: 5,
  chosen: 6,
  killed: 7,
  reaped: 0,
  group: 7,
  spared: 7,
  panic: 7,
};

/** The reports in a log, each as soon as it is over. */
export function* readReports(facts: Iterable<Located>): Generator<Report, void> {
  let report = emptyReport(0);
  let stage = 0;
  let lastLine = -Infinity;
  for (const fact of oldestFirst(facts)) {
    if (isBystander(fact, report, stage)) continue;
    if (Math.abs(fact.line - lastLine) > LONGEST_GAP || startsAnother(fact, report, stage)) {
      if (isReport(report)) yield report;
      [report, stage] = [emptyReport(fact.line), 0];
    }
    addFact(report, fact);
    stage = Math.max(stage, STAGE[fact.kind]);
    lastLine = fact.line;
  }
  if (isReport(report)) yield report;
}

/** Turns round each report of a log that has the newest line first, as from `journalctl -r`. */
function* oldestFirst(facts: Iterable<Located>): Generator<Located, void> {
  const held: Located[] = [];
  let backwards: boolean | undefined;
  for (const fact of facts) {
    // Such a log has a kill before the line that announces it.
    if (backwards === undefined && ["invoked", "row", "summary", "chosen"].includes(fact.kind)) {
      const picked = fact.kind === "summary" || fact.kind === "chosen" ? fact.task?.pid : undefined;
      backwards = held.some((earlier) => earlier.kind === "killed" && earlier.kill.pid === picked);
    }
    if (held.push(fact) > LONGEST_WAIT) backwards ??= false;
    if (backwards === false || fact.kind === "invoked" || held.length > MOST_TASKS) {
      yield* backwards ? held.splice(0).reverse() : held.splice(0);
    }
  }
  yield* backwards ? held.reverse() : held;
}

/** Whether the fact belongs to something else that was logged at the same time, such as a warning on another CPU. */
function isBystander(fact: Fact, report: Report, stage: number): boolean {
  const inTable = stage === STAGE.columns || stage === STAGE.row;
  const underWay = report.invoked !== null && stage < STAGE.summary;
  switch (fact.kind) {
    case "row":
      return !inTable && !looksLikeTask(fact.pid, fact.row.cells, underWay);
    case "reaped":
      return stage !== STAGE.row || !report.rows.has(fact.task.pid);
    case "refused":
    case "sysrq":
    case "vmalloc":
      return underWay;
    case "cpu":
      return underWay && (report.cpu !== null || stage > STAGE.cpu);
    case "frame":
      return inTable || (stage > STAGE.frame && !/oom|out_of_memory/.test(fact.name));
    case "gap":
      return !inTable;
    case "slab":
      return stage !== STAGE.slab;
    case "statistics": // Other programs log words and numbers too.
      return fact.cgroup === null && (stage !== STAGE.statistics || !(report.counters.memory || report.cgroup));
    default:
      return inTable && STAGE[fact.kind] === STAGE.figures && fact.kind !== "counter" && fact.kind !== "cgroup";
  }
}

function startsAnother(fact: Fact, report: Report, stage: number): boolean {
  // Nothing is killed for a failed allocation, and no cgroup has a part in it.
  if (report.refused && (STAGE[fact.kind] > STAGE.figures || fact.kind === "counter" || fact.kind === "cgroup")) {
    return true;
  }
  switch (fact.kind) {
    case "sysrq":
    case "vmalloc":
      return true;
    case "invoked": // Some loggers write each line twice. SysRq hands its work to a kernel thread.
      if (report.sysrq && !report.invoked && stage === 0) return !/^(?:kworker|events)/.test(fact.name);
      return stage > 0 || report.invoked?.name !== fact.name;
    case "refused":
      if (report.vmalloc && !report.refused && stage === 0) return false;
      return stage > 0 || report.refused?.name !== fact.name;
    case "cpu":
      return (report.invoked ?? report.refused) === null || stage > STAGE.cpu;
    case "panic":
      return report.kills.size > 0 && report.spared === null;
    case "summary":
    case "chosen":
      return stage > STAGE[fact.kind] || (report.chosen !== null && report.chosen.pid !== fact.task?.pid);
    case "reaped":
    case "gap":
      return false;
    case "killed":
      return !isKillOf(report, fact.kill);
    default:
      return stage > Math.max(STAGE[fact.kind], STAGE.figures);
  }
}

/** The kernel prints at most ten reports in five seconds, so further kills from the same table come bare. */
function isKillOf(report: Report, kill: Kill): boolean {
  if (report.kills.has(kill.pid) || (report.group !== null && report.rows.size === 0)) return true;
  if (report.kills.size > 0 || report.spared !== null) return report.rows.has(kill.pid);
  return isReport(report) || report.counters.memory !== undefined || report.figures.ramPages !== undefined;
}

/** Memory figures and call traces are printed for other reasons too. */
function isReport(report: Report): boolean {
  const { invoked, refused, summary, chosen, spared, kills, rows } = report;
  return kills.size + rows.size > 0 || (invoked ?? refused ?? summary ?? chosen ?? spared) !== null;
}

/** Away from a heading, a row is told from other lists of numbers by having its pid again as the tgid. */
function looksLikeTask(pid: number, cells: string, inReport: boolean): boolean {
  const shape = inReport ? /^-?\d+ (\d+) / : /^-?\d+ (\d+)(?:(?: -?\d+){4,} \D| [-\d ]*…$)/;
  return pid > 0 && shape.exec(cells)?.[1] === String(pid);
}
