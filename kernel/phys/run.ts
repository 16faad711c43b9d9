// Physical memory is kept in runs of like pages, so that its cost follows the work done and not the size.
import { Span, SpanTree, type Tally } from "../base/span_tree.ts";
import type { Cgroup } from "./cgroup.ts";
import type { PageEntries, View } from "./page_entries.ts";

/** `lazy` pages are resident until memory is short (MADV_FREE); `locked` ones never go to swap. */
export type RunState = "resident" | "lazy" | "locked" | "swapped";

/** Consecutive pages of a store that agree in every field below. */
export class Run extends Span {
  declare store: Store;
  /** The cgroup that first touched the pages, and pays for them for as long as they live. */
  declare readonly owner: Cgroup;
  declare state: RunState;
  /** Shared pages that have only been read. Reclaim drops them where it would swap others. */
  declare isClean: boolean;
  /** How many page-table entries point at each page. A private page is freed at 0 and writable only at 1. */
  declare mappers: number;
  /** Of a lazy run's mappers, those that have given it up; null stands for all. Runs share these, so none is changed. */
  declare givers: readonly PageEntries[] | null;
  /** The pool's slot for the first page, the others following; or -1 if every byte is `fill`. */
  declare slot: number;
  declare fill: number;
  /** Neighbours in the owner's queue for this state, and when the run joined it. */
  declare older: Run | null;
  declare newer: Run | null;
  declare queuedAt: number;

  constructor(store: Store, start: number, end: number, owner: Cgroup, state: RunState) {
    super(start, end);
    this.store = store;
    this.owner = owner;
    this.state = state;
    this.isClean = false;
    this.mappers = 0;
    this.givers = null;
    this.slot = -1;
    this.fill = 0;
    this.older = this.newer = null;
    this.queuedAt = 0;
  }
}

/**
 * Pages under one numbering: a shared memory object, or private pages. A process starts a new one at each fork or move.
 * Fork and mremap thus share or move pages by pointing at a store, without renumbering them.
 */
export class Store {
  readonly runs: SpanTree<Run>;
  /** Everyone who maps any of it: the reverse map that reclaim needs. */
  readonly views: Set<View> = new Set();
  readonly shared: boolean;
  /** Whether each page is committed when it is first touched, as shared memory with MAP_NORESERVE is. */
  readonly commitsOnTouch: boolean;
  /** Such pages that reclaim has dropped. They stay committed until the store next gains, swaps or frees a page. */
  staleCommit = 0;

  constructor(records: Tally, shared = false, commitsOnTouch = false) {
    this.runs = new SpanTree(records);
    this.shared = shared;
    this.commitsOnTouch = commitsOnTouch;
  }
}
