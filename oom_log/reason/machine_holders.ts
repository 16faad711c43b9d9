// Sorts a machine's RAM into kinds, by Mem-Info.
import type { Figures } from "../read/memory_facts.ts";
import type { Report } from "../read/report.ts";
import { isListed, type Shortage } from "./shortage.ts";
import { sum } from "./sum.ts";
import type { Tally } from "./tally.ts";
import { hasAllZones } from "./zones.ts";

/** Null if the log lacks the counts of user memory. */
export function onMachine(report: Report, pageSize: number, shortage: Shortage): Tally | null {
  const confined = shortage.scope === "nodes";
  const isShort = (node: number): boolean => !confined || isListed(node, report.summary?.nodes);
  const figure = lookUp(report, pageSize, confined, isShort);
  const lists = (kind: string): number | undefined => {
    const [active, inactive] = [figure(`active_${kind}`), figure(`inactive_${kind}`)];
    return active === undefined || inactive === undefined
      ? undefined
      : active + inactive + (figure(`isolated_${kind}`) ?? 0);
  };
  const [anonymousLists, fileLists] = splitOldLists(report, pageSize) ?? [lists("anon"), lists("file")];
  if (anonymousLists === undefined || fileLists === undefined) return null;

  // The anonymous lists hold shmem too, and the unevictable list holds anything. The page cache's total sorts that out.
  const { cachePages, swapCachePages = 0 } = confined ? {} as Report["figures"] : report.figures;
  const unevictable = figure("unevictable") ?? 0;
  const cached = cachePages === undefined ? undefined : (cachePages - swapCachePages) * pageSize;
  const shmem = figure("shmem") ?? Math.min(anonymousLists, Math.max(0, (cached ?? 0) - fileLists - unevictable));
  const pageCache = fileLists + Math.min(unevictable, Math.max(0, (cached ?? 0) - shmem - fileLists));
  const pools = [...report.hugePages.values()].filter((pool) => isShort(pool.node));
  const slab = figure("slab") ?? sum([figure("slab_reclaimable"), figure("slab_unreclaimable")]);
  const bytes: Tally["bytes"] = {
    "processes": Math.max(0, anonymousLists + fileLists + unevictable - shmem - pageCache),
    "shmem": shmem,
    "page cache": pageCache,
    "slab": slab,
    "page tables": sum([figure("pagetables"), figure("sec_pagetables")]),
    "huge pages": sum(pools.map((pool) => pool.total * pool.size)),
  };

  const free = figure("free") === undefined ? null : sum([figure("free"), figure("free_pcp")]);
  const capacity = capacityOf(report, shortage.limit, isShort);
  // The pools of huge pages are listed late, and a log that stops before them may hide any amount.
  const isPastPools = pools.length > 0 || Object.keys(report.figures).length > 0;
  const hasAll = slab > 0 && figure("pagetables") !== undefined && isPastPools;
  if (hasAll && capacity !== null && free !== null) bytes.unaccounted = capacity - free - sum(Object.values(bytes));
  const parts = {
    unevictable,
    unwritten: sum([figure("dirty"), figure("writeback")]),
    unreclaimable: figure("slab_unreclaimable"),
    unused: sum(pools.map((pool) => pool.free * pool.size)),
    named: {
      "kernel stacks": figure("kernel_stack"),
      "zram or zswap": figure("zspages"),
      "the hypervisor's balloon": figure("Balloon"),
      "drivers' pools": figure("kernel_misc_reclaimable"),
    },
  };
  return { source: "Mem-Info", bytes, capacity, free, parts };
}

/** Before Linux 2.6.28 anonymous and file pages share their lists. RHEL 5 says how many are anonymous. */
function splitOldLists({ counts, figures }: Report, pageSize: number): [number, number] | null {
  if (counts.active === undefined || counts.inactive === undefined) return null;
  const all = counts.active + counts.inactive;
  const anonymous = counts["mapped-anon"] ?? all - (figures.cachePages ?? NaN);
  if (Number.isNaN(anonymous)) return null;
  const pages = Math.max(0, Math.min(all, anonymous));
  return [pages * pageSize, (all - pages) * pageSize];
}

/** A figure in bytes. Mem-Info gives most for the whole machine, and again for each node or each zone. */
function lookUp(
  report: Report,
  pageSize: number,
  confined: boolean,
  isShort: (node: number) => boolean,
): (name: string) => number | undefined {
  const nodes = [...report.nodes].filter(([node]) => isShort(node)).map(([, sizes]) => sizes);
  const zones = [...report.zones.values()].filter((zone) => isShort(zone.node)).map((zone) => zone.sizes);
  const hasAll = confined || hasAllZones(report);
  const across = (parts: Figures[], name: string): number | undefined => {
    const values = parts.map((part) => part[name]);
    return hasAll && values.length > 0 && !values.includes(undefined) ? sum(values) : undefined;
  };
  return (name) => {
    const pages = confined ? undefined : report.counts[name];
    return pages === undefined ? across(nodes, name) ?? across(zones, name) : pages * pageSize;
  };
}

/** The zones' own sizes are exact, where `limit` counts absent or reserved pages for some nodes and old kernels. */
function capacityOf(report: Report, limit: number | null, isShort: (node: number) => boolean): number | null {
  const managed = sum(
    [...report.zones.values()].filter((zone) => isShort(zone.node)).map((zone) => zone.sizes.managed),
  );
  return limit !== null && managed < limit && managed > limit * 0.9 && hasAllZones(report) ? managed : limit;
}
