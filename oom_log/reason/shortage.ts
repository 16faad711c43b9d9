// Works out what ran out, and the total of which `oom_score_adj` counts thousandths.
import type { Counter } from "../read/memory_facts.ts";
import type { Report } from "../read/report.ts";
import { memoryPages, type Table } from "../read/table.ts";
import { sum } from "./sum.ts";
import { hasAllZones } from "./zones.ts";

/** A value that the kernel may have used as its total, and where it comes from. */
export interface Total {
  pages: number;
  source: "log" | "nodes" | "zones" | "swap in use" | "score" | "table" | "fragments";
}

/** Sizes are in bytes, and null where the log does not give them. */
export interface Shortage {
  /** `nodes` is a request confined to some NUMA nodes by a cpuset or a memory policy. */
  scope: "machine" | "cgroup" | "nodes" | "unknown";
  cgroup: string | null;
  /** Usable RAM, or the cgroup's memory limit. */
  limit: number | null;
  /** The machine's swap, or the swap that the cgroup had in use. */
  swap: number | null;
  /** Which of a cgroup's counters was full. */
  counter: { name: Counter; usage: number; limit: number } | null;
  /** The likeliest first. A logged score can tell them apart. */
  totals: Total[];
}

/** Cgroups show no limit as a number near 2^63. */
const UNLIMITED = 2 ** 60;

export function findShortage(report: Report, table: Table): Shortage {
  const scope = findScope(report);
  const shortage = scope === "cgroup" ? inCgroup(report, table) : onMachine(report, table, scope);
  const totals = shortage.totals.filter((total) => total.pages > 0);
  const sure = scope !== "cgroup" || !shortage.swap;
  return { ...shortage, totals: totals.length > 0 && sure ? totals : [...totals, ...estimates(report, table)] };
}

function findScope(
  { summary, cause, counters, cgroup, frames, figures, zones, counts, refused }: Report,
): Shortage["scope"] {
  // Linux 5.0 and 5.1 print CONSTRAINT_NONE for a cgroup too.
  if (cause === "cgroup" || summary?.cgroup || summary?.constraint === "MEMCG") return "cgroup";
  if (summary) return /CPUSET|MEMORY_POLICY/.test(summary.constraint) ? "nodes" : "machine";
  if (cause || refused) return "machine";
  if (counters.memory || cgroup || [...frames].some((name) => /^mem_cgroup_o|^memory_max_write/.test(name))) {
    return "cgroup";
  }
  return figures.ramPages || zones.size + Object.keys(counts).length > 0 ? "machine" : "unknown";
}

function onMachine(report: Report, { pageSize, tasks }: Table, scope: Shortage["scope"]): Shortage {
  const { ramPages, reservedPages } = report.figures;
  const zones = [...report.zones.values()];
  const swapped = sum(tasks.map((task) => task.swapped));
  // A kernel built without swap prints nothing about it between the zones and the RAM.
  const swap = report.figures.swap ?? (zones.length > 0 && ramPages && swapped === 0 ? 0 : null);
  const managed = hasAllZones(report) ? sum(zones.map(({ sizes }) => sizes.managed ?? sizes.present)) : 0;
  const present = sum(
    zones.filter((zone) => isListed(zone.node, report.summary?.nodes)).map((zone) => zone.sizes.present),
  );
  const counted = ramPages && ramPages > (reservedPages ?? 0) ? (ramPages - (reservedPages ?? 0)) * pageSize : 0;
  const swapPages = swap === null ? swapped : swap / pageSize;
  const total = (bytes: number, source: Total["source"]): Total => {
    return { pages: bytes && Math.floor(bytes / pageSize + swapPages), source };
  };
  const whole = [total(counted, "log"), total(managed, "zones")];
  const confined = total(present, "nodes");
  // Before Linux 5.0 only the score shows that a request was confined to some nodes.
  const totals = scope === "nodes"
    ? [confined, ...whole]
    : [...whole, ...present < counted * 0.9 && managed > 0 ? [confined] : []];
  const limit = (scope === "nodes" && present) || counted || managed || null;
  return { scope, cgroup: null, limit, swap, counter: null, totals };
}

/** The kernel adds the swap that the cgroup may use, as far as the machine has any, which the report does not say. */
function inCgroup(report: Report, { pageSize, tasks }: Table): Shortage {
  const { memory, swap, "memory+swap": both } = report.counters;
  const cgroup = report.summary?.cgroup ?? report.cgroup;
  if (!memory || memory.limit >= UNLIMITED) {
    return { scope: "cgroup", cgroup, limit: null, swap: null, counter: fullCounter(report), totals: [] };
  }
  const swapLimit = swap?.limit ?? (both ? Math.max(0, both.limit - memory.limit) : UNLIMITED);
  const inTable = sum(tasks.map((task) => task.swapped)) * pageSize;
  const swapUsed = swap?.usage ?? (both?.usage ? Math.max(0, both.usage - memory.usage) : Math.min(swapLimit, inTable));
  const total = (bytes: number, source: Total["source"]): Total => {
    return { pages: Math.max(1, Math.floor((memory.limit + bytes) / pageSize)), source };
  };
  const allowed = swapLimit < UNLIMITED / 2 ? [total(swapLimit, "log")] : [];
  // The two counters of cgroup v1 are read at different moments, so a small difference is not swap.
  const swaps = swapLimit > 0 && swapUsed > (swap || inTable > 0 ? 0 : memory.limit / 100);
  const totals = !swaps ? [total(0, "log"), ...allowed] : [
    ...swapUsed >= swapLimit * 0.95 ? allowed : [],
    total(Math.min(swapLimit, swapUsed), "swap in use"),
    ...allowed,
    total(0, "log"),
  ];
  return {
    scope: "cgroup",
    cgroup,
    limit: memory.limit,
    swap: swaps ? swapUsed : 0,
    counter: fullCounter(report),
    totals,
  };
}

function fullCounter({ counters }: Report): Shortage["counter"] {
  const limited = (["memory", "memory+swap", "kmem"] as const).flatMap((name) => {
    const counter = counters[name];
    return counter && counter.limit < UNLIMITED ? [{ name, usage: counter.usage, limit: counter.limit }] : [];
  });
  const { memory, "memory+swap": both } = counters;
  // With swap in use and both full, memory+swap is to blame: the kernel could have eased the other by swapping.
  const swaps = memory && both && both.limit > memory.limit;
  const room = ({ name, usage, limit }: NonNullable<Shortage["counter"]>): number => {
    return limit - usage - (swaps && name === "memory+swap" ? limit / 1000 : 0);
  };
  return limited.sort((a, b) => room(a) - room(b))[0] ?? null;
}

/** A score is thousandths of the total, so it gives the total away. Failing that, memory was about full. */
function estimates({ chosen, score, zones }: Report, { tasks, pageSize }: Table): Total[] {
  const task = tasks.find((task) => task.pid === chosen?.pid);
  const share = task && score ? score - task.oomScoreAdj : 0;
  const inTable = Math.max(1, sum(tasks.map(memoryPages)));
  const inZones = Math.floor(sum([...zones.values()].map((zone) => zone.sizes.managed)) / pageSize);
  const fromTable: Total = inZones > inTable
    ? { pages: inZones, source: "fragments" }
    : { pages: inTable, source: "table" };
  if (score === 0 && tasks.length > 0 && tasks.every((task) => task.oomScoreAdj < 0)) {
    // No task had any points to speak of, which takes a total at least this large.
    const units = tasks.reduce((most, task) => Math.max(most, Math.ceil(memoryPages(task) / -task.oomScoreAdj)), 1);
    return [{ pages: Math.max(fromTable.pages, units * 1000), source: "score" }];
  }
  if (!task || share < 10) return [fromTable];
  return [{ pages: Math.max(1, Math.round(memoryPages(task) * 1000 / (share + 0.5))), source: "score" }, fromTable];
}

/** Whether a list such as `0-1,3` holds the node. No list holds them all. */
export function isListed(node: number, list: string | null | undefined): boolean {
  return !list || list.split(",").some((range) => {
    const [first, last = first] = range.split("-").map(Number);
    return first <= node && node <= last;
  });
}
