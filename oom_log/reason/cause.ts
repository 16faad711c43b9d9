// Tells a real shortage from the other things that start the OOM killer or fail a request.
import { listed, percent, size, who } from "../write/words.ts";
import type { Situation } from "./situation.ts";
import { sum } from "./sum.ts";
import { canWait } from "./zones.ts";

/** Why the kernel wrote the report. */
export interface Cause {
  /** docs/explain.md describes each. */
  code:
    | "shortage"
    | "sysrq"
    | "limit-lowered"
    | "kswapd"
    | "zone"
    | "fragmentation"
    | "no-wait"
    | "vmalloc"
    | "unknown";
  /** The same in a sentence or two, with the limit. */
  text: string;
}

/** With this share of RAM at hand, memory as a whole has not run out. */
const PLENTY = 0.05;
/** Usage overshoots a limit by a few pages in the normal course. */
const FAR_OVER = 1.1;

export function findCause(situation: Situation): Cause {
  if (situation.shortage.scope === "cgroup") return limitLowered(situation) ?? fullCgroup(situation);
  return inVmalloc(situation) ?? bySysRq(situation) ?? byKswapd(situation) ?? inOneZone(situation) ??
    fragmented(situation) ??
    unableToWait(situation) ?? withMemoryFree(situation) ?? fullMachine(situation);
}

function limitLowered({ report, shortage: { cgroup }, trigger, table, victimTask }: Situation): Cause | null {
  const { memory } = report.counters;
  const isSure = report.frames.has("memory_max_write");
  // Whoever allocates is in the cgroup, and cannot take it far past its limit.
  const isOutsider = victimTask &&
    !table.tasks.some((task) => task.pid === trigger?.pid || task.name === trigger?.name);
  const isLikely = report.frames.size === 0 && trigger && isOutsider && memory &&
    memory.usage > memory.limit * FAR_OVER;
  if (!isSure && !isLikely) return null;
  const sizes = memory
    ? ` to ${size(memory.limit)} (${memory.limit / 1024} kB), below the ${size(memory.usage)} in use`
    : "";
  return {
    code: "limit-lowered",
    text:
      `The limit was ${isSure ? "" : "probably "}lowered: ${trigger ? who(trigger) : "a process"} set memory.max of ` +
      `${cgroup ? `the cgroup ${cgroup}` : "a cgroup"}${sizes}. Nothing was being allocated.`,
  };
}

function fullCgroup({ shortage: { cgroup, counter, swap } }: Situation): Cause {
  const subject = cgroup ? `The cgroup ${cgroup}` : "A cgroup";
  if (!counter) return { code: "shortage", text: `${subject} reached its memory limit.` };
  const swapped = swap && counter.name === "memory" ? `, and ${size(swap)} in swap` : "";
  const text = `${subject} reached its ${counter.name} limit of ${size(counter.limit)} ` +
    `(${counter.limit / 1024} kB), with ${size(counter.usage)} in use${swapped}.`;
  return { code: "shortage", text };
}

/** The kernel maps its large buffers from single pages, in a range of addresses of their own. */
function inVmalloc(situation: Situation): Cause | null {
  const { vmalloc, refused } = situation.report;
  if (!refused || !vmalloc || vmalloc.lacked === "pages") return null;
  const subject = `a buffer of ${size(vmalloc.bytes)}`;
  const text = vmalloc.lacked === "addresses"
    ? `The kernel ran out of addresses, not of memory: its vmalloc range had no gap for ${subject}.`
    : `Nothing ran out: the kernel asked vmalloc for ${subject}, which no amount of free memory would have met here.`;
  return { code: "vmalloc", text: text + free(situation) };
}

/** Linux logs SysRq as order -1 since 4.3. */
function bySysRq(situation: Situation): Cause | null {
  const { invoked, sysrq, frames } = situation.report;
  if (invoked?.order !== -1 && !frames.has("moom_callback") && !(sysrq && invoked)) return null;
  const text = "Nothing ran out: the OOM killer was started by hand, with SysRq-f.";
  return { code: "sysrq", text: text + machine(situation) + free(situation) };
}

function byKswapd(situation: Situation): Cause | null {
  const { report: { invoked, frames }, version, trigger } = situation;
  if (!invoked || !/^kswapd\d/.test(trigger?.name ?? "")) return null;
  // kswapd can also allocate, as any thread does. Some vendors had the multi-generational LRU before Linux 6.1.
  if ([...frames].some((name) => name.includes("alloc_pages")) || /^[2-4]\./.test(version ?? "")) return null;
  const { free: left, capacity } = situation.holding;
  const anyway = left !== null && left < (capacity ?? 0) * PLENTY ? " So memory was nearly gone all the same." : "";
  return {
    code: "kswapd",
    text:
      "No request had failed: kswapd started the OOM killer itself, as the multi-generational LRU (MGLRU) does when " +
      `it could reclaim only pages used within the last min_ttl_ms.${machine(situation)}${free(situation)}${anyway}`,
  };
}

function inOneZone(situation: Situation): Cause | null {
  const { room, shortage, report, table } = situation;
  if (room?.confinedTo?.length === 0) {
    const text = "The request was for memory that cannot be moved, but the NUMA nodes that it could use have only a " +
      `Movable zone, with ${size(room.elsewhere)} free or in cache.`;
    return { code: "zone", text };
  }
  if (shortage.scope === "nodes") {
    const all = report.counts.free;
    const text =
      `The machine's NUMA nodes that a cpuset or memory policy allowed ran out of memory${sizes(situation)}` +
      (all === undefined ? "" : ` On all nodes together ${size(all * table.pageSize)} was free.`);
    return { code: "zone", text };
  }
  if (!room || !shortage.limit || room.usable > room.reserve + requested(situation)) return null;
  // Before Linux 5.0 only this shows a cpuset: the report lists the nodes that it allows, and counts the pages of all.
  const unlisted = (situation.holding.free ?? 0) - sum([...report.zones.values()].map((zone) => zone.sizes.free));
  if (unlisted - room.elsewhere > shortage.limit * PLENTY * 2 && report.freeLists.size > 0) {
    const text = `Only the NUMA nodes that the request could use ran out: others had ${size(unlisted)} free.`;
    return { code: "zone", text: text + machine(situation) };
  }
  if (room.elsewhere + room.setAside < shortage.limit * PLENTY) return null;
  // Cache that could have been dropped shows that what was lacking was a block.
  if (room.setAside > room.elsewhere && fragmented(situation)) return null;
  const text = room.elsewhere >= room.setAside
    ? `Only low memory ran out: the request could use only the ${listed(room.confinedTo!)} ` +
      `zone${room.confinedTo!.length > 1 ? "s" : ""}, with ${size(room.free)} free, while higher zones had ` +
      `${size(room.elsewhere)} free or in cache.`
    : `Only the memory that the kernel can use for itself ran out: ${size(room.setAside)} was free, but in the CMA ` +
      `area, which takes only movable pages. Outside it, ${size(room.free)} was free.`;
  const slab = situation.holding.bytes.slab ?? 0;
  const filler = room.isLowMemory && slab > room.size / 2 ? ` The slab took ${size(slab)} of it.` : "";
  const cma = room.elsewhere >= room.setAside && room.setAside > room.size / 4
    ? ` Another ${size(room.setAside)} of it was free, but in the CMA area, which takes only movable pages.`
    : "";
  return { code: "zone", text: text + filler + cma + machine(situation) };
}

function fragmented(situation: Situation): Cause | null {
  const { request, room, holding, shortage } = situation;
  if (!request?.order || request.order < 0) return null;
  const wanted = requested(situation);
  const cache = (holding.bytes["page cache"] ?? 0) - (holding.parts.unevictable ?? 0);
  const whole = shortage.limit ?? sum([...Object.values(holding.bytes), holding.free ?? Infinity]);
  const hasCache = holding.source === "Mem-Info" && cache > whole * PLENTY * 2;
  const hasFree = room ? room.usable > Math.max(2 * wanted, room.reserve / 2) : (holding.free ?? 0) > whole * PLENTY;
  // The kernel does not kill for a large block, so such a failure alone says nothing of a shortage.
  const isUnknown = situation.report.refused !== null && !room && holding.free === null;
  if (!hasFree && !hasCache && !isUnknown) return null;
  const subject = `No free block of ${size(wanted)} in one piece (order ${request.order}) could be had`;
  if (isUnknown) return { code: "fragmentation", text: `${subject}. The log does not say how much memory was free.` };
  const largest = room?.largestBlock && room.largestBlock < wanted ? ` of at most ${size(room.largestBlock)}` : "";
  const outside = room?.setAside ? " outside the CMA area" : "";
  const where = room?.confinedTo ? " in the zones that it could use" : outside;
  const cached = hasCache ? `, and ${size(cache)} was page cache` : "";
  return {
    code: "fragmentation",
    text:
      `${subject}: memory was fragmented, not used up. ${size(room?.free ?? holding.free ?? 0)} was free in smaller ` +
      `pieces${largest}${where}${cached}.${machine(situation)}`,
  };
}

function unableToWait(situation: Situation): Cause | null {
  const { report: { refused }, version } = situation;
  if (!refused || canWait(refused, version)) return null;
  return {
    code: "no-wait",
    text: "The reserve of free pages ran low, and the request could not wait for more to be reclaimed, as in an " +
      `interrupt.${machine(situation)}${free(situation)}`,
  };
}

function withMemoryFree(situation: Situation): Cause | null {
  const { room, shortage: { limit }, request, holding } = situation;
  // Without the zones, much of what is free may be their reserves.
  const spare = room ? (room.usable > room.reserve ? room.usable : 0) : (holding.free ?? 0) / 2;
  if (!limit || spare < limit * PLENTY * 2) return null;
  const guess = request?.flags === 0
    ? "A page fault reported that it was out of memory, as some drivers and file systems do for other errors."
    : "The log does not show why the request failed. It may have been tied to one zone or NUMA node, or memory was " +
      "freed just then.";
  return { code: "unknown", text: `Memory had not run out.${machine(situation)}${free(situation)} ${guess}` };
}

function fullMachine(situation: Situation): Cause {
  if (situation.shortage.scope === "unknown") {
    return { code: "unknown", text: "The log does not say whether the machine or a cgroup ran out of memory." };
  }
  return { code: "shortage", text: `The machine ran out of memory${sizes(situation)}` };
}

function requested({ request, table }: Situation): number {
  return table.pageSize * 2 ** Math.max(0, Math.min(30, request?.order ?? 0));
}

function ramAndSwap({ shortage: { limit, swap } }: Situation): string | null {
  const swapSize = swap === null ? "" : ` and ${swap ? size(swap) + " of" : "no"} swap`;
  return limit === null ? null : `${size(limit)} of RAM${swapSize}`;
}

function sizes(situation: Situation): string {
  return ramAndSwap(situation) ? `: ${ramAndSwap(situation)}.` : ".";
}

function machine(situation: Situation): string {
  return ramAndSwap(situation)
    ? ` The machine has ${ramAndSwap(situation)}.`
    : " The machine's total is not in the log.";
}

function free({ holding: { free, capacity }, report }: Situation): string {
  if (free !== null) return ` ${size(free)}${capacity ? ` (${percent(free, capacity)})` : ""} was free.`;
  const shown = sum([...report.zones.values()].map((zone) => zone.sizes.free));
  return shown > 0 ? ` At least ${size(shown)} was free.` : "";
}
