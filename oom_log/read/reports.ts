// Gathers facts into reports. Any part of a report may be missing, so a new one starts wherever the order restarts.
import type { Cause, Counter, Fact, Figure, Kill, Located, Named } from "./facts.ts";

type FactOf<Kind extends Fact["kind"]> = Extract<Fact, { kind: Kind }>;

/** What the log says about one run of the OOM killer, before any reasoning. */
export interface Report {
  line: number;
  time: string | null;
  invoked: FactOf<"invoked"> | null;
  cpu: FactOf<"cpu"> | null;
  /** Whose OOM handler the call trace shows. */
  trace: "machine" | "cgroup" | null;
  figures: Partial<Record<Figure, number>>;
  zones: Map<string, FactOf<"zone">>;
  hugePages: Map<string, number>;
  counters: Partial<Record<Counter, { usage: number; limit: number }>>;
  cgroup: string | null;
  columns: string[] | null;
  /** Each row's cells after the pid, by pid, in the log's order. */
  rows: Map<number, string>;
  /** Rows and kills past `MOST_TASKS`, which are counted and dropped. */
  overflow: number;
  summary: FactOf<"summary"> | null;
  /** Whom the kernel picked. Before Linux 5.1 it would then kill a child of that process if it could. */
  chosen: Named | null;
  score: number | null;
  cause: Cause | null;
  kills: Map<number, Kill>;
  /** Whose memory was taken back right after the table, which tells the victim if no other line does. */
  reaped: Named | null;
  /** The cgroup that `memory.oom.group` had killed whole. */
  group: string | null;
  spared: FactOf<"spared">["outcome"] | null;
}

/** Bounds the memory that one report can take. */
export const MOST_TASKS = 100_000;
const MOST_ZONES = 8192;
/** After this many lines that add nothing, a report is over. */
const LONGEST_GAP = 20_000;

/** How many facts may pass before the log is taken to run forwards. */
const LONGEST_WAIT = 1000;

/** The order in which the kernel prints a report's parts. */
const STAGE: Record<Fact["kind"], number> = {
  lookalike: 0,
  invoked: 0,
  cpu: 1,
  frame: 1,
  figures: 2,
  zone: 2,
  hugePages: 2,
  counter: 2,
  cgroup: 2,
  columns: 3,
  row: 4,
  summary: 5,
  chosen: 6,
  killed: 7,
  reaped: 0,
  group: 7,
  spared: 7,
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
    add(report, fact);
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
  if (fact.kind === "row") return !inTable && !looksLikeTask(fact.pid, fact.cells);
  if (fact.kind === "reaped") return stage !== STAGE.row || !report.rows.has(fact.task.pid);
  const underWay = report.invoked !== null && stage < STAGE.summary;
  if (fact.kind === "cpu") return underWay && (report.cpu !== null || stage > STAGE.cpu);
  return inTable && ["frame", "figures", "zone", "hugePages"].includes(fact.kind);
}

function startsAnother(fact: Fact, report: Report, stage: number): boolean {
  switch (fact.kind) {
    case "invoked": // Some loggers write each line twice.
      return stage > 0 || report.invoked?.name !== fact.name;
    case "cpu":
      return report.invoked === null || stage > STAGE.cpu;
    case "summary":
    case "chosen":
      return stage > STAGE[fact.kind] || (report.chosen !== null && report.chosen.pid !== fact.task?.pid);
    case "reaped":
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
  const { invoked, summary, chosen, spared, kills, rows } = report;
  return kills.size + rows.size > 0 || (invoked ?? summary ?? chosen ?? spared) !== null;
}

/** Away from a heading, a row is told from other lists of numbers by having its pid again as the tgid. */
function looksLikeTask(pid: number, cells: string): boolean {
  return pid > 0 && /^-?\d+ (\d+)(?: -?\d+){4,} \D/.exec(cells)?.[1] === String(pid);
}

function add(report: Report, fact: Fact): void {
  if ("time" in fact) report.time ??= fact.time;
  if ("cause" in fact) report.cause ??= fact.cause;
  if (fact.kind === "invoked") report.invoked = fact;
  else if (fact.kind === "cpu") report.cpu = fact;
  else if (fact.kind === "frame") report.trace = fact.inCgroup ? "cgroup" : report.trace ?? "machine";
  else if (fact.kind === "figures") Object.assign(report.figures, fact.figures);
  else if (fact.kind === "zone") setWithin(MOST_ZONES, report.zones, fact.name, fact);
  else if (fact.kind === "hugePages") setWithin(MOST_ZONES, report.hugePages, fact.pool, fact.bytes);
  else if (fact.kind === "counter") report.counters[fact.counter] = fact;
  else if (fact.kind === "cgroup") report.cgroup ??= fact.path;
  else if (fact.kind === "columns") report.columns = fact.names;
  else if (fact.kind === "group") report.group = fact.path;
  else if (fact.kind === "spared") report.spared ??= fact.outcome;
  else if (fact.kind === "summary") [report.summary, report.chosen] = [fact, fact.task];
  else if (fact.kind === "chosen") [report.chosen, report.score] = [fact.task, fact.score];
  else if (fact.kind === "reaped") report.reaped = fact.task;
  else if (fact.kind === "row") {
    report.reaped = null;
    if (!setWithin(MOST_TASKS, report.rows, fact.pid, fact.cells)) report.overflow++;
  } else if (fact.kind === "killed" && !report.kills.has(fact.kill.pid)) {
    if (!setWithin(MOST_TASKS, report.kills, fact.kill.pid, fact.kill)) report.overflow++;
  }
}

function setWithin<Key, Value>(limit: number, map: Map<Key, Value>, key: Key, value: Value): boolean {
  if (map.size >= limit) return false;
  map.set(key, value);
  return true;
}

function emptyReport(line: number): Report {
  return {
    line,
    time: null,
    invoked: null,
    cpu: null,
    trace: null,
    figures: {},
    zones: new Map(),
    hugePages: new Map(),
    counters: {},
    cgroup: null,
    columns: null,
    rows: new Map(),
    overflow: 0,
    summary: null,
    chosen: null,
    score: null,
    cause: null,
    kills: new Map(),
    reaped: null,
    group: null,
    spared: null,
  };
}
