import { PROT_EXEC, PROT_READ, PROT_WRITE } from "../base/constants.ts";
import { GapSpan } from "../base/gap_tree.ts";
import { PAGE_SIZE, pageUp } from "../base/units.ts";
import type { Run, RunState } from "../phys/run.ts";
import { type Backing, isSameBacking } from "./backing.ts";

// A mapping's flags. Neighbours that differ in any of them but the last never merge.
export const ACCOUNTED = 1 << 0;
export const NO_RESERVE = 1 << 1;
export const GROWS_DOWN = 1 << 2;
export const LOCKED = 1 << 3;
export const DONT_FORK = 1 << 4;
export const WIPE_ON_FORK = 1 << 5;
export const DONT_DUMP = 1 << 6;
export const HUGE_PAGES = 1 << 7;
export const NO_HUGE_PAGES = 1 << 8;
export const SEQUENTIAL = 1 << 9;
export const RANDOM = 1 << 10;
export const MERGEABLE = 1 << 11;
/** The kernel's own mappings, which cannot grow. */
export const SPECIAL = 1 << 12;
/** Of those, the one that maps no ordinary memory and is never writable: `[vvar]`. */
export const DEVICE = 1 << 13;
/** Writes go to the backing, for all to see. */
export const SHARED = 1 << 14;
/** With LOCKED: pages are locked as they are touched, and none is faulted in ahead. */
export const LOCK_ON_FAULT = 1 << 15;
/** Reclaim may drop its pages, whatever they hold. */
export const DROPPABLE = 1 << 16;
/** The stack that a program starts with, which smaps does not call soft-dirty as it does all that mmap made. */
export const FIRST_STACK = 1 << 17;

/** The identity that a private mapping gets at its first write (Linux's anon_vma). It decides what can merge. */
export interface Lineage {
  readonly inherited: boolean;
}

/** One line of `/proc/PID/maps`. Its bounds are addresses. */
export class Mapping extends GapSpan {
  declare protection: number;
  declare flags: number;
  declare backing: Backing | null;
  /** The first page's place in the backing. Anonymous memory has one too: where it was when first written. */
  declare pageOffset: number;
  declare lineage: Lineage | null;
  /** How many pages are resident, if it maps a file of the image. */
  declare filePages: number;

  constructor(start: number, end: number, protection: number, flags: number, backing: Backing | null = null) {
    super(start, end);
    this.reset(start, end, protection, flags, backing);
  }

  /** Makes a mapping that is in no tree as new. */
  reset(start: number, end: number, protection: number, flags: number, backing: Backing | null): this {
    this.start = start;
    this.end = end;
    this.protection = protection;
    this.flags = flags;
    this.backing = backing;
    this.pageOffset = backing === null ? start / PAGE_SIZE : 0;
    this.lineage = null;
    this.filePages = 0;
    return this;
  }

  get pages(): number {
    return (this.end - this.start) / PAGE_SIZE;
  }

  /** What turns the number of one of its pages into that page's number in the backing. */
  get backingShift(): number {
    return this.pageOffset - this.start / PAGE_SIZE;
  }

  get isShared(): boolean {
    return (this.flags & SHARED) !== 0;
  }

  /** The state of the pages that it faults in. */
  get pageState(): RunState {
    return this.flags & LOCKED ? "locked" : this.flags & DROPPABLE ? "lazy" : "resident";
  }

  /** Which of VmData, VmStk and VmExe with VmLib it counts toward. */
  get kind(): "data" | "stack" | "code" | "other" {
    if (this.flags & GROWS_DOWN) return "stack";
    if (this.protection & PROT_WRITE) return this.isShared ? "other" : "data";
    return this.protection & PROT_EXEC ? "code" : "other";
  }

  /** Where accesses begin to give SIGBUS, since its file has ended. */
  get backedEnd(): number {
    if (this.backing === null) return this.end;
    return Math.min(
      this.end,
      Math.max(this.start + pageUp(this.backing.size) - this.pageOffset * PAGE_SIZE, this.start),
    );
  }

  get permissions(): string {
    const letter = (bit: number, shown: string): string => this.protection & bit ? shown : "-";
    return letter(PROT_READ, "r") + letter(PROT_WRITE, "w") + letter(PROT_EXEC, "x") + (this.isShared ? "s" : "p");
  }

  /** Visits the runs of its file behind its pages from `start` to `end`, whether or not the process maps them. */
  forEachFileRun(start: number, end: number, visit: (run: Run, start: number, end: number) => void): void {
    const shift = this.backingShift;
    this.backing?.store?.forEachRun(
      start + shift,
      end + shift,
      (run, from, to) => visit(run, from - shift, to - shift),
    );
  }

  /** A like mapping for a range in or beside this one, which is in no tree yet. */
  part(start: number, end: number): Mapping {
    const part = new Mapping(start, end, this.protection, this.flags, this.backing);
    part.pageOffset = this.pageOffset + (start - this.start) / PAGE_SIZE;
    part.lineage = this.lineage;
    return part;
  }

  /** At the first write, shares a neighbour's lineage if mprotect could one day join the two, or starts a new one. */
  beginLineage(): void {
    if (this.lineage !== null) return;
    const offered = (neighbour: Mapping | null): Lineage | null =>
      neighbour?.lineage?.inherited === false && this.linesUpWith(neighbour) ? neighbour.lineage : null;
    this.lineage = offered(this.next) ?? offered(this.previous) ?? { inherited: false };
  }

  /** Whether this mapping, new or just changed, can become part of `neighbour` (Linux's is_mergeable_anon_vma). */
  canJoin(neighbour: Mapping | null): boolean {
    return neighbour !== null && this.protection === neighbour.protection && !(this.flags & SPECIAL) &&
      this.linesUpWith(neighbour) &&
      (this.lineage === neighbour.lineage || (this.lineage === null && !neighbour.lineage!.inherited));
  }

  private linesUpWith(neighbour: Mapping): boolean {
    return (neighbour.end === this.start || neighbour.start === this.end) &&
      (neighbour.flags | FIRST_STACK) === (this.flags | FIRST_STACK) &&
      neighbour.pageOffset - this.pageOffset === (neighbour.start - this.start) / PAGE_SIZE &&
      isSameBacking(neighbour.backing, this.backing);
  }
}
