import type { Records } from "../base/records.ts";
import { PAGE_SIZE } from "../base/units.ts";
import type { Cgroup } from "./cgroup.ts";
import { Packer } from "./packer.ts";
import type { Pool } from "./pool.ts";
import { ACTIVE, BUFFERED, CLEAN, Run, type RunState, type Store } from "./run.ts";
import type { RunQueue } from "./run_queue.ts";
import { type Shelf, WORDS_PER_PAGE } from "./shelf.ts";

/** Makes, changes and frees runs, and keeps the totals and charges that follow from them. All counts are pages. */
export class Frames {
  /** Pages that shared memory and tmpfs files have committed. */
  committed = 0;
  /** The most private pages that have been in RAM at once. */
  peakAnonymous = 0;
  readonly pool: Pool;
  readonly packer: Packer = new Packer();
  readonly records: Records;
  private readonly root: Cgroup;
  /** Without swap the order of a queue decides little but for the page cache, so runs may merge regardless of it. */
  private readonly keepsOrder: boolean;
  private clock = 0;

  constructor(pool: Pool, records: Records, root: Cgroup, hasSwap: boolean) {
    this.records = records;
    this.pool = pool;
    this.root = root;
    this.keepsOrder = hasSwap;
  }

  /** New zeroed pages that nobody maps yet. The caller has made room for them. */
  create(store: Store, start: number, end: number, owner: Cgroup, state: RunState, traits = 0): Run {
    const run = store.runs.insert(new Run(store, start, end, owner, state, traits), store.runs.from(start));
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
  setState(run: Run, state: RunState, owner: Cgroup = run.owner, traits: number = run.traits): void {
    this.leave(run);
    run.owner = owner;
    run.traits = traits;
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

  /** Writes a run of the page cache back, and frees its RAM. Nobody maps it. */
  sendToDisk(run: Run): void {
    this.setState(run, "on disk", this.root, CLEAN);
  }

  /** For traits that decide neither the run's queue nor its charge. */
  changeTraits(run: Run, set: number, clear: number): void {
    this.tally(run, run.start - run.end);
    run.traits = run.traits & ~clear | set;
    this.tally(run, run.end - run.start);
  }

  addMappers(run: Run, mappers: number, hugeMappers: number): void {
    const changesTotals = run.store.shared || hugeMappers !== 0;
    if (changesTotals) this.tally(run, run.start - run.end);
    run.mappers += mappers;
    run.hugeMappers += hugeMappers;
    if (changesTotals) this.tally(run, run.end - run.start);
  }

  setUniform(run: Run, byte: number): void {
    if (run.slot >= 0) this.pool.give(run.slot, run.end - run.start);
    if (run.shelf !== null) this.pool.countShelved(run.shelf, run.start - run.end);
    run.slot = -1;
    run.shelf = null;
    run.fill = byte;
  }

  shelve(run: Run, shelf: Shelf): void {
    this.setUniform(run, -1);
    run.shelf = shelf;
    this.pool.countShelved(shelf, run.end - run.start);
  }

  /** Gives slots to the first pages of a run without any, as many as the pool has in a row, and splits off the rest. */
  materialize(run: Run): void {
    const slot = this.pool.take(run.end - run.start);
    const count = this.pool.granted;
    const { fill, shelf } = this.cut(run, run.start, run.start + count);
    if (shelf === null) this.pool.bytes.fill(fill, slot * PAGE_SIZE, (slot + count) * PAGE_SIZE);
    else for (let i = 0; i < count; i++) shelf.unpack(i, this.pool.words, (slot + i) * WORDS_PER_PAGE);
    this.setUniform(run, -1);
    run.slot = slot;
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
      run.traits === next.traits && run.owner === next.owner && run.fill === next.fill &&
      run.givers === next.givers && run.hugeMappers === next.hugeMappers &&
      next.shelf === (run.shelf?.skip(run.end - run.start) ?? null) &&
      next.slot === (run.slot < 0 ? -1 : run.slot + run.end - run.start) &&
      (!(this.keepsOrder || run.store.kind === "disk") || run.newer === next || queueOf(run) === null);
  }

  private split(run: Run, at: number): Run {
    const upper = new Run(run.store, at, run.end, run.owner, run.state, run.traits);
    upper.hugeMappers = run.hugeMappers;
    upper.mappers = run.mappers;
    upper.givers = run.givers;
    upper.slot = run.slot < 0 ? -1 : run.slot + (at - run.start) | 0;
    upper.fill = run.fill;
    upper.shelf = run.shelf?.skip(at - run.start) ?? null;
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
    const { store, owner } = run;
    if (store.commitsOnTouch) {
      this.committed += pages;
      this.setStaleCommit(store, 0);
    }
    if (store.quota !== null) store.quota.used += pages;
    if (run.state === "swapped") owner.chargeSwap(pages);
    if (!run.isInRam) return;
    owner.charge(pages);
    if (run.traits & BUFFERED) owner.chargeBuffers(pages);
    this.tally(run, pages);
    this.peakAnonymous = Math.max(this.peakAnonymous, this.root.held.anonymous);
  }

  private tally(run: Run, pages: number): void {
    if (run.isInRam) { for (const group of run.owner.ancestry) group.held.add(run, pages); }
  }
}

/** Where a run waits for reclaim, if that can take it. */
export function queueOf({ state, store, owner: { queues }, traits }: Run): RunQueue | null {
  if (state === "lazy" || state === "stranded") return queues.unneeded;
  if (state !== "resident") return null;
  return store.kind !== "disk" ? queues.swappable : traits & ACTIVE ? queues.activeCache : queues.inactiveCache;
}
