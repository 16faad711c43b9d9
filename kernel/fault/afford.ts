import type { Cgroup } from "../phys/cgroup.ts";
import type { Run } from "../phys/run.ts";
import { grant, type Price } from "../reclaim/shortage.ts";
import type { Task } from "../tasks/task.ts";

/**
 * How many of the pages can be had now, at `cost` each to `payer`, and adds their page tables. If memory is short,
 * makes room and returns 0. Tables are for the process's own cgroup to pay, so with another payer they must exist.
 */
export function afford(task: Task, start: number, end: number, cost: Price, payer: Cgroup, isCache = false): number {
  const { tables } = task;
  const price: Price = (count) => cost(count) + tables.missing(start, start + count);
  const count = grant(task, end - start, { payer, price, isCache, page: start });
  if (count > 0) tables.cover(start, start + count, payer);
  return count;
}

export const FREE: Price = () => 0;
export const ONE_EACH: Price = (count) => count;

/** Swapped pages are their first owner's, for as long as that is there. Whoever brings in any others pays for them. */
export function payerOf(task: Task, run: Run | null): Cgroup {
  return run?.state === "swapped" && !run.owner.isRetired ? run.owner : task.group;
}
