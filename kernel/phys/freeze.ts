// Before a machine is copied, its stored pages become shelves that both machines can share, with no byte moved.
import type { Frames } from "./frames.ts";
import type { Run, Store } from "./run.ts";
import { FrozenPages } from "./shelf.ts";

/** Empties the pool. `stores` must be all that have contents, and the caller flushes every TLB. */
export function freezeContents(frames: Frames, stores: Iterable<Store>): void {
  const buffer = frames.pool.retire();
  const frozen: Run[] = [];
  for (const store of stores) {
    for (const run of store.runs) {
      if (run.slot >= 0) frames.shelve(run, new FrozenPages(buffer, run.slot));
      if (run.shelf instanceof FrozenPages) frozen.push(run);
    }
  }
  frames.pool.renew();
  leaveSparseBuffers(frozen);
}

/** Otherwise one lasting page from each of many copyings could keep all their buffers alive. */
function leaveSparseBuffers(runs: Run[]): void {
  const shelfOf = (run: Run): FrozenPages => run.shelf as FrozenPages;
  const pagesInUse = new Map<object, number>();
  for (const run of runs) {
    const { buffer } = shelfOf(run);
    pagesInUse.set(buffer, (pagesInUse.get(buffer) ?? 0) + run.end - run.start);
  }
  for (const run of runs) {
    const { buffer } = shelfOf(run);
    if (2 * pagesInUse.get(buffer)! < buffer.pages) run.shelf = shelfOf(run).apart(run.end - run.start);
  }
}
