// Free memory is not all alike. Works out how much of it the failed request was allowed to take.
import type { Request } from "../read/facts.ts";
import type { Zone } from "../read/memory_facts.ts";
import type { Report } from "../read/report.ts";
import { sum } from "./sum.ts";

/** Sizes are in bytes. */
export interface Room {
  /** The zones that the request could use, if there are others. It may be none of them. */
  confinedTo: string[] | null;
  /** Whether it is the kernel's own data that is confined, as on 32 bits, and not a device's. */
  isLowMemory: boolean;
  /** Their size. */
  size: number;
  /** What was free in them, and how much of that lay above what they keep in reserve. */
  free: number;
  usable: number;
  /** The sum of their `min` watermarks. */
  reserve: number;
  /** What was free, or mere cache, in the other zones. */
  elsewhere: number;
  /** What was free in the area set aside for devices' buffers (CMA), if the request could not use that. */
  setAside: number;
  /** The largest free block in its zones, if the log lists them. */
  largestBlock: number | null;
}

// These GFP flags have kept their values in every version.
const GFP_DMA = 0x1;
const GFP_HIGHMEM = 0x2;
const GFP_DMA32 = 0x4;
const GFP_MOVABLE = 0x8;
/** Until Linux 4.4, and then the next. */
const GFP_WAIT = 0x10;
const GFP_DIRECT_RECLAIM = 0x400000;
const ZONES = ["DMA", "DMA32", "Normal", "HighMem", "Movable"];

/** Whether the log shows every zone: it has the lines on both sides of them, and no zone is only mentioned. */
export function hasAllZones({ zones, freeLists, counts, nodes, figures }: Report): boolean {
  const all = [...zones.values()];
  const hasStart = Object.keys(counts).length + nodes.size > 0;
  const hasEnd = freeLists.size + Object.keys(figures).length > 0;
  // A zone withholds pages only for the sake of higher ones.
  const endsAtTop = all.every((zone, i) =>
    all[i + 1]?.node === zone.node || zone.reserves.every((pages) => pages === 0)
  );
  return hasStart && hasEnd && endsAtTop && all.some((zone) => zone.node === 0) &&
    all.every((zone) => zone.sizes.present) &&
    [...freeLists.keys()].every((name) => zones.has(name));
}

/** Null unless the log has the zones' watermarks. */
export function findRoom(report: Report, request: Request | null, pageSize: number): Room | null {
  const all = [...report.zones.values()];
  if (all.length === 0 || all.some((zone) => zone.sizes.min === undefined)) return null;
  if ([...report.freeLists.keys()].some((name) => !report.zones.has(name))) return null;
  const flags = request?.flags ?? GFP_HIGHMEM | GFP_MOVABLE;
  const highest = ZONES.indexOf(highestZone(flags));
  const allowed = all.filter((zone) => ZONES.indexOf(zone.name) <= highest);
  const barred = all.filter((zone) => !allowed.includes(zone));

  const setAside = (zone: Zone): number => flags & GFP_MOVABLE ? 0 : zone.sizes.free_cma ?? 0;
  // A low zone holds back more from a request that had other zones to try (lowmem_reserve), perhaps all.
  const heldBack = (zone: Zone): number => {
    const above = allowed.filter((other) =>
      other.node === zone.node && ZONES.indexOf(other.name) > ZONES.indexOf(zone.name)
    );
    if (above.length > 0 && zone.reserves.length === 0) return zone.sizes.free!;
    const steps = [...new Set(zone.reserves)].filter((pages) => pages > 0);
    return (steps[Math.min(above.length, steps.length) - 1] ?? 0) * pageSize + (zone.sizes.reserved_highatomic ?? 0);
  };
  const spare = (zone: Zone): number => zone.sizes.free! - zone.sizes.min!;
  const blocks = allowed.flatMap((zone) => {
    const list = report.freeLists.get(`${zone.node} ${zone.name}`);
    const isOpen = zone === allowed.at(-1) || spare(zone) > heldBack(zone);
    return list && isOpen ? [Math.floor(2 ** list.blocks.findLastIndex((count) => count > 0)) * pageSize] : [];
  });
  const unlisted = highest < ZONES.length - 1 ? freeInUnlistedZones(report, pageSize) : 0;
  const isConfined = barred.length > 0 || unlisted > 0;
  return {
    isLowMemory: isConfined && ZONES[highest] === "Normal",
    confinedTo: isConfined ? [...new Set(allowed.map((zone) => zone.name))] : null,
    size: sum(allowed.map(({ sizes }) => sizes.managed ?? sizes.present)),
    free: sum(allowed.map((zone) => zone.sizes.free! - setAside(zone))),
    usable: sum(allowed.map((zone) => Math.max(0, spare(zone) - setAside(zone) - heldBack(zone)))),
    reserve: sum(allowed.map((zone) => zone.sizes.min!)),
    elsewhere: unlisted + sum(barred.map((zone) => Math.max(0, spare(zone)) + cacheIn(zone))),
    setAside: sum(allowed.map(setAside)),
    largestBlock: blocks.length > 0 ? Math.max(...blocks) : null,
  };
}

/** Since Linux 6.1 a report leaves out the zones above the request's. The last one listed keeps a reserve for them. */
function freeInUnlistedZones({ zones, freeLists, counts, figures }: Report, pageSize: number): number {
  const all = [...zones.values()];
  const isWhole = freeLists.size === zones.size && Object.keys(figures).length > 0;
  if (!isWhole || !all.at(-1)!.reserves.some((pages) => pages > 0)) return 0;
  return Math.max(0, (counts.free ?? 0) * pageSize - sum(all.map((zone) => zone.sizes.free)));
}

/** Whether the request could wait for memory to be reclaimed. One from an interrupt cannot. */
export function canWait({ flags, flagNames }: Request, version: string | null): boolean {
  if (flagNames !== null) {
    return /GFP_(?:KERNEL|NOFS|NOIO|USER|HIGHUSER|TEMPORARY|RECLAIM\b|DIRECT_RECLAIM|TRANSHUGE\b)/.test(flagNames);
  }
  // Linux 4.4 and 4.5 print no names, and have the flag at another place. Later ones have lost their names to a cut.
  if (flags === null || /^(?:4\.(?:[6-9]|\d\d)|[5-9]\.)/.test(version ?? "")) return true;
  const hasMoved = /^4\.[45]\./.test(version ?? "") || flags >= 0x2000000;
  return (flags & (hasMoved ? GFP_DIRECT_RECLAIM : GFP_WAIT)) !== 0;
}

function highestZone(flags: number): string {
  if (flags & GFP_DMA) return "DMA";
  if (flags & GFP_DMA32) return "DMA32";
  if (flags & GFP_HIGHMEM) return flags & GFP_MOVABLE ? "Movable" : "HighMem";
  return "Normal";
}

function cacheIn({ sizes }: Zone): number {
  return (sizes.active_file ?? 0) + (sizes.inactive_file ?? 0);
}
