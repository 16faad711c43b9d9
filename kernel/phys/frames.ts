import type { Tally } from "../base/span_tree.ts";
import { PAGE_SIZE } from "../base/units.ts";
import type { Cgroup } from "./cgroup.ts";
import type { Pool } from "./pool.ts";
import { Run, type RunState, type Store } from "./run.ts";
import type { RunQueue } from "./run_queue.ts";

/** Makes, changes and frees runs, and keeps the totals and charges that follow from them. All counts are pages. */
export class Frames {
  /** Resident private pages, the lazy ones among them. */
  anonymous = 0;
  lazy = 0;
  peakAnonymous = 0;
  /** Resident shared pages. */
  shared = 0;
  /** The page tables of all processes. */
  tables = 0;
  /** Pages of stores that commit on touch, resident or not. */
  committed = 0;
  readonly pool: Pool;
  readonly records: Tally;
  /** Without swap the order of a queue decides little, so runs may merge regardless of it. */
  private readonly keepsOrder: boolean;
  private clock = 0;

  constructor(pool: Pool, records: Tally, hasSwap: boolean) {
    this.records = records;
    this.pool = pool;
    this.keepsOrder = hasSwap;
  }

  /** New zeroed pages that nobody maps yet. The caller has made room for them. */
  create(store: Store, start: number, end: number, owner: Cgroup, state: RunState): Run {
    const run = store.runs.insert(new Run(store, start, end, owner, state), store.runs.from(start));
    this.enter(run);
    return run;
  }

  destroy(run: Run): void {
    this.leave(run);
    this.setUniform(run, 0);
    run.store.runs.remove(run);
  }

  setStaleCommit(store: Store, pages: number): void {
    this.committed += pages - store.staleCommit;
    store.staleCommit = pages;
  }

  /** Puts the run last in the queue of its new state. The caller updates its mappers' counts. */
  setState(run: Run, state: RunState): void {
    this.leave(run);
    run.state = state;
    run.givers = null;
    this.enter(run);
  }

  setStates(store: Store, start: number, end: number, state: RunState): void {
    for (let run = store.runs.from(start); run !== null && run.start < end; run = run.next) {
      run = this.cut(run, start, end);
      this.setState(run, state);
    }
    this.tidy(store, start, end);
  }

  setUniform(run: Run, byte: number): void {
    if (run.slot >= 0) this.pool.give(run.slot, run.end - run.start);
    run.slot = -1;
    run.fill = byte;
  }

  /** Gives slots to the first pages of a uniform run, as many as the pool has in a row, and splits off the rest. */
  materialize(run: Run): void {
    const slot = this.pool.take(run.end - run.start);
    const count = this.pool.granted;
    this.cut(run, run.start, run.start + count).slot = slot;
    this.pool.bytes.fill(run.fill, slot * PAGE_SIZE, (slot + count) * PAGE_SIZE);
    run.fill = 0;
  }

  /** The part of `run` between `start` and `end`, as a run of its own. */
  cut(run: Run, start: number, end: number): Run {
    const part = start > run.start ? this.split(run, start) : run;
    if (end < part.end) this.split(part, end);
    return part;
  }

  /** Hands the pages from `start` to `end` over to a store that has none there. They keep their turn for reclaim. */
  transfer(source: Store, target: Store, start: number, end: number): void {
    const above = target.runs.from(start);
    for (let run; (run = source.runs.from(start)) !== null && run.start < end;) {
      const part = this.cut(run, start, end);
      source.runs.remove(part);
      part.store = target;
      target.runs.insert(part, above);
    }
    this.tidy(target, start, end);
  }

  /** Merges like runs in and beside a range, undoing the cuts that are no longer needed. */
  tidy(store: Store, start: number, end: number): void {
    for (let run = store.runs.from(start - 1); run !== null && run.end <= end;) {
      const next: Run | null = run.next;
      if (next === null || !this.continues(run, next)) run = next;
      else {
        queueOf(next)?.remove(next);
        store.runs.remove(next);
        run.end = next.end;
      }
    }
  }

  /** As `tidy`, after a change that is the same for every run in the range. */
  tidyEnds(store: Store, start: number, end: number): void {
    this.tidy(store, start, start);
    this.tidy(store, end, end);
  }

  private continues(run: Run, next: Run): boolean {
    return run.end === next.start && run.mappers === next.mappers && run.state === next.state &&
      run.isClean === next.isClean && run.owner === next.owner && run.fill === next.fill &&
      run.givers === next.givers &&
      next.slot === (run.slot < 0 ? -1 : run.slot + run.end - run.start) &&
      (!this.keepsOrder || run.newer === next || queueOf(run) === null);
  }

  private split(run: Run, at: number): Run {
    const upper = new Run(run.store, at, run.end, run.owner, run.state);
    upper.isClean = run.isClean;
    upper.mappers = run.mappers;
    upper.givers = run.givers;
    upper.slot = run.slot < 0 ? -1 : run.slot + (at - run.start) | 0;
    upper.fill = run.fill;
    upper.queuedAt = run.queuedAt;
    run.end = at;
    queueOf(run)?.insertAfter(upper, run);
    return run.store.runs.insert(upper, run.next);
  }

  private enter(run: Run): void {
    run.queuedAt = this.clock++;
    queueOf(run)?.append(run);
    this.count(run, run.end - run.start);
  }

  private leave(run: Run): void {
    queueOf(run)?.remove(run);
    this.count(run, run.start - run.end);
  }

  private count(run: Run, pages: number): void {
    if (run.store.commitsOnTouch) {
      this.committed += pages;
      this.setStaleCommit(run.store, 0);
    }
    if (run.state === "swapped") return run.owner.chargeSwap(pages);
    run.owner.charge(pages);
    if (run.store.shared) this.shared += pages;
    else if ((this.anonymous += pages) > this.peakAnonymous) this.peakAnonymous = this.anonymous;
    if (run.state === "lazy") this.lazy += pages;
  }
}

function queueOf(run: Run): RunQueue | null {
  return run.state === "resident" ? run.owner.swappable : run.state === "lazy" ? run.owner.lazy : null;
}
