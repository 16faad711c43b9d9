// Takes pages from their processes when memory is short, and brings them back. Contents never leave the pool.
import type { Cgroup } from "../phys/cgroup.ts";
import { splitCompound } from "../phys/compound.ts";
import type { Frames } from "../phys/frames.ts";
import { isKept, spare } from "../phys/lazy.ts";
import { forEachMapper, punch, unmapAll } from "../phys/reverse_map.ts";
import { CLEAN, COMPOUND, type Run, type RunState } from "../phys/run.ts";

/** Frees a part of a run, or as much of it as swap has room for. Returns how many pages. */
export function evict(frames: Frames, run: Run, start: number, end: number): number {
  const { store } = run;
  if (run.state === "stranded") {
    splitCompound(frames, store.twin!, start, end, true);
    return end - start;
  }
  if (run.traits & COMPOUND) {
    splitCompound(frames, store, start, end, false);
    run = store.runs.at(start)!;
  }
  if (store.kind === "disk") {
    unmapAll(store, start, end);
    store.forEachRun(start, end, (part, from, to) => frames.sendToDisk(frames.cut(part, from, to)));
    frames.tidy(store, start, end);
    return end - start;
  }
  if (isKept(run)) {
    spare(frames, run, start, end);
    return 0;
  }
  if (run.state === "lazy" || run.traits & CLEAN) {
    const stale = store.commitsOnTouch ? store.staleCommit + end - start : 0;
    punch(frames, store, start, end);
    frames.setStaleCommit(store, stale);
    return end - start;
  }
  return swapOut(frames, run, start, end);
}

function swapOut(frames: Frames, run: Run, start: number, end: number): number {
  const { store } = run;
  end = Math.min(end, start + run.owner.swapRoom());
  if (end <= start) return 0;
  forEachMapper(store, start, end, (pages, from, to) => {
    // Shared memory keeps its swapped pages itself, so they count toward nobody's VmSwap.
    if (store.shared) return pages.unmap(from, to);
    pages.notePeak();
    pages.anonymous -= to - from;
    pages.swapped += to - from;
    pages.tlb.flush(from, to);
  });
  frames.setStates(store, start, end, "swapped");
  return end - start;
}

/** Brings swapped private pages back, for all who map them. The caller has made room. */
export function swapIn(frames: Frames, run: Run, state: RunState, payer: Cgroup): void {
  const { store, start, end } = run;
  forEachMapper(store, start, end, (pages, from, to) => {
    pages.anonymous += to - from;
    pages.swapped -= to - from;
  });
  frames.setState(run, state, payer);
  frames.tidy(store, start, end);
}
