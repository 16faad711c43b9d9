// A huge page in RAM is one object, however it is mapped. What is unmapped of it stays charged until the rest goes too,
// or until the kernel splits it, which it puts off until memory is short.
import { PAGES_PER_TABLE } from "../base/layout.ts";
import { alignDown, alignUp } from "../base/units.ts";
import type { Cgroup } from "./cgroup.ts";
import type { Frames } from "./frames.ts";
import { forEachMapper, punch } from "./reverse_map.ts";
import { COMPOUND, type Run, type RunState, Store } from "./run.ts";

/** Takes the place of a run of a huge page that has just been freed, where the rest of that page is still in use. */
export function strand(frames: Frames, { store, start, end, owner }: Run): void {
  const twin = store.twin!;
  // Only the first and the last huge page can reach beyond the run.
  for (const block of new Set([alignDown(start, PAGES_PER_TABLE), alignDown(end - 1, PAGES_PER_TABLE)])) {
    const blockEnd = block + PAGES_PER_TABLE;
    if (!hasCompound(store, block, blockEnd)) punch(frames, twin, block, blockEnd);
    else {
      frames.create(twin, Math.max(start, block), Math.min(end, blockEnd), owner, "stranded");
      frames.tidy(twin, block, blockEnd);
    }
  }
}

function hasCompound(store: Store, start: number, end: number): boolean {
  for (let run = store.runs.from(start); run !== null && run.start < end; run = run.next) {
    if (run.traits & COMPOUND) return true;
  }
  return false;
}

/** New huge pages of zeros, from one aligned page to another. */
export function createHuge(
  frames: Frames,
  store: Store,
  start: number,
  end: number,
  owner: Cgroup,
  state: RunState,
): Run {
  (store.twin ??= new Store(frames.records)).twin = store;
  return frames.create(store, start, end, owner, state, COMPOUND);
}

/**
 * Turns the huge pages that reach into a range of a store into small ones (Linux's split_folio), and frees their
 * stranded parts. With `freesZeros` it also frees the small pages that hold nothing else.
 */
export function splitCompound(frames: Frames, store: Store, start: number, end: number, freesZeros: boolean): void {
  [start, end] = [alignDown(start, PAGES_PER_TABLE), alignUp(end, PAGES_PER_TABLE)];
  forEachMapper(store, start, end, (pages, from, to) => pages.splitHuge(from, to));
  punch(frames, store.twin!, start, end);
  store.forEachRun(start, end, (run, from, to) => {
    if (!(run.traits & COMPOUND)) return;
    frames.changeTraits(frames.cut(run, from, to), 0, COMPOUND);
    if (freesZeros && run.state !== "locked" && run.holdsZeros) punch(frames, store, from, to);
  });
  frames.tidy(store, start, end);
}
