import { PAGE_SIZE } from "../../base/units.ts";
import { permits } from "../../fault/fault.ts";
import type { Mapping } from "../../mm/mapping.ts";
import { isKept } from "../../phys/lazy.ts";
import type { Extent, PageEntries } from "../../phys/page_entries.ts";
import { CLEAN, type Run, WRITE_PROTECTED } from "../../phys/run.ts";
import type { Tlb } from "./tlb.ts";

/** Enters a page that has just been faulted in, so that the next access to it needs no fault. */
export function remember(
  tlb: Tlb,
  pages: PageEntries,
  mapping: Mapping,
  page: number,
  slot: number,
  moreRuns: number,
): void {
  const extent = pages.extents.at(page);
  tlb.enter(page, slot, extent !== null && openWindow(tlb, mapping, extent, page, moreRuns));
}

/** Whether a write to a run's pages would change nothing but their bytes, in a mapping that allows it. */
function isPlain(run: Run): boolean {
  const isInUse = run.state === "lazy" ? isKept(run) : run.isInRam;
  return run.slot >= 0 && isInUse && !(run.traits & (CLEAN | WRITE_PROTECTED)) &&
    (run.store.shared || run.mappers === 1);
}

/** Whether the page may be written without a fault. If stored, its run gets a window, with those in a row. */
function openWindow(tlb: Tlb, mapping: Mapping, extent: Extent, page: number, moreRuns: number): boolean {
  const { store, shift } = extent.view;
  const run = store.runs.at(page + shift)!;
  if (run.slot < 0) return false;
  const isWritable = isPlain(run) && (store.shared ? mapping.isShared : mapping.lineage !== null) &&
    permits(mapping, true);
  const first = Math.max(endOfRow(run, "previous", moreRuns).start - shift, extent.start, mapping.start / PAGE_SIZE);
  const end = Math.min(endOfRow(run, "next", moreRuns).end - shift, extent.end, mapping.end / PAGE_SIZE);
  tlb.windows.open(first, end - first, run.slot + (first + shift - run.start), isWritable);
  return isWritable;
}

/** With swap, runs that differ only in age stay apart. Within an extent there are no gaps between them. */
function endOfRow(run: Run, side: "previous" | "next", most: number): Run {
  for (let other; most-- > 0 && (other = run[side]) !== null; run = other) {
    if (!isPlain(other) || other.slot - other.start !== run.slot - run.start) break;
  }
  return run;
}
