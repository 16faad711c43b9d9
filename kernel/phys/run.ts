// Physical memory is kept in runs of like pages, so that its cost follows the work done and not the size.
import { Span, SpanTree, type Tally } from "../base/span_tree.ts";
import type { Cgroup } from "./cgroup.ts";
import type { PageEntries, View } from "./page_entries.ts";
import type { Shelf } from "./shelf.ts";

/**
 * The first four are in RAM. `lazy` pages stay until memory is short (MADV_FREE), and `locked` ones whatever happens.
 * `stranded` ones are the unmapped parts of a huge page, which cannot be freed until that is split.
 */
export type RunState = "resident" | "lazy" | "locked" | "stranded" | "swapped" | "on disk";

// A run's traits.
/** Reclaim can drop the pages: a disk has the same, or they are a tmpfs's zeros that have only been read. */
export const CLEAN = 1 << 0;
/** Page cache that a fault brought in. Reclaim takes it after that which `read` and `write` did. */
export const ACTIVE = 1 << 1;
/** Page cache that has been written, for which the file system keeps records (buffer heads). */
export const BUFFERED = 1 << 2;
/** Private pages that have not been written since a fork. The next write faults, even if nobody else is left. */
export const WRITE_PROTECTED = 1 << 3;
/** Part of a huge page: of the aligned 512 pages around it in its store. */
export const COMPOUND = 1 << 4;
/** Pages of a tmpfs that `fallocate` made and nobody has used. A fault nearby does not map them. */
export const UNTOUCHED = 1 << 5;

/** Consecutive pages of a store that agree in every field below. */
export class Run extends Span {
  declare store: Store;
  /** The cgroup that first touched the pages, and pays for them until they are freed or go back to a disk. */
  declare owner: Cgroup;
  /** Only `Frames` changes these four, since totals follow from them. */
  declare state: RunState;
  declare traits: number;
  /** How many page-table entries point at each page. A private page is freed at 0 and writable only at 1. */
  declare mappers: number;
  /** How many of those map it as a huge page. */
  declare hugeMappers: number;
  /** Of a lazy run's mappers, those that have given it up; null stands for all. Runs share these, so none is changed. */
  declare givers: readonly PageEntries[] | null;
  /** The contents, in every state, are in one of three forms. Stored: from this slot of the pool on; or else -1. */
  declare slot: number;
  /** Uniform: every byte is this one; or else -1. */
  declare fill: number;
  /** Shelved: packed, or shared with a copy of the machine; or else null. */
  declare shelf: Shelf | null;
  /** Neighbours in the owner's queue for reclaim, and when the run joined it. */
  declare older: Run | null;
  declare newer: Run | null;
  declare queuedAt: number;

  constructor(store: Store, start: number, end: number, owner: Cgroup, state: RunState, traits: number) {
    super(start, end);
    this.store = store;
    this.owner = owner;
    this.state = state;
    this.traits = traits;
    this.mappers = this.hugeMappers = 0;
    this.givers = null;
    this.slot = -1;
    this.fill = 0;
    this.shelf = null;
    this.older = this.newer = null;
    this.queuedAt = 0;
  }

  get holdsZeros(): boolean {
    return this.fill === 0;
  }

  get isInRam(): boolean {
    return this.state !== "swapped" && this.state !== "on disk";
  }
}

/** The size of a mounted tmpfs, in pages, whether they are in RAM or in swap. */
export interface Quota {
  readonly mount: string;
  limit: number;
  used: number;
}

/**
 * Pages under one numbering: a file's, or private ones. A process starts a new private store at each fork or move, so
 * fork and mremap share or move pages by pointing at a store, without renumbering them.
 */
export class Store {
  readonly runs: SpanTree<Run>;
  /** Everyone who maps any of it: the reverse map that reclaim needs. */
  readonly views: Set<View> = new Set();
  /** Shared memory is a tmpfs's too. */
  readonly kind: "private" | "tmpfs" | "disk";
  /** Whether it is a file's. Its pages then outlive their mappers, and only those in RAM are mapped. */
  readonly shared: boolean;
  /** Whether each page is committed when it is made, as a tmpfs file's are. */
  commitsOnTouch = false;
  /** Such pages that reclaim has dropped. They stay committed until the store next gains, swaps or frees a page. */
  staleCommit = 0;
  quota: Quota | null = null;
  /** A store that has had huge pages has a twin, with their stranded parts under the same numbers. Each names the other. */
  twin: Store | null = null;

  constructor(records: Tally, kind: Store["kind"] = "private") {
    this.runs = new SpanTree(records);
    this.kind = kind;
    this.shared = kind !== "private";
  }

  /** Visits the runs in a range, with the part of each that lies in it. `visit` may change or free that part. */
  forEachRun(start: number, end: number, visit: (run: Run, start: number, end: number) => void): void {
    for (let run; start < end && (run = this.runs.from(start)) !== null && run.start < end;) {
      const from = Math.max(run.start, start);
      visit(run, from, start = Math.min(run.end, end));
    }
  }
}
