// Pages get their slots in the order in which they are first written, and a window shows only pages that lie in a row.
// So a process that keeps missing its windows has its pages moved into one. Nothing that it can see changes.
import { PAGE_SIZE } from "../../base/units.ts";
import type { Run } from "../../phys/run.ts";
import type { Task } from "../../tasks/task.ts";

/** Puts the stored pages around `address` in a row, unless there are more than `most`. Returns whether it moved any. */
export function gather(task: Task, address: number, most: number): boolean {
  const { frames, frames: { pool } } = task.machine;
  const page = Math.floor(address / PAGE_SIZE);
  const extent = task.pages.extents.at(page);
  if (extent === null || extent.view.store.shared) return false;
  const { store, shift } = extent.view;
  const runs = ownRunsAround(store.runs.at(page + shift)!, extent.start + shift, extent.end + shift, most);
  if (runs.every((run) => run.slot - run.start === runs[0].slot - runs[0].start)) return false;
  const [{ start }, { end }] = [runs[0], runs.at(-1)!];
  const row = pool.takeRow(end - start);
  if (row < 0) return false;
  for (const run of runs) {
    const [slot, count] = [row + (run.start - start) | 0, run.end - run.start];
    pool.bytes.copyWithin(slot * PAGE_SIZE, run.slot * PAGE_SIZE, (run.slot + count) * PAGE_SIZE);
    pool.give(run.slot, count);
    run.slot = slot;
  }
  task.pages.tlb.flush(start - shift, end - shift);
  frames.tidy(store, start, end);
  return true;
}

/** The stored runs that only this process maps, on both sides of `middle` and in order; or none if they are too long. */
function ownRunsAround(middle: Run, start: number, end: number, most: number): Run[] {
  const isOwn = (run: Run | null): run is Run =>
    run !== null && run.start >= start && run.end <= end && run.slot >= 0 && run.mappers === 1;
  if (!isOwn(middle)) return [];
  let first = middle;
  while (isOwn(first.previous) && middle.end - first.start <= most) first = first.previous;
  const runs = [];
  for (let run: Run | null = first; isOwn(run); run = run.next) {
    if (run.end - first.start > most) return [];
    runs.push(run);
  }
  return runs;
}
