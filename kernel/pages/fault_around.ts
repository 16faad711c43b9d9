// A read fault in shared memory also maps the neighbouring pages that are resident already (Linux's do_fault_around).
import type { Mapping } from "../space/mapping.ts";
import type { Task } from "../task.ts";
import { alignDown, alignUp, PAGE_SIZE } from "../units.ts";
import { PAGES_PER_TABLE } from "./page_tables.ts";
import type { Store } from "./run.ts";

const WINDOW = 16;

/**
 * After read faults on the pages from `start` to `end`. A fault's window is aligned, unless it starts with the mapping,
 * and stays within its page table, so this takes no memory.
 */
export function faultAround(task: Task, mapping: Mapping, store: Store, start: number, end: number): void {
  const first = Math.max(alignDown(start, WINDOW), mapping.start / PAGE_SIZE);
  const reach = end <= first + WINDOW ? first + WINDOW : alignUp(end, WINDOW);
  const limit = Math.min(reach, alignUp(end, PAGES_PER_TABLE), mapping.end / PAGE_SIZE);
  const shift = mapping.pageOffset - mapping.start / PAGE_SIZE;
  for (let page = first; page < start; page++) mapIfResident(task, store, page, page + shift);
  for (let page = end; page < limit; page++) mapIfResident(task, store, page, page + shift);
}

function mapIfResident({ machine: { frames }, pages }: Task, store: Store, page: number, index: number): void {
  const run = store.runs.at(index);
  if (run === null || run.state === "swapped" || pages.extents.at(page) !== null) return;
  pages.map(page, frames.cut(run, index, index + 1));
  frames.tidy(store, index, index + 1);
}
