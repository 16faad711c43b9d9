// Demand paging, a range at a time: zero pages, copy-on-write and swapping in. All figures are pages.
import { PAGE_SIZE } from "../base/units.ts";
import { SharedMemory } from "../mm/backing.ts";
import { LOCKED, type Mapping } from "../mm/mapping.ts";
import type { Cgroup } from "../phys/cgroup.ts";
import { hasGivenUp, takeBack } from "../phys/lazy.ts";
import { forEachMapper } from "../phys/page_entries.ts";
import type { Run, RunState } from "../phys/run.ts";
import { swapIn } from "../reclaim/evict.ts";
import { makeRoom, reclaimAhead } from "../reclaim/shortage.ts";
import type { Task } from "../tasks/task.ts";
import { faultAround } from "./fault_around.ts";

/** What to do to each page: fault for reading, fault for writing, or (a byte from 0 to 255) fill it. */
export type Intent = number;
export const READ: Intent = -2;
export const WRITE: Intent = -1;

/**
 * Faults in the pages from `start` to `end` of one mapping that allows it. Each step handles as many like pages as
 * there is room for. Making room can change any page of any process, so a step that has to does nothing else.
 */
export function populate(task: Task, mapping: Mapping, start: number, end: number, intent: Intent): void {
  if (intent !== READ && !(mapping.backing instanceof SharedMemory)) mapping.beginLineage();
  for (let page = start; page < end;) {
    const extent = task.pages.extents.from(page);
    if (extent === null || extent.start > page) {
      const limit = extent === null ? end : Math.min(extent.start, end);
      const { backing } = mapping;
      if (backing instanceof SharedMemory) page += mapShared(task, mapping, backing, page, limit, intent !== READ);
      else page += intent === READ ? mapZeros(task, page, limit) : mapNew(task, mapping, page, limit, intent);
    } else {
      const { store, shift } = extent.view;
      const run = store.runs.at(page + shift)!;
      page += useMapped(task, mapping, run, shift, page, Math.min(end, extent.end, run.end - shift), intent);
    }
  }
}

/**
 * How many of the pages can be had now, at `cost` each to `payer`, and adds their page tables. If memory is short,
 * makes room and returns 0. Tables are for the process's own cgroup to pay, so with another payer they must exist.
 */
function afford(task: Task, start: number, end: number, cost: 0 | 1, payer: Cgroup): number {
  const { tables } = task;
  const room = payer.room();
  const price = (count: number): number => count * cost + tables.missing(start, start + count);
  let count = end - start;
  const fullPrice = price(count);
  if (fullPrice > 0 && fullPrice > room) {
    let tooMany = count;
    for (count = 0; tooMany - count > 1;) {
      const middle = Math.floor((count + tooMany) / 2);
      if (price(middle) <= Math.max(room, 0)) count = middle;
      else tooMany = middle;
    }
  }
  if (count === 0) makeRoom(task, payer, price(1), fullPrice, start);
  else if (fullPrice > 0 && reclaimAhead(task.machine, Math.min(fullPrice, room))) return 0;
  else tables.cover(start, start + count, payer);
  return count;
}

/** Reading untouched private memory maps the one page of zeros, which needs no entry here: only the tables cost. */
function mapZeros(task: Task, start: number, end: number): number {
  return afford(task, start, end, 0, task.group);
}

function stateFor(mapping: Mapping): RunState {
  return mapping.flags & LOCKED ? "locked" : "resident";
}

/** Gives the process zeroed pages of its own, or filled ones, in place of whatever it had there. */
function mapNew(task: Task, mapping: Mapping, start: number, end: number, intent: Intent): number {
  const count = afford(task, start, end, 1, task.group);
  if (count > 0) replacePages(task, mapping, start, start + count, -1, Math.max(intent, 0));
  return count;
}

function replacePages(task: Task, mapping: Mapping, start: number, end: number, slot: number, fill: number): void {
  const { pages, machine: { frames } } = task;
  task.space.unlock(mapping, start, end);
  pages.unmap(start, end);
  const run = frames.create(pages.ownStore, start, end, task.group, stateFor(mapping));
  run.slot = slot;
  run.fill = fill;
  pages.map(start, run);
  frames.tidy(run.store, start, end);
}

/** Returns 0 for a write even when it has mapped pages, so that the next step goes on to change them. */
function mapShared(
  task: Task,
  mapping: Mapping,
  memory: SharedMemory,
  start: number,
  end: number,
  write: boolean,
): number {
  const { frames } = task.machine;
  const store = memory.openStore(frames.records);
  const first = start + mapping.backingShift;
  const found = store.runs.from(first);
  const existing = found !== null && found.start <= first ? found : null;
  const limit = Math.min(end, start + (existing?.end ?? found?.start ?? Infinity) - first);
  const isResident = existing !== null && existing.state !== "swapped";
  let count = afford(task, start, limit, existing === null ? 1 : 0, task.group);
  if (count > 0 && existing?.state === "swapped") count = afford(task, start, start + count, 1, existing.owner);
  if (count === 0) return 0;
  const run = existing === null
    ? frames.create(store, first, first + count, task.group, stateFor(mapping))
    : frames.cut(existing, first, first + count);
  if (existing === null) run.isClean = !write;
  if (run.state === "swapped" || mapping.flags & LOCKED) frames.setState(run, stateFor(mapping));
  task.pages.map(start, run);
  frames.tidy(store, first, first + count);
  if (write) return 0;
  // Of the faults in between, none has a window that reaches beyond these pages.
  const reach = faultAround(task, mapping, store, start);
  if (!isResident || reach < start + count) faultAround(task, mapping, store, start + count - 1);
  return count;
}

function useMapped(
  task: Task,
  mapping: Mapping,
  run: Run,
  shift: number,
  start: number,
  end: number,
  intent: Intent,
): number {
  const { frames } = task.machine;
  const { store } = run;
  if (intent !== READ && run.mappers > 1 && !store.shared) {
    return copyOnWrite(task, mapping, run, shift, start, end, intent);
  }
  if (run.state === "swapped") {
    const count = afford(task, start, end, 1, run.owner);
    if (count === 0) return 0;
    end = start + count;
    swapIn(frames, store, start + shift, end + shift);
  } else if (intent !== READ && hasGivenUp(task.pages, run)) takeBack(frames, run, start + shift, end + shift);
  if (run.isClean && intent !== READ) {
    frames.cut(run, start + shift, end + shift).isClean = false;
    frames.tidy(store, start + shift, end + shift);
  }
  if (intent >= 0) {
    const current = store.runs.at(start + shift)!;
    if (current.slot < 0 && current.fill === intent) return end - start;
    frames.setUniform(frames.cut(current, start + shift, end + shift), intent);
    contentsMoved(task, current, shift, start, end);
  }
  return end - start;
}

function copyOnWrite(
  task: Task,
  mapping: Mapping,
  run: Run,
  shift: number,
  start: number,
  end: number,
  intent: Intent,
): number {
  if (intent >= 0 || run.slot < 0) return mapNew(task, mapping, start, end, intent >= 0 ? intent : run.fill);
  const { pool } = task.machine.frames;
  const affordable = afford(task, start, end, 1, task.group);
  if (affordable === 0) return 0;
  const slot = pool.take(affordable);
  const count = pool.granted;
  const source = run.slot + start + shift - run.start;
  pool.bytes.copyWithin(slot * PAGE_SIZE, source * PAGE_SIZE, (source + count) * PAGE_SIZE);
  replacePages(task, mapping, start, start + count, slot, 0);
  return count;
}

/** After pages of `run` got or lost their slots: nobody may go on using the old ones. */
export function contentsMoved(task: Task, { store, mappers }: Run, shift: number, start: number, end: number): void {
  if (mappers === 1) task.pages.tlb.flush(start, end);
  else forEachMapper(store, start + shift, end + shift, (pages, from, to) => pages.tlb.flush(from, to));
  task.machine.frames.tidy(store, start + shift, end + shift);
}
