// Takes pages from their processes when memory is short, and brings them back. Contents never leave the pool.
import type { Cgroup } from "../phys/cgroup.ts";
import type { Frames } from "../phys/frames.ts";
import { isKept, spare } from "../phys/lazy.ts";
import { forEachMapper, punch } from "../phys/page_entries.ts";
import type { Run, Store } from "../phys/run.ts";
import type { Machine } from "../tasks/machine.ts";

/**
 * Frees up to `wanted` pages charged within `scope`: lazy ones first, then the oldest to swap. Returns whether it changed
 * any page, which it can do without freeing one.
 */
export function reclaim(machine: Machine, scope: Cgroup, wanted: number): boolean {
  const { frames } = machine;
  // With Linux's multi-generational LRU, a swappiness of 0 forbids swap even to a machine that has run out.
  const maySwap = machine.settings.swappiness > 0;
  let hasChanged = false;
  for (let freed = 0; freed < wanted;) {
    const run = scope.lazy.oldestWithin() ?? (maySwap && scope.swapRoom() > 0 ? scope.swappable.oldestWithin() : null);
    if (run === null) break;
    hasChanged = true;
    freed += evict(frames, run, run.start, isKept(run) ? run.end : Math.min(run.end, run.start + wanted - freed));
  }
  return hasChanged;
}

/** Drops a part of a lazy or clean run, or swaps out as much of another as swap allows. Returns how many pages. */
export function evict(frames: Frames, run: Run, start: number, end: number): number {
  const store = run.store;
  if (isKept(run)) {
    spare(frames, run, start, end);
    return 0;
  }
  if (run.state === "lazy" || run.isClean) {
    const stale = store.commitsOnTouch ? store.staleCommit + end - start : 0;
    punch(frames, store, start, end);
    frames.setStaleCommit(store, stale);
    return end - start;
  }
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

/** Makes swapped pages resident again, for all who map them. The caller has made room. */
export function swapIn(frames: Frames, store: Store, start: number, end: number): void {
  forEachMapper(store, start, end, (pages, from, to) => {
    pages.anonymous += to - from;
    pages.swapped -= to - from;
  });
  frames.setStates(store, start, end, "resident");
}
