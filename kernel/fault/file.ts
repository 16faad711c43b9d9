// A fault on pages of a file, or of shared memory, that have no entries yet (Linux's do_fault). Figures are pages.
import { PAGES_PER_TABLE } from "../base/layout.ts";
import { alignDown, alignUp, PAGE_SIZE } from "../base/units.ts";
import { LOCKED, type Mapping, RANDOM } from "../mm/mapping.ts";
import { type Run, type Store, UNTOUCHED } from "../phys/run.ts";
import { easyRoom } from "../reclaim/shortage.ts";
import type { Task } from "../tasks/task.ts";
import { afford, FREE, payerOf } from "./afford.ts";
import { copyPages } from "./anonymous.ts";
import { type Intent, NO_SPACE, READ } from "./intent.ts";
import { SWAP_AROUND } from "./mapped.ts";
import { bringIn, costOf, spaceFor, type Stretch, stretchAt } from "./page_cache.ts";

/** A read fault maps the pages in RAM around it too, so many in all. */
export const FAULT_AROUND = 16;
/** A fault that has to read the disk reads so many pages on each side. */
const READ_AROUND = 16;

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
  const copies = intent !== READ && !mapping.isShared;
  const dirties = intent !== READ && mapping.isShared;
  const wanted = stretch.run === null
    ? spaceFor(task, store, stretch.end - stretch.start)
    : stretch.end - stretch.start;
  if (wanted === 0) return NO_SPACE;
  const count = affordFile(task, stretch, start, wanted, copies, dirties);
  if (count === 0) return 0;

  const readsAround = store.kind === "disk" && !stretch.run?.isInRam && !(mapping.flags & RANDOM);
  const { faults, major } = faultsFor(mapping, stretch, count, intent);
  const run = bringIn(task, stretch, count, dirties, true);
  let done = count;
  if (copies) done = copyPages(task, mapping, run, shift, start, count, intent);
  else mapRun(task, mapping, start, run);
  task.countFaults((copies ? 0 : faults) - Math.min(major, done), Math.min(major, done));
  frames.tidy(store, stretch.start, stretch.start + count);
  if (readsAround) readAround(task, mapping, stretch.start, stretch.start + count);
  if (intent !== READ) return copies ? done : 0; // The next step goes on to change shared pages.

  // Of the faults in between, none has a window that reaches beyond these pages.
  const reach = faultAround(task, mapping, store, start);
  if (faults === count || reach < start + count) faultAround(task, mapping, store, start + count - 1);
  return count;
}

/** How many faults Linux takes for the first `count` pages of a stretch, and how many of them wait for a device. */
function faultsFor(
  mapping: Mapping,
  { store, run, start }: Stretch,
  count: number,
  intent: Intent,
): { faults: number; major: number } {
  const page = start - mapping.backingShift;
  const windows = Math.ceil((page + count) / FAULT_AROUND) - Math.floor(page / FAULT_AROUND);
  const faults = intent === READ ? windows : count;
  if (run?.isInRam) return { faults: run.traits & UNTOUCHED ? count : faults, major: 0 };
  if (store.kind === "tmpfs") return { faults: count, major: run === null ? 0 : Math.ceil(count / SWAP_AROUND) };
  if (mapping.flags & RANDOM) return { faults: count, major: count };
  // Linux keeps ahead of a program that goes through a file in order, so only the first fault waits.
  return { faults, major: Number(!store.runs.at(start - 1)?.isInRam) };
}

/** Caches some pages on each side of those that the disk has just been asked for, if that needs no reclaim. */
function readAround(task: Task, { backing }: Mapping, start: number, end: number): void {
  if (easyRoom(task.machine, task.group) < 2 * READ_AROUND) return;
  const store = backing!.store!;
  const last = Math.min(end - 1 + READ_AROUND, Math.ceil(backing!.size / PAGE_SIZE));
  for (const [from, to] of [[Math.max(start - READ_AROUND, 0), start], [end, last]]) {
    for (let page = from, stretch; page < to; page = stretch.end) {
      stretch = stretchAt(store, page, to);
      if (!stretch.run?.isInRam) bringIn(task, stretch, stretch.end - page, false, true);
    }
    task.machine.frames.tidy(store, from, to);
  }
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
  const payer = payerOf(task, stretch.run);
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
    if (run?.isInRam && !(run.traits & UNTOUCHED)) {
      mapRun(task, mapping, page, frames.cut(run, page + shift, page + shift + 1));
    }
  }
  frames.tidy(store, start + shift, end + shift);
  return end;
}
