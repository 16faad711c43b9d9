// What happens when the TLB misses: check the mapping, grow the stack or send a signal, and find the page.
import { PROT_NONE, PROT_WRITE } from "../base/constants.ts";
import type { Refusal } from "../events.ts";
import { growStack } from "../space/stack.ts";
import { GROWS_DOWN, type Mapping, NO_HUGE_PAGES } from "../space/mapping.ts";
import type { Task } from "../task.ts";
import { PAGE_SIZE } from "../base/units.ts";
import { contentsMoved, type Intent, populate, READ, WRITE } from "./demand.ts";
import { isKept } from "./lazy.ts";
import type { Extent, View } from "./page_map.ts";
import type { Run } from "./run.ts";
import { sweep } from "./sweep.ts";
import type { Tlb } from "./tlb.ts";

/** So many pages stay in the processor's cache between being filled and being written. */
const PAGES_AHEAD = 64;

function permits(mapping: Mapping, write: boolean): boolean {
  // The processor has no write-only or execute-only pages.
  return write ? (mapping.protection & PROT_WRITE) !== 0 : mapping.protection !== PROT_NONE;
}

/** The mapping that allows an access. Otherwise the process dies. */
function mappingFor(task: Task, address: number, write: boolean): Mapping {
  task.requireAlive();
  const mapping = task.space.mappings.from(address);
  if (mapping === null || mapping.start > address) {
    const refusal = mapping !== null && mapping.flags & GROWS_DOWN ? growStack(task, mapping, address) : undefined;
    if (refusal !== null) segfault(task, address, write, null, refusal ?? null);
  }
  if (!permits(mapping!, write)) segfault(task, address, write, mapping, null);
  if (address >= mapping!.backedEnd) {
    task.die("SIGBUS", { kind: "bus", address, region: task.space.regionOf(mapping!) });
  }
  return mapping!;
}

function segfault(
  task: Task,
  address: number,
  write: boolean,
  within: Mapping | null,
  stackGrowth: Refusal | null,
): never {
  const { space } = task;
  const above = within === null ? space.mappings.from(address) : within.next;
  const below = within === null ? space.mappings.before(above) : within.previous;
  const isStackPart = (mapping: Mapping | null): boolean => mapping !== null && (mapping.flags & NO_HUGE_PAGES) !== 0;
  task.die("SIGSEGV", {
    kind: "segfault",
    address,
    access: write ? "write" : "read",
    region: within && space.regionOf(within),
    guard: within?.protection === PROT_NONE && isStackPart(within) && isStackPart(above) && above!.start === within.end,
    below: below && space.regionOf(below),
    above: above && space.regionOf(above),
    stackGrowth,
  });
}

/** Faults in every page that holds a byte of the range, in order. */
export function faultRange(task: Task, address: number, length: number, intent: Intent): void {
  // Far above the address space, adding a small length would not change a number.
  for (const end = length > 0 && address > 2 ** 53 ? Infinity : address + length; address < end;) {
    const mapping = mappingFor(task, address, intent !== READ);
    const stop = Math.min(end, mapping.backedEnd);
    populate(task, mapping, Math.floor(address / PAGE_SIZE), Math.ceil(stop / PAGE_SIZE), intent);
    address = stop;
  }
}

/** Takes a write fault on every page of a range. */
export function touch(task: Task, address: number, length: number): void {
  const { touched } = task.pages.tlb;
  const page = Math.floor(address / PAGE_SIZE);
  // In a longer range, one page's fault may take another away again.
  const isOnePage = length > 0 && (address & 0xfff) + length <= PAGE_SIZE;
  if (isOnePage && touched.has(page)) return;
  sweep(task, address, length, true, faultRange, WRITE);
  if (isOnePage) touched.add(page);
}

/** Takes a read fault on every page of a range. */
export function scan(task: Task, address: number, length: number): void {
  sweep(task, address, length, false, faultRange, READ);
}

/** The byte that fills the page of `address`, or -1 if its bytes are stored; and where pages like it end. */
export function contentsAt(task: Task, address: number): { fill: number; end: number } {
  const page = Math.floor(address / PAGE_SIZE);
  const extent = task.pages.extents.from(page);
  if (extent === null || extent.start > page) {
    const mapping = task.space.mappings.at(address);
    const isZero = mapping !== null && !mapping.isShared;
    return { fill: isZero ? 0 : -1, end: Math.min((extent?.start ?? Infinity) * PAGE_SIZE, mapping?.end ?? address) };
  }
  const { store, shift } = extent.view;
  const run = store.runs.at(page + shift)!;
  return { fill: run.slot < 0 ? run.fill : -1, end: Math.min(extent.end, run.end - shift) * PAGE_SIZE };
}

/**
 * Makes the page of `address` accessible, enters it in the TLB, and returns its slot in the pool. Its window may take in
 * `moreRuns` on each side.
 */
export function resolve(task: Task, address: number, write: boolean, moreRuns = 0): number {
  const mapping = mappingFor(task, address, write);
  const page = Math.floor(address / PAGE_SIZE);
  const { extents, tlb } = task.pages;
  populate(task, mapping, page, page + 1, write ? WRITE : READ);
  const extent = extents.at(page);
  if (extent !== null && write) giveSlots(task, extent.view, page, page + 1);
  const slot = inspect(task, address) | 0;
  tlb.enter(page, slot, extent !== null && openWindow(tlb, mapping, extent, page, moreRuns));
  return slot;
}

/**
 * Before a long write, faults in and stores its next like pages at once. Returns whether it did. It declines where a
 * fault might need reclaim, which could take those very pages, or the source of a copy.
 */
export function storeAhead(task: Task, address: number, length: number): boolean {
  const mapping = mappingFor(task, address, true);
  const like = contentsAt(task, address);
  const room = Math.min(task.group.room(), task.machine.free - task.machine.lowWatermark);
  if (like.fill < 0 || mapping.isShared || task.pages.swapped > 0 || room < 2 * PAGES_AHEAD) return false;
  const page = Math.floor(address / PAGE_SIZE);
  const end = Math.min(Math.ceil(Math.min(address + length, like.end, mapping.end) / PAGE_SIZE), page + PAGES_AHEAD);
  populate(task, mapping, page, end, WRITE);
  giveSlots(task, task.pages.extents.at(page)!.view, page, end);
  return true;
}

/** Stores a page, and with it as many like ones before `end` as the pool has room for in a row. */
function giveSlots(task: Task, { store, shift }: View, page: number, end: number): void {
  const { frames } = task.machine;
  const run = store.runs.at(page + shift)!;
  if (run.slot >= 0) return;
  const part = frames.cut(run, page + shift, end + shift);
  frames.materialize(part);
  contentsMoved(task, part, shift, page, end);
}

/** Whether a write to a run's pages would change nothing but their bytes, in a mapping that allows it. */
function isPlain(run: Run): boolean {
  const isInUse = run.state === "lazy" ? isKept(run) : run.state !== "swapped";
  return run.slot >= 0 && isInUse && (run.store.shared || run.mappers === 1);
}

/** Whether the page may be written without a fault. If stored, its run gets a window, with those in a row. */
function openWindow(tlb: Tlb, mapping: Mapping, extent: Extent, page: number, moreRuns: number): boolean {
  const { store, shift } = extent.view;
  const run = store.runs.at(page + shift)!;
  if (run.slot < 0) return false;
  const isWritable = isPlain(run) && (store.shared || mapping.lineage !== null) && permits(mapping, true);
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

/** The pool's slot that holds a page now, wherever the page is, without faulting it in; -1 if nothing is mapped. */
export function inspect(task: Task, address: number): number {
  const { pool } = task.machine.frames;
  const page = Math.floor(address / PAGE_SIZE);
  const view = task.pages.extents.at(page)?.view;
  if (view === undefined) return task.space.mappings.at(address) === null ? -1 : pool.uniformSlot(0);
  const run = view.store.runs.at(page + view.shift)!;
  return run.slot < 0 ? pool.uniformSlot(run.fill) : run.slot + (page + view.shift - run.start);
}
