import { PAGES_PER_TABLE } from "../base/layout.ts";
import { SpanTree, type Tally, ValuedSpan } from "../base/span_tree.ts";
import type { Cgroup } from "./cgroup.ts";

/** How many pages one table covers at each level below the top, which Linux does not count in VmPTE. */
const COVERAGE = [PAGES_PER_TABLE, PAGES_PER_TABLE ** 2, PAGES_PER_TABLE ** 3];

/** Consecutive tables of one level, numbered by the part of the address space that they cover, and who pays. */
type Tables = ValuedSpan<Cgroup>;

/** The pages that a process's page tables take. Their entries are in `PageEntries`: these are here for what they cost. */
export class TablePages {
  count = 0;
  readonly levels: SpanTree<Tables>[];

  constructor(records: Tally) {
    this.levels = COVERAGE.map(() => new SpanTree(records));
  }

  /** How many more tables it would take to map the pages from `start` to `end`. */
  missing(start: number, end: number): number {
    let total = 0;
    for (let level = 0; level < COVERAGE.length; level++) {
      const first = Math.floor(start / COVERAGE[level]);
      const limit = Math.ceil(end / COVERAGE[level]);
      let absent = limit - first;
      for (let span = this.levels[level].from(first); span !== null && span.start < limit; span = span.next) {
        absent -= Math.min(span.end, limit) - Math.max(span.start, first);
      }
      if (absent === 0) break; // A table implies those above it.
      total += absent;
    }
    return total;
  }

  /** Adds the missing tables for these pages, at `owner`'s cost. */
  cover(start: number, end: number, owner: Cgroup): void {
    for (let level = 0; level < COVERAGE.length; level++) {
      const added = fill(
        this.levels[level],
        Math.floor(start / COVERAGE[level]),
        Math.ceil(end / COVERAGE[level]),
        owner,
      );
      if (added === 0) return;
      this.count += added;
      owner.chargeTables(added);
    }
  }

  /** Adds tables for these pages wherever `source` has them. */
  copy(source: TablePages, start: number, end: number, owner: Cgroup): void {
    const size = PAGES_PER_TABLE;
    for (let span = source.levels[0].from(start / size); span !== null && span.start * size < end; span = span.next) {
      this.cover(Math.max(span.start * size, start), Math.min(span.end * size, end), owner);
    }
  }

  /** Frees the tables of unmapped pages, but for those that also cover a mapping: below `floor` or from `ceiling`. */
  release(start: number, end: number, floor: number, ceiling: number): void {
    for (let level = 0; level < COVERAGE.length; level++) {
      const size = COVERAGE[level];
      const first = Math.max(Math.floor(start / size), Math.ceil(floor / size));
      const limit = Math.min(Math.ceil(end / size), Math.floor(ceiling / size));
      if (first >= limit) return;
      this.count -= erase(this.levels[level], first, limit);
    }
  }

  /** Frees the lowest tables of whole huge pages that are gone. Each had one set aside, in case it was split. */
  releaseLowest(start: number, end: number): void {
    this.count -= erase(this.levels[0], start / PAGES_PER_TABLE, end / PAGES_PER_TABLE);
  }

  /** Whether `page` has its lowest table, and the page at which that may next be otherwise. */
  stretchAt(page: number): { hasTable: boolean; end: number } {
    const table = Math.floor(page / PAGES_PER_TABLE);
    const span = this.levels[0].from(table);
    const hasTable = span !== null && span.start <= table;
    return { hasTable, end: (hasTable ? span.end : span?.start ?? Infinity) * PAGES_PER_TABLE };
  }
}

function fill(tree: SpanTree<Tables>, start: number, end: number, owner: Cgroup): number {
  let added = 0;
  for (let at = start, next = tree.from(start); at < end; at = next.end, next = next.next) {
    const gapEnd = next === null ? end : Math.min(next.start, end);
    if (gapEnd > at) {
      added += gapEnd - at;
      const previous = tree.before(next);
      if (previous?.end === at && previous.value === owner) previous.end = gapEnd;
      else if (next?.start === gapEnd && next.value === owner) next.start = at;
      else tree.insert(new ValuedSpan(at, gapEnd, owner), next);
    }
    if (next === null) break;
  }
  return added;
}

function erase(tree: SpanTree<Tables>, start: number, end: number): number {
  let erased = 0;
  for (let span = tree.from(start); span !== null && span.start < end; span = span.next) {
    const count = Math.min(span.end, end) - Math.max(span.start, start);
    span.value.chargeTables(-count);
    erased += count;
    if (span.start < start && span.end > end) tree.insert(new ValuedSpan(end, span.end, span.value), span.next);
    if (span.start < start) span.end = start;
    else if (span.end > end) span.start = end;
    else tree.remove(span);
  }
  return erased;
}
