// Transparent huge pages. The first fault in an aligned 2 MiB of anonymous memory maps all of it, if that lies within
// one mapping and has no page table yet. All figures are pages.
import { PAGES_PER_TABLE } from "../base/layout.ts";
import { alignDown, alignUp, MiB, PAGE_SIZE } from "../base/units.ts";
import { DROPPABLE, HUGE_PAGES, type Mapping, NO_HUGE_PAGES } from "../mm/mapping.ts";
import { createHuge } from "../phys/compound.ts";
import { adoptContents, type Contents, copyContents } from "../phys/contents.ts";
import { WRITE_PROTECTED } from "../phys/run.ts";
import { reclaim } from "../reclaim/reclaim.ts";
import { mostWithin, type Price, reclaimAhead, relieve } from "../reclaim/shortage.ts";
import type { Task } from "../tasks/task.ts";

const HUGE = PAGES_PER_TABLE;

/** Whether nothing about the process or the mapping forbids them. */
export function allowsHugePages(task: Task, { backing, flags }: Mapping): boolean {
  return backing === null && !task.refusesHugePages && !(flags & (NO_HUGE_PAGES | DROPPABLE));
}

export function mayHaveHugePages(task: Task, mapping: Mapping): boolean {
  const mode = task.machine.settings.hugePages;
  if (mode === "never" || (mode === "madvise" && !(mapping.flags & HUGE_PAGES))) return false;
  return allowsHugePages(task, mapping);
}

/**
 * Maps huge pages over as much of a range as it can, or huge zeros for a read (Linux's do_huge_pmd_anonymous_page).
 * Returns whether it changed anything. If not, the first page has to be a small one.
 */
export function mapHuge(task: Task, mapping: Mapping, start: number, end: number, write: boolean): boolean {
  const { pages, tables, machine, group } = task;
  const first = alignDown(start, HUGE);
  const vacancy = tables.stretchAt(first);
  const last = Math.min(alignUp(end, HUGE), alignDown(mapping.end / PAGE_SIZE, HUGE), vacancy.end);
  if (vacancy.hasTable || first < mapping.start / PAGE_SIZE || last <= first) return false;
  // A small machine does not spare 2 MiB for the huge page of zeros.
  write ||= machine.ramAtBoot < 512 * MiB / PAGE_SIZE;
  mapping.beginLineage(); // Linux prepares for private pages before it knows that zeros will do.

  const price: Price = (blocks) => (write ? blocks * HUGE : 0) + tables.missing(first, first + blocks * HUGE);
  const wanted = (last - first) / HUGE;
  // memory.high refuses nothing: where reclaim cannot keep to it, the pages are had all the same.
  const room = group.room();
  let blocks = mostWithin(Math.min(room, group.roomBelowHigh()), wanted, price);
  if (blocks === 0 && price(1) <= room) {
    if (relieve(machine, { payer: group, price, isCache: false, page: start }, price(wanted))) return true;
    blocks = mostWithin(room, wanted, price);
  }
  if (blocks === 0) return reclaimForHuge(task, mapping, price(1), price(wanted));
  if (reclaimAhead(machine, price(blocks))) return true;
  const stop = first + blocks * HUGE;
  tables.cover(first, stop, group);
  if (write) {
    pages.map(first, createHuge(machine.frames, pages.ownStore, first, stop, group, mapping.pageState));
  } else pages.zeros.include(first, stop);
  pages.joinHuge(first, stop);
  task.countFaults(blocks);
  return true;
}

/** Only a mapping that asked for huge pages is worth reclaim, and none is worth a kill. */
function reclaimForHuge(task: Task, mapping: Mapping, needed: number, wanted: number): boolean {
  const { machine, group } = task;
  const full = group.ancestry.find((each) => each !== machine.root && each.current + needed > each.max);
  full?.count("max");
  if (!(mapping.flags & HUGE_PAGES)) return false;
  const room = full ? full.max - full.current : machine.free - machine.highWatermark;
  return reclaim(machine, full ?? machine.root, wanted - room);
}

/** Where small pages from `page` on should stop, before `end`, so that another block gets its try. */
export function nextChanceOfHuge({ tables }: Task, mapping: Mapping, page: number, end: number): number {
  const stretch = tables.stretchAt(page);
  if (stretch.hasTable) return Math.min(stretch.end, end);
  // If it was room that lacked, the next blocks will fare no better. Passing over some keeps a terabyte quick.
  const passedOver = alignDown(page, HUGE) < mapping.start / PAGE_SIZE ? 0 : Math.floor((end - page) / 1024);
  return Math.min(alignUp(page + 1 + passedOver, HUGE), end);
}

/** After a fork, lets a process write the huge pages from `start` that are its alone. Returns whether the first is. */
export function reuseHuge(task: Task, start: number, end: number): boolean {
  const { pages, machine: { frames } } = task;
  const first = alignDown(start, HUGE);
  let last = Math.min(pages.huge.at(start)?.end ?? first, alignUp(end, HUGE));
  pages.forEachRun(first, last, (run, from) => {
    if (run.mappers > 1) last = Math.min(last, alignDown(from, HUGE));
  });
  pages.forEachRun(first, last, (run, from, to, shift) => {
    frames.changeTraits(frames.cut(run, from + shift, to + shift), 0, WRITE_PROTECTED);
    frames.tidy(run.store, from + shift, to + shift);
  });
  task.countFaults((last - first) / HUGE);
  return last > first;
}

/** MADV_COLLAPSE for one aligned block: copies its pages into a huge one. The caller has made room. */
export function collapse(task: Task, mapping: Mapping, first: number): void {
  const { space, pages, machine: { frames } } = task;
  const pieces: [number, Contents][] = [];
  pages.forEachRun(first, first + HUGE, (run, from, to, shift) => {
    for (; from < to; from += pieces.at(-1)![1].count) {
      pieces.push([from, copyContents(frames, run, from + shift, to - from)]);
    }
  });
  space.unlock(mapping, first, first + HUGE);
  pages.unmap(first, first + HUGE);
  const store = pages.ownStore;
  pages.map(first, createHuge(frames, store, first, first + HUGE, task.group, mapping.pageState));
  for (const [page, contents] of pieces) {
    adoptContents(frames.cut(store.runs.at(page)!, page, page + contents.count), contents);
  }
  pages.joinHuge(first, first + HUGE);
  frames.tidy(store, first, first + HUGE);
}
