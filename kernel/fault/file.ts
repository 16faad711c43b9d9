// A fault on pages of a file, or of shared memory, that have no entries yet (Linux's do_fault). Figures are pages.
import { PAGES_PER_TABLE } from "../base/layout.ts";
import { alignDown, alignUp, PAGE_SIZE } from "../base/units.ts";
import { LOCKED, type Mapping } from "../mm/mapping.ts";
import type { Run, Store } from "../phys/run.ts";
import type { Task } from "../tasks/task.ts";
import { afford, copyPages, FREE } from "./anonymous.ts";
import { type Intent, NO_SPACE, READ } from "./intent.ts";
import { bringIn, costOf, payerOf, spaceFor, type Stretch, stretchAt } from "./page_cache.ts";

/** A read fault maps the pages in RAM around it too, so many in all. */
export const FAULT_AROUND = 16;

/** Maps the file's own pages; or, for a write to a private mapping, copies of them. */
export function mapFile(
  task: Task,
  mapping: Mapping,
  store: Store,
  start: number,
  end: number,
  intent: Intent,
): number {
  const { frames } = task.machine;
  const shift = mapping.backingShift;
  const stretch = stretchAt(store, start + shift, end + shift);
  const wasIn = stretch.run === null ? "hole" : stretch.run.state;
  const copies = intent !== READ && !mapping.isShared;
  const dirties = intent !== READ && mapping.isShared;
  const wanted = wasIn === "hole" ? spaceFor(task, store, stretch.end - stretch.start) : stretch.end - stretch.start;
  if (wanted === 0) return NO_SPACE;
  const count = affordFile(task, stretch, start, wanted, copies, dirties);
  if (count === 0) return 0;

  const isMajor = wasIn === "on disk" && !store.runs.at(stretch.start - 1)?.isInRam;
  const run = bringIn(task, stretch, count, dirties, true);
  if (copies) {
    const copied = copyPages(task, mapping, run, shift, start, count, intent);
    frames.tidy(store, stretch.start, stretch.start + count);
    if (isMajor) task.countFaults(-1, 1);
    return copied;
  }
  mapRun(task, mapping, start, run);
  frames.tidy(store, stretch.start, stretch.start + count);

  // Linux reads ahead on a disk, so only the first fault of a row waits for it. In a tmpfs each page is made alone.
  const isOneByOne = dirties || (store.kind === "tmpfs" && (wasIn === "hole" || wasIn === "swapped"));
  const faults = isOneByOne ? count : Math.ceil((start + count) / FAULT_AROUND) - Math.floor(start / FAULT_AROUND);
  const major = wasIn === "swapped" ? faults : Number(isMajor);
  task.countFaults(faults - major, major);
  if (dirties) return 0; // The next step goes on to change them.

  // Of the faults in between, none has a window that reaches beyond these pages.
  const reach = faultAround(task, mapping, store, start);
  if (isOneByOne || reach < start + count) faultAround(task, mapping, store, start + count - 1);
  return count;
}

/** A copy is paid for with its source, or making room for the one could take the other away, for ever. */
function affordFile(
  task: Task,
  stretch: Stretch,
  start: number,
  wanted: number,
  copies: boolean,
  dirties: boolean,
): number {
  const cost = costOf(task, stretch, dirties);
  const payer = payerOf(task, stretch);
  if (copies) wanted = afford(task, start, start + wanted, (count) => cost(count) + count, task.group);
  else if (payer === task.group) return afford(task, start, start + wanted, cost, payer, stretch.store.kind === "disk");
  else wanted = afford(task, start, start + wanted, FREE, task.group);
  return wanted === 0 || payer === task.group ? wanted : afford(task, start, start + wanted, cost, payer);
}

function mapRun(task: Task, mapping: Mapping, page: number, run: Run): void {
  if (mapping.flags & LOCKED) task.machine.frames.setState(run, "locked");
  task.pages.map(page, run);
}

/**
 * Maps the pages in RAM around a read fault (Linux's do_fault_around), and returns where the window ends. It is
 * aligned, unless it starts with the mapping, and stays within its page table, so this takes no memory.
 */
function faultAround(task: Task, mapping: Mapping, store: Store, faulted: number): number {
  const { machine: { frames }, pages } = task;
  const start = Math.max(alignDown(faulted, FAULT_AROUND), mapping.start / PAGE_SIZE);
  const end = Math.min(start + FAULT_AROUND, alignUp(faulted + 1, PAGES_PER_TABLE), mapping.backedEnd / PAGE_SIZE);
  const shift = mapping.backingShift;
  for (let page = start; page < end; page++) {
    const run = pages.extents.at(page) === null ? store.runs.at(page + shift) : null;
    if (run?.isInRam) mapRun(task, mapping, page, frames.cut(run, page + shift, page + shift + 1));
  }
  frames.tidy(store, start + shift, end + shift);
  return end;
}
