// What happens when a page is wanted and there are few or none: reclaim, and failing that the OOM killer.
import type { Cgroup } from "../phys/cgroup.ts";
import type { Machine } from "../tasks/machine.ts";
import { stillNeeded } from "../tasks/sweep.ts";
import type { Task } from "../tasks/task.ts";
import { outOfMemory } from "./oom_killer.ts";
import { reclaim } from "./reclaim.ts";

/** What an operation would take, if it were done for its first `count` pages. */
export type Price = (count: number) => number;

/** Who pays, and for what. */
export interface Request {
  payer: Cgroup;
  price: Price;
  /** Whether the pages are page cache, which reclaim can take again at once. */
  isCache: boolean;
  /** Where the process faulted, if it did. */
  page: number;
}

/**
 * How many of `wanted` pages can be had now. If none, it takes one step toward them and returns 0. That can change any
 * page of any process, so the caller must look afresh; and it throws if `task` dies of it.
 */
export function grant(task: Task, wanted: number, request: Request): number {
  const { machine } = task;
  const { payer, price, isCache } = request;
  const fullPrice = price(wanted);
  if (fullPrice === 0) return wanted;
  const hardRoom = payer.room();
  let room = Math.min(hardRoom, payer.roomBelowHigh(), isCache ? machine.free - machine.lowWatermark : Infinity);
  let count = fullPrice <= room ? wanted : mostWithin(room, wanted, price);
  if (count === 0 && room < hardRoom) {
    if (relieve(machine, request, fullPrice)) return 0;
    count = mostWithin(room = hardRoom, wanted, price);
  }
  if (count === 0) makeRoom(task, request, fullPrice);
  return count > 0 && (isCache || !reclaimAhead(machine, Math.min(fullPrice, room))) ? count : 0;
}

export function mostWithin(room: number, wanted: number, price: Price): number {
  let count = 0;
  for (let tooMany = wanted + 1; tooMany - count > 1;) {
    const middle = Math.floor((count + tooMany) / 2);
    if (price(middle) <= Math.max(room, 0)) count = middle;
    else tooMany = middle;
  }
  return count;
}

/** At a hard limit: reclaims up to what is `wanted` in all, or else kills. `task` dies if nobody else can. */
function makeRoom(task: Task, { payer, price, isCache, page }: Request, wanted: number): void {
  const { machine, sweep } = task;
  const needed = price(1);
  const scope = meetLimit(machine, payer, needed);
  if (reclaim(machine, scope, wanted - (scope.max - scope.current), isCache)) return;
  const lacking = sweep !== null ? Math.max(needed, stillNeeded(task, sweep, page)) : isCache ? needed : wanted;
  outOfMemory(machine, scope, task, lacking);
  task.requireAlive();
}

/** At a soft limit, which is `memory.high` or the machine's low watermark. Returns whether reclaim changed any page. */
export function relieve(machine: Machine, { payer, price, isCache }: Request, wanted: number): boolean {
  for (const group of payer.ancestry) {
    if (group.current + price(1) <= group.high) continue;
    group.count("high");
    if (reclaim(machine, group, group.current + wanted - group.high, isCache)) return true;
  }
  const isLow = isCache && machine.free - price(1) < machine.lowWatermark;
  return isLow && reclaim(machine, machine.root, machine.highWatermark - machine.free + wanted, true);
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
  while (task.group.room() < pages) {
    makeRoom(task, { payer: task.group, price: () => pages, isCache: false, page: 0 }, pages);
  }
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

/** Brings a cgroup down to `pages`, as far as reclaim alone can. Returns whether it is there. */
export function shrinkTo(machine: Machine, group: Cgroup, pages: number): boolean {
  while (group.current > pages && reclaim(machine, group, group.current - pages));
  return group.current <= pages;
}

/** How many pages `payer` can take before any reclaim starts. */
export function easyRoom(machine: Machine, payer: Cgroup): number {
  return Math.min(payer.room(), payer.roomBelowHigh(), machine.free - machine.lowWatermark);
}

/** Catches up with every `memory.high` that a step has had to pass. */
export function keepBelowHigh(machine: Machine, payer: Cgroup): void {
  for (const group of payer.ancestry) shrinkTo(machine, group, group.high);
}
