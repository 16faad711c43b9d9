// A long access faults its pages in piece by piece. When one piece finds no memory, the explanation needs all that the
// access still lacks.
import { PAGE_SIZE } from "../base/units.ts";
import type { Run } from "../phys/run.ts";
import type { Task } from "./task.ts";

/** The pages of an access that is under way. */
export interface Sweep {
  start: number;
  end: number;
  write: boolean;
}

/**
 * Runs `action` as one access to a range, unless it is short or part of another. `action` gets its `operand` from here,
 * since a closure would slow short accesses.
 */
export function sweep<Operand, Result>(
  task: Task,
  address: number,
  length: number,
  write: boolean,
  action: (task: Task, address: number, length: number, operand: Operand) => Result,
  operand: Operand,
): Result {
  if (length <= PAGE_SIZE || task.sweep !== null) return action(task, address, length, operand);
  task.sweep = { start: Math.floor(address / PAGE_SIZE), end: Math.ceil((address + length) / PAGE_SIZE), write };
  try {
    return action(task, address, length, operand);
  } finally {
    task.sweep = null;
  }
}

/**
 * How many pages, with their tables, the access has yet to take when it has come to the page `reached`. Swapped pages
 * below that have had their turn. Others count anywhere, since memmove may work downward.
 */
export function stillNeeded(task: Task, { start, end, write }: Sweep, reached: number): number {
  let needed = 0;
  let page = start;
  // The access would end at the first gap.
  for (let mapping; page < end && (mapping = task.space.mappings.at(page * PAGE_SIZE)) !== null;) {
    const stop = Math.min(end, mapping.end / PAGE_SIZE);
    // The page cache needs no lasting room.
    const takesPages = (write && !mapping.isShared) || mapping.backing?.store?.kind === "tmpfs";
    if (takesPages) needed += stop - page;
    const count = (run: Run, from: number, to: number): void => {
      if (write && !mapping.isShared && (run.store.shared || run.mappers > 1)) return; // It will be copied.
      if (takesPages) needed -= to - from;
      if (run.state === "swapped") needed += Math.max(to - Math.max(from, reached), 0);
    };
    if (mapping.isShared) mapping.forEachFileRun(page, stop, count);
    else task.pages.forEachRun(page, stop, count);
    page = stop;
  }
  return page === start ? 0 : needed + task.tables.missing(start, page);
}
