// From an address to its bytes in the pool: through the TLB if that knows the page, and otherwise by a fault.
import { accelerators } from "../base/accelerators.ts";
import { PAGE_SIZE } from "../base/units.ts";
import { faultRange, mappingFor, populate } from "../fault/fault.ts";
import { READ, WRITE } from "../fault/intent.ts";
import { contentsMoved } from "../fault/mapped.ts";
import { fillAt, slotToRead } from "../phys/contents.ts";
import type { View } from "../phys/page_entries.ts";
import { sweep } from "../tasks/sweep.ts";
import type { Task } from "../tasks/task.ts";
import { remember } from "./fast/remember.ts";
import type { Tlb } from "./fast/tlb.ts";

export function tlbOf(task: Task): Tlb {
  return task.tlb as Tlb;
}

/** Takes a write fault on every page of a range. */
export function touch(task: Task, address: number, length: number): void {
  const { touched } = tlbOf(task);
  const page = Math.floor(address / PAGE_SIZE);
  // In a longer range, one page's fault may take another away again.
  const isOnePage = length > 0 && (address & 0xfff) + length <= PAGE_SIZE;
  if (isOnePage && touched.has(page)) return;
  sweep(task, address, length, true, faultRange, WRITE);
  if (isOnePage && accelerators.enabled) touched.add(page);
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
    const isZero = mapping !== null && !mapping.backing?.store;
    return { fill: isZero ? 0 : -1, end: Math.min((extent?.start ?? Infinity) * PAGE_SIZE, mapping?.end ?? address) };
  }
  const { store, shift } = extent.view;
  const { fill, end } = fillAt(store, page + shift);
  return { fill, end: Math.min(extent.end, end - shift) * PAGE_SIZE };
}

/**
 * Makes the page of `address` accessible, and returns its slot in the pool. The accelerators' window on it may take in
 * `moreRuns` on each side.
 */
export function resolve(task: Task, address: number, write: boolean, moreRuns = 0): number {
  const { frames, frames: { pool } } = task.machine;
  const mapping = mappingFor(task, address, write);
  const page = Math.floor(address / PAGE_SIZE);
  const usedBefore = pool.usedPages;
  if (populate(task, mapping, page, page + 1, write ? WRITE : READ) === page) {
    // Its tmpfs is full. This sends the signal, and returns only if a handler has made room.
    faultRange(task, address, 1, write ? WRITE : READ);
    return resolve(task, address, write);
  }
  const view = task.pages.extents.at(page)?.view;
  if (view !== undefined) {
    const isShelved = pool.shelvedBytes > 0 && view.store.runs.at(page + view.shift)!.shelf !== null;
    if (write || isShelved) giveSlots(task, view, page, page + 1);
    if (pool.usedPages > usedBefore) frames.packer.note(frames, view.store, page + view.shift, isShelved);
  }
  const slot = inspect(task, address) | 0;
  if (accelerators.enabled) remember(tlbOf(task), task.pages, mapping, page, slot, moreRuns);
  return slot;
}

/** Stores a page, and with it as many like ones before `end` as the pool has room for in a row. */
export function giveSlots(task: Task, { store, shift }: View, page: number, end: number): void {
  const { frames } = task.machine;
  const run = store.runs.at(page + shift)!;
  if (run.slot >= 0) return;
  const part = frames.cut(run, page + shift, end + shift);
  frames.materialize(part);
  contentsMoved(task, part, shift, page, end);
}

/** A slot that shows a page until the next call, wherever the page is, without a fault; -1 if nothing is mapped. */
export function inspect(task: Task, address: number): number {
  const { frames } = task.machine;
  const page = Math.floor(address / PAGE_SIZE);
  const view = task.pages.extents.at(page)?.view;
  if (view !== undefined) return slotToRead(frames, view.store, page + view.shift);
  const mapping = task.space.mappings.at(address);
  if (mapping === null) return -1;
  const store = mapping.backing?.store;
  return store ? slotToRead(frames, store, page + mapping.backingShift) : frames.pool.uniformSlot(0);
}
