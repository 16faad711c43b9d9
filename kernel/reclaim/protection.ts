// memory.min and memory.low. They protect a group only from reclaim that starts above it.
import type { Cgroup } from "../phys/cgroup.ts";

/** What reclaim leaves alone: `min` always, and `low` too on its first try. */
export type Floor = "min" | "low";

/** For `scope` and each group below it, how many pages it has beyond its protection. */
export function unprotectedPages(scope: Cgroup, floor: Floor): Map<Cgroup, number> {
  const min = protections(scope, "min");
  const low = floor === "low" ? protections(scope, "low") : min;
  return new Map(Array.from(min, ([group, pages]) => [group, group.current - Math.max(pages, low.get(group)!)]));
}

/**
 * What each group is really granted (Linux's effective_protection). Below the first level, siblings get no more between
 * them than their parent has, in proportion to how much of their own setting they use.
 */
function protections(scope: Cgroup, setting: Floor): Map<Cgroup, number> {
  const [, ...groups] = scope.subtree();
  const claimOf = (group: Cgroup): number => Math.min(group[setting], group.current);
  const claims = new Map<Cgroup, number>();
  for (const group of groups) claims.set(group.parent!, (claims.get(group.parent!) ?? 0) + claimOf(group));
  const granted = new Map([[scope, 0]]);
  for (const group of groups) {
    const share = Math.min(granted.get(group.parent!)! / claims.get(group.parent!)! || 0, 1);
    granted.set(group, group.parent === scope ? group[setting] : Math.floor(claimOf(group) * share));
  }
  return granted;
}
