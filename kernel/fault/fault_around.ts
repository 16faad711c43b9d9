import { alignDown, alignUp, PAGE_SIZE } from "../base/units.ts";
import type { Mapping } from "../mm/mapping.ts";
import type { Store } from "../phys/run.ts";
import { PAGES_PER_TABLE } from "../phys/table_pages.ts";
import type { Task } from "../tasks/task.ts";

const WINDOW = 16;

/**
 * Maps the resident pages of shared memory around a read fault (Linux's do_fault_around), and returns where the window
 * ends. It is aligned, unless it starts with the mapping, and stays within its page table, so this takes no memory.
 */
export function faultAround(task: Task, mapping: Mapping, store: Store, faulted: number): number {
  const { machine: { frames }, pages } = task;
  const start = Math.max(alignDown(faulted, WINDOW), mapping.start / PAGE_SIZE);
  const end = Math.min(start + WINDOW, alignUp(faulted + 1, PAGES_PER_TABLE), mapping.end / PAGE_SIZE);
  const shift = mapping.backingShift;
  for (let page = start; page < end; page++) {
    const run = store.runs.at(page + shift);
    if (run === null || run.state === "swapped" || pages.extents.at(page) !== null) continue;
    pages.map(page, frames.cut(run, page + shift, page + shift + 1));
  }
  frames.tidy(store, start + shift, end + shift);
  return end;
}
