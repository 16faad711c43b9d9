// Sorts a cgroup's usage into kinds, by its statistics.
import type { Figures } from "../read/memory_facts.ts";
import type { Report } from "../read/report.ts";
import type { Table } from "../read/table.ts";
import type { Shortage } from "./shortage.ts";
import { sum } from "./sum.ts";
import type { Tally } from "./tally.ts";

/** Null if the log shows too little. `hasWholeTable` is whether the table seems to have every row. */
export function inCgroup(report: Report, table: Table, { counter }: Shortage, hasWholeTable: boolean): Tally | null {
  const stats = addUp([...report.statistics.values()]);
  const { memory, kmem, "memory+swap": both } = report.counters;
  const inTable = (part: "pageTables" | "swapped" | "anonymous"): number => {
    return sum(table.tasks.map((task) => task[part])) * table.pageSize;
  };
  const isV1 = stats.rss !== undefined && stats.cache !== undefined;
  if (!isV1 && (stats.anon === undefined || stats.file === undefined)) {
    return byCounters(report, inTable("anonymous"), inTable("pageTables"));
  }
  const bytes = isV1 ? byV1Names(stats, kmem?.usage ?? 0, inTable("pageTables")) : byV2Names(stats);
  const named = {
    "socket buffers": stats.sock,
    "kernel stacks": stats.kernel_stack,
    "zswap": stats.zswap,
    "vmalloc": stats.vmalloc,
    "per-CPU data": stats.percpu,
  };
  const parts: Tally["parts"] = {
    unevictable: stats.unevictable,
    unwritten: sum([stats.dirty, stats.writeback, stats.file_dirty, stats.file_writeback]),
    unreclaimable: stats.slab_unreclaimable,
    named,
  };
  const tally = (bytes: Tally["bytes"], capacity: number | null): Tally => {
    return { source: "statistics", bytes, capacity, free: null, parts };
  };
  if (counter?.name === "kmem") {
    return tally({ "slab": bytes.slab, "page tables": bytes["page tables"] }, counter.usage);
  }
  if (!memory) return tally(bytes, null);

  // Statistics lag behind the counter, and logs lose some. What the processes are known to have had is not a mystery.
  let rest = Math.max(0, memory.usage - sum([...Object.values(bytes), ...Object.values(named)]));
  const claim = (kind: "processes" | "page tables", known: number): void => {
    const more = Math.min(rest, Math.max(0, known - (bytes[kind] ?? 0)));
    [bytes[kind], rest] = [(bytes[kind] ?? 0) + more, rest - more];
  };
  const [kill] = report.kills.values();
  claim("processes", isV1 ? inTable("anonymous") : kill?.anonymous ?? 0);
  if (!isV1 && stats.pagetables === undefined) claim("page tables", inTable("pageTables"));
  // A list that stops before the slab has lost more than it shows.
  if (isV1 || bytes.slab !== undefined) bytes.unaccounted = rest + sum(Object.values(named));
  if (counter?.name !== "memory+swap" || !both) return tally(bytes, memory.usage);

  // Rows count only anonymous pages in swap, so what they leave over is shmem.
  const swap = Math.max(0, both.usage - memory.usage);
  parts.swapped = hasWholeTable && (bytes.shmem ?? 0) > 0 ? Math.min(swap, inTable("swapped")) : swap;
  bytes.processes = sum([bytes.processes, parts.swapped]);
  bytes.shmem = sum([bytes.shmem, swap - parts.swapped]);
  return tally(bytes, both.usage);
}

/** Without statistics, version 1's counters still show when the kernel had the most. */
function byCounters({ counters: { memory, kmem } }: Report, anonymous: number, pageTables: number): Tally | null {
  if (!memory || !kmem || kmem.usage <= memory.usage / 2 || kmem.usage > memory.usage) return null;
  const tables = Math.min(kmem.usage, pageTables);
  const processes = Math.min(anonymous, memory.usage - kmem.usage);
  const bytes = { "slab": kmem.usage - tables, "page tables": tables, processes };
  return { source: "statistics", bytes, capacity: memory.usage, free: null, parts: {} };
}

function byV2Names(stats: Figures): Tally["bytes"] {
  const hasSlab = (stats.slab ?? stats.slab_unreclaimable) !== undefined;
  return {
    "processes": stats.anon,
    "shmem": stats.shmem ?? 0,
    "page cache": Math.max(0, stats.file! - (stats.shmem ?? 0)),
    "page tables": sum([stats.pagetables, stats.sec_pagetables]),
    "huge pages": stats.hugetlb ?? 0,
    ...hasSlab && { slab: stats.slab ?? sum([stats.slab_reclaimable, stats.slab_unreclaimable]) },
  };
}

/** Version 1 has one counter for all kernel memory, which is mostly slab. */
function byV1Names(stats: Figures, kernel: number, pageTables: number): Tally["bytes"] {
  // Before Linux 4.12 shmem shows only by being in the cache and yet on the anonymous lists.
  const beyondRss = sum([stats.active_anon, stats.inactive_anon]) - stats.rss!;
  const shmem = Math.min(stats.cache!, stats.shmem ?? Math.max(0, beyondRss));
  const tables = Math.min(kernel, pageTables);
  return {
    "processes": stats.rss,
    "shmem": shmem,
    "page cache": stats.cache! - shmem,
    "slab": kernel - tables,
    "page tables": tables,
  };
}

/** The figures of a cgroup and all below it: the kernel's own totals where it gives them. */
function addUp(groups: Figures[]): Figures {
  const totals: Figures = {};
  for (const group of groups) {
    for (const name of Object.keys(group)) totals[name] = sum([totals[name], group[`total_${name}`] ?? group[name]]);
  }
  return totals;
}
