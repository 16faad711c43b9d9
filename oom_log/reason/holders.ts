// Works out what held the memory, from the best evidence in the report.
import type { Report } from "../read/report.ts";
import { type Table, type Task, taskFromKill } from "../read/table.ts";
import { inCgroup } from "./cgroup_holders.ts";
import { onMachine } from "./machine_holders.ts";
import type { Shortage } from "./shortage.ts";
import { sum } from "./sum.ts";
import type { Holder, Tally } from "./tally.ts";

export interface Holding extends Tally {
  /** Largest first. */
  holders: Holder[];
  /** The largest holder, unless the log shows too little to tell whether that was the processes. */
  leader: Holder | null;
}

export function findHolding(report: Report, table: Table, shortage: Shortage, victimTask: Task | null): Holding {
  const [kill] = report.kills.values();
  const tasks = kill && !victimTask ? [...table.tasks, taskFromKill(kill, table.pageSize)] : table.tasks;
  const counted = shortage.scope === "cgroup"
    ? inCgroup(report, { ...table, tasks }, shortage, victimTask !== null)
    : onMachine(report, table.pageSize, shortage);
  const tally = counted ??
    (table.tasks.length > 0 ? fromTable(tasks, table.pageSize, shortage) : fromKill(report, shortage));
  const holders = Object.entries(tally.bytes)
    .map(([kind, bytes]) => ({ kind: kind as Holder["kind"], bytes: Math.round(bytes) }))
    .filter(({ bytes }) => bytes > 0)
    .sort((a, b) => b.bytes - a.bytes);
  const unseen = (tally.capacity ?? Infinity) - (tally.free ?? 0) - sum(holders.map(({ bytes }) => bytes));
  // Where the processes were counted in full and came second, nothing unseen can put them first.
  const isSure = holders[0]?.bytes >= unseen || (counted !== null && holders[0]?.kind !== "processes");
  return { ...tally, holders, leader: isSure ? holders[0] ?? null : null };
}

/** Rows count a shared page once for each process, so their sum is an upper bound. */
function fromTable(tasks: Task[], pageSize: number, { counter, limit }: Shortage): Tally {
  const withSwap = counter?.name === "memory+swap";
  const capacity = counter?.usage ?? limit;
  const tables = sum(tasks.map((task) => task.pageTables)) * pageSize;
  const resident = sum(tasks.map((task) => task.resident + (withSwap ? task.swapped : 0))) * pageSize;
  const processes = Math.min(resident, (capacity ?? Infinity) - tables);
  return { source: "table", bytes: { processes, "page tables": tables }, capacity, free: null, parts: {} };
}

function fromKill({ kills: [first] }: Report, { counter, limit }: Shortage): Tally {
  const kill = first?.[1];
  const bytes = {
    "processes": kill?.anonymous ?? 0,
    "shmem": kill?.shmem ?? 0,
    "page cache": kill?.file ?? 0,
    "page tables": kill?.pageTables ?? 0,
  };
  return { source: "victim", bytes, capacity: counter?.usage ?? limit, free: null, parts: {} };
}
