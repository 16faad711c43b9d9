// What happens when a page is wanted and there are few or none: reclaim, and failing that the OOM killer.
import type { Cgroup } from "../phys/cgroup.ts";
import type { Machine } from "../tasks/machine.ts";
import { stillNeeded } from "../tasks/sweep.ts";
import type { Task } from "../tasks/task.ts";
import { reclaim } from "./evict.ts";
import { outOfMemory } from "./oom_killer.ts";

/**
 * Takes one step toward `needed` free pages for `payer`: reclaims up to what is `wanted` in all, or else kills.
 * Throws if `task` dies of it, which it does if nobody else can. `page` is where it faulted, if it did.
 */
export function makeRoom(task: Task, payer: Cgroup, needed: number, wanted: number, page = 0): void {
  const { machine, sweep } = task;
  const scope = meetLimit(machine, payer, needed);
  if (reclaim(machine, scope, wanted - (scope.max - scope.current))) return;
  outOfMemory(machine, scope, task, sweep === null ? wanted : Math.max(needed, stillNeeded(task, sweep, page)));
  task.requireAlive();
}

/** Does the work of Linux's kswapd, if taking `pages` would wake it. Returns whether that changed any page. */
export function reclaimAhead(machine: Machine, pages: number): boolean {
  const left = machine.free - pages;
  return left < machine.lowWatermark && reclaim(machine, machine.root, machine.highWatermark - left);
}

/** Counts and returns the group whose limit keeps `needed` pages from `payer`. */
function meetLimit({ root }: Machine, payer: Cgroup, needed: number): Cgroup {
  // The machine runs out before any cgroup is asked. Of those the fullest does, and of equals the innermost.
  if (root.room() < needed) return root;
  const room = payer.room();
  const scope = payer.ancestry.find((group) => group.max - group.current === room)!;
  scope.count("max");
  return scope;
}

/** Makes room for pages that the kernel takes on a process's behalf. */
export function obtain(task: Task, pages: number): void {
  while (task.group.room() < pages) makeRoom(task, task.group, pages, pages);
}

/** As `obtain`, on a cgroup's own behalf. Returns whether there is room. */
export function obtainForGroup(machine: Machine, payer: Cgroup, pages: number): boolean {
  while (payer.room() < pages) {
    const scope = meetLimit(machine, payer, pages);
    if (reclaim(machine, scope, pages - (scope.max - scope.current))) continue;
    if (machine.panicked || !outOfMemory(machine, scope, null, pages)) return false;
  }
  return true;
}

/** Brings a cgroup under its lowered limit, as far as that can be done. */
export function enforceLimit(machine: Machine, group: Cgroup): void {
  while (group.current > group.max) {
    const excess = group.current - group.max;
    if (!reclaim(machine, group, excess) && !outOfMemory(machine, group, null, excess)) return;
  }
}
