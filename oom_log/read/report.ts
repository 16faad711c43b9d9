// What the log says about one shortage, before any reasoning.
import type { Cause, Fact, Kill, Located, Request, Row, Vmalloc } from "./facts.ts";
import type { Counter, Figures, FreeList, MachineFigure, MemoryFact, Zone } from "./memory_facts.ts";
import type { Cut, Named } from "./message.ts";

type FactOf<Kind extends Fact["kind"]> = Extract<Fact, { kind: Kind }>;

/** One run of the OOM killer, or one page allocation failure. Any part may be missing. */
export interface Report {
  line: number;
  time: string | null;
  /** The request that started the OOM killer. */
  invoked: Request | null;
  /** The request that failed without starting it. */
  refused: Request | null;
  /** What that request was part of, if vmalloc made it. */
  vmalloc: Vmalloc | null;
  /** Whether SysRq announced the report. */
  sysrq: boolean;
  cpu: FactOf<"cpu"> | null;
  /** The functions of the call trace, innermost first. */
  frames: Set<string>;

  figures: Partial<Record<MachineFigure, number>>;
  /** Mem-Info's first lines, which count the whole machine's pages. */
  counts: Figures;
  /** The same for each NUMA node, in bytes, since Linux 4.8. */
  nodes: Map<number, Figures>;
  zones: Map<string, Zone>;
  freeLists: Map<string, FreeList>;
  hugePages: Map<string, FactOf<"hugePages">>;
  /** The bytes in each unreclaimable slab cache. The kernel lists them when they outweigh user memory. */
  slabs: Map<string, number>;

  counters: Partial<Record<Counter, { usage: number; limit: number }>>;
  cgroup: string | null;
  /** Bytes, by the cgroup's path. Before Linux 5.3 each cgroup below the full one has its own. */
  statistics: Map<string, Figures>;

  columns: string[] | null;
  /** By pid, in the log's order. */
  rows: Map<number, Row>;
  /** Rows and kills past `MOST_TASKS`, which are counted and dropped. */
  overflow: number;
  /** Whether the log says that it left out lines of the table. */
  hasGap: boolean;
  /** How long lines lost their ends, if any did. */
  cut: Cut | null;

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
  spared: FactOf<"spared" | "panic">["outcome"] | null;
  panicked: boolean;
}

/** These bound the memory that one report can take. */
export const MOST_TASKS = 100_000;
const MOST_PARTS = 8192;
const MOST_FRAMES = 100;

export function emptyReport(line: number): Report {
  return {
    line,
    time: null,
    invoked: null,
    refused: null,
    vmalloc: null,
    sysrq: false,
    cpu: null,
    frames: new Set(),
    figures: {},
    counts: {},
    nodes: new Map(),
    zones: new Map(),
    freeLists: new Map(),
    hugePages: new Map(),
    slabs: new Map(),
    counters: {},
    cgroup: null,
    statistics: new Map(),
    columns: null,
    rows: new Map(),
    overflow: 0,
    hasGap: false,
    cut: null,
    summary: null,
    chosen: null,
    score: null,
    cause: null,
    kills: new Map(),
    reaped: null,
    group: null,
    spared: null,
    panicked: false,
  };
}

export function addFact(report: Report, fact: Located): void {
  if ("time" in fact) report.time ??= fact.time;
  if ("cause" in fact) report.cause ??= fact.cause;
  if ("vmalloc" in fact) report.vmalloc = fact.vmalloc ?? null;
  if (fact.cut && report.cut !== "pager") report.cut = fact.cut;
  if (fact.kind === "invoked" && !report.invoked) [report.invoked, report.line] = [fact, fact.line];
  else if (fact.kind === "refused") report.refused = fact;
  else if (fact.kind === "sysrq") report.sysrq = true;
  else if (fact.kind === "cpu") report.cpu = fact;
  else if (fact.kind === "frame" && report.frames.size < MOST_FRAMES) report.frames.add(fact.name);
  else if (fact.kind === "cgroup") report.cgroup ??= fact.path;
  else if (fact.kind === "columns") report.columns = fact.names;
  else if (fact.kind === "gap") report.hasGap = true;
  else if (fact.kind === "group") report.group = fact.path;
  else if (fact.kind === "spared") report.spared ??= fact.outcome;
  else if (fact.kind === "panic") [report.spared, report.panicked] = [report.spared ?? fact.outcome, true];
  else if (fact.kind === "summary") [report.summary, report.chosen] = [fact, fact.task];
  else if (fact.kind === "chosen") [report.chosen, report.score] = [fact.task, fact.score];
  else if (fact.kind === "reaped") report.reaped = fact.task;
  else if (fact.kind === "row") {
    report.reaped = null;
    if (!setWithin(MOST_TASKS, report.rows, fact.pid, fact.row)) report.overflow++;
  } else if (fact.kind === "killed") {
    if (!report.kills.has(fact.kill.pid) && !setWithin(MOST_TASKS, report.kills, fact.kill.pid, fact.kill)) {
      report.overflow++;
    }
  } else if (fact.kind !== "vmalloc") addMemoryFact(report, fact as MemoryFact);
}

function addMemoryFact(report: Report, fact: MemoryFact): void {
  if (fact.kind === "figures") Object.assign(report.figures, fact.figures);
  else if (fact.kind === "counts") Object.assign(report.counts, fact.pages);
  else if (fact.kind === "node") setWithin(MOST_PARTS, report.nodes, fact.node, fact.sizes);
  else if (fact.kind === "zone") setWithin(MOST_PARTS, report.zones, `${fact.zone.node} ${fact.zone.name}`, fact.zone);
  else if (fact.kind === "freeList") {
    setWithin(MOST_PARTS, report.freeLists, `${fact.list.node} ${fact.list.zone}`, fact.list);
  } else if (fact.kind === "hugePages") setWithin(MOST_PARTS, report.hugePages, `${fact.node} ${fact.size}`, fact);
  else if (fact.kind === "slab") setWithin(MOST_PARTS, report.slabs, fact.name, fact.bytes);
  else if (fact.kind === "counter") report.counters[fact.counter] = fact;
  else if (fact.kind === "reserves") {
    const zone = [...report.zones.values()].at(-1);
    if (zone?.reserves.length === 0) zone.reserves = fact.pages;
  } else if (fact.kind === "statistics") {
    report.cgroup ??= fact.cgroup;
    const path = fact.cgroup ?? [...report.statistics.keys()].at(-1) ?? "";
    setWithin(MOST_PARTS, report.statistics, path, { ...report.statistics.get(path), ...fact.sizes });
  }
}

function setWithin<Key, Value>(limit: number, map: Map<Key, Value>, key: Key, value: Value): boolean {
  if (map.size >= limit) return false;
  map.set(key, value);
  return true;
}
