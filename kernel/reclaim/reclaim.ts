// Chooses the pages to take when memory is short: first those that nobody needs, then the page cache, and only then
// what has to go to swap. Of each kind the oldest go first.
import { PAGES_PER_TABLE } from "../base/layout.ts";
import { alignUp } from "../base/units.ts";
import { type Cgroup, type QueueName, QUEUES } from "../phys/cgroup.ts";
import { isKept } from "../phys/lazy.ts";
import { COMPOUND, type Run } from "../phys/run.ts";
import type { Machine } from "../tasks/machine.ts";
import { evict } from "./evict.ts";
import { type Floor, unprotectedPages } from "./protection.ts";

/** The page cache makes do with what this much swapping frees, since it can always recycle its own pages. */
const SWAP_FOR_CACHE = 512;

/**
 * Frees up to `wanted` pages charged within `scope` (Linux's try_to_free_pages). It does not go on to swap in a call
 * that has found anything cheaper. Returns whether it changed any page, which it can do without freeing one.
 */
export function reclaim(machine: Machine, scope: Cgroup, wanted: number, isForCache = false): boolean {
  return reclaimAbove("low", machine, scope, wanted, isForCache) ||
    (scope.protectedBelow > 0 && reclaimAbove("min", machine, scope, wanted, isForCache));
}

function reclaimAbove(floor: Floor, machine: Machine, scope: Cgroup, wanted: number, isForCache: boolean): boolean {
  let hasChanged = false;
  let freed = 0;
  for (const queue of QUEUES) {
    if (queue === "swappable") {
      // With Linux's multi-generational LRU, a swappiness of 0 forbids swap even to a machine that has run out.
      if (hasChanged || machine.settings.swappiness === 0) break;
      if (isForCache) wanted = Math.min(wanted, SWAP_FOR_CACHE);
    }
    for (let next; (next = nextToTake(scope, queue, floor)) !== null;) {
      const { run, most } = next;
      // Once Linux has begun to split huge pages for their stranded parts, it goes through them all.
      if (freed >= wanted && !(hasChanged && run.state === "stranded")) return hasChanged;
      if (floor === "min") run.owner.count("low");
      hasChanged = true;
      freed += evict(machine.frames, run, run.start, endOfPart(run, Math.min(wanted - freed, most)));
    }
  }
  return hasChanged;
}

/** Where the part of a run ends that has to go for `pages` to be freed. A huge page goes whole. */
function endOfPart(run: Run, pages: number): number {
  if (isKept(run) || run.state === "stranded") return run.end;
  return Math.min(run.end, alignUp(run.start + pages, run.traits & COMPOUND ? PAGES_PER_TABLE : 1));
}

/** The oldest run that may be taken, and how many pages its cgroup can spare. */
function nextToTake(scope: Cgroup, queue: QueueName, floor: Floor): { run: Run; most: number } | null {
  const mayTake = (group: Cgroup): boolean => queue !== "swappable" || group.swapRoom() > 0;
  if (scope.protectedBelow === 0) {
    const run = mayTake(scope) ? scope.queues[queue].oldestWithin() : null;
    return run && { run, most: Infinity };
  }
  let best: { run: Run; most: number } | null = null;
  for (const [group, most] of unprotectedPages(scope, floor)) {
    const run = group.queues[queue].oldest;
    if (run !== null && most > 0 && mayTake(group) && run.queuedAt < (best?.run.queuedAt ?? Infinity)) {
      best = { run, most };
    }
  }
  return best;
}
