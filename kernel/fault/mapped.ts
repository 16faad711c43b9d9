// A fault on pages that have entries: they are in swap, or may not be written as they are. All figures are pages.
import { PAGES_PER_TABLE } from "../base/layout.ts";
import { alignUp } from "../base/units.ts";
import { DROPPABLE, type Mapping } from "../mm/mapping.ts";
import { fillAt } from "../phys/contents.ts";
import { hasGivenUp, takeBack } from "../phys/lazy.ts";
import type { Extent } from "../phys/page_entries.ts";
import { flushAll } from "../phys/reverse_map.ts";
import { CLEAN, COMPOUND, type Run, type Store, WRITE_PROTECTED } from "../phys/run.ts";
import { swapIn } from "../reclaim/evict.ts";
import type { Task } from "../tasks/task.ts";
import { afford, ONE_EACH, payerOf } from "./afford.ts";
import { copyPages } from "./anonymous.ts";
import { reuseHuge } from "./huge.ts";
import { type Intent, READ } from "./intent.ts";
import { markDirty } from "./page_cache.ts";

/** Linux reads so many aligned pages from swap at once, so only the first fault among them waits. */
export const SWAP_AROUND = 8;

/** Handles the pages from `start` that are like its first. */
export function useMapped(
  task: Task,
  mapping: Mapping,
  extent: Extent,
  start: number,
  end: number,
  intent: Intent,
): number {
  const { store, shift } = extent.view;
  const run = store.runs.at(start + shift)!;
  end = Math.min(end, extent.end, run.end - shift);
  if (intent !== READ && !mapping.isShared) {
    // Linux cannot tell that nobody else has a huge page, unless the process maps all of it with one entry.
    const isInDoubt = (run.traits & (COMPOUND | WRITE_PROTECTED)) === (COMPOUND | WRITE_PROTECTED);
    if (isInDoubt && run.mappers === 1 && reuseHuge(task, start, end)) return 0;
    if (store.shared || run.mappers > 1 || isInDoubt) {
      if (run.mappers === 1 && run.hugeMappers > 0) end = Math.min(end, alignUp(start + 1, PAGES_PER_TABLE));
      const count = afford(task, start, end, ONE_EACH, task.group);
      return count && copyPages(task, mapping, run, shift, start, count, intent);
    }
  }
  if (run.state === "swapped") {
    const count = bringBack(task, mapping, run, shift, start, end);
    return intent === READ ? count : 0;
  }
  if (intent !== READ) allowWrite(task, mapping, run, start + shift, end + shift);
  if (intent >= 0) fillMapped(task, store, shift, start, end, intent);
  return end - start;
}

/** Swaps pages in (Linux's do_swap_page). */
function bringBack(task: Task, mapping: Mapping, run: Run, shift: number, start: number, end: number): number {
  const { frames } = task.machine;
  const payer = payerOf(task, run);
  const count = afford(task, start, end, ONE_EACH, payer);
  if (count === 0) return 0;
  const part = frames.cut(run, start + shift, start + shift + count);
  if (part.mappers === 1) frames.changeTraits(part, 0, WRITE_PROTECTED);
  swapIn(frames, part, mapping.pageState, payer);
  const startsAhead = start % SWAP_AROUND !== 0 && part.store.runs.at(start + shift - 1)?.isInRam;
  const major = Math.ceil((start + count) / SWAP_AROUND) - Math.floor(start / SWAP_AROUND) -
    Number(startsAhead ?? false);
  task.countFaults(count - major, major);
  return count;
}

/** Notes a write to pages that the process may change where they are. `start` and `end` are the store's numbers. */
function allowWrite(task: Task, mapping: Mapping, run: Run, start: number, end: number): void {
  const { frames } = task.machine;
  const { store, traits } = run;
  if (traits & WRITE_PROTECTED || (traits & CLEAN && store.kind === "disk")) task.countFaults(end - start);
  if (traits & (WRITE_PROTECTED | CLEAN)) {
    if (store.shared) markDirty(frames, frames.cut(run, start, end));
    else frames.changeTraits(frames.cut(run, start, end), 0, WRITE_PROTECTED);
    frames.tidy(store, start, end);
    run = store.runs.at(start)!;
  }
  if (hasGivenUp(task.pages, run) && !(mapping.flags & DROPPABLE)) takeBack(frames, run, start, end);
}

function fillMapped(task: Task, store: Store, shift: number, start: number, end: number, byte: number): void {
  const { frames } = task.machine;
  if (fillAt(store, start + shift).fill === byte) return;
  const part = frames.cut(store.runs.at(start + shift)!, start + shift, end + shift);
  frames.setUniform(part, byte);
  contentsMoved(task, part, shift, start, end);
}

/** After pages of `run` got or lost their slots: nobody may go on using the old ones. */
export function contentsMoved(task: Task, { store, mappers }: Run, shift: number, start: number, end: number): void {
  if (mappers === 1) task.pages.tlb.flush(start, end);
  else flushAll(store, start + shift, end + shift);
  task.machine.frames.tidy(store, start + shift, end + shift);
}
