import { accelerators } from "../base/accelerators.ts";
import type { Region } from "../base/causes.ts";
import { GapTree } from "../base/gap_tree.ts";
import { PAGES_PER_TABLE } from "../base/layout.ts";
import { alignDown, alignUp, PAGE_SIZE } from "../base/units.ts";
import { type Locker, PageEntries, type TranslationCache } from "../phys/page_entries.ts";
import { forEachMapper } from "../phys/reverse_map.ts";
import { TablePages } from "../phys/table_pages.ts";
import type { Backing } from "./backing.ts";
import { GuessingTree } from "./fast/guessing_tree.ts";
import type { Layout } from "./image.ts";
import { ACCOUNTED, LOCKED, Mapping } from "./mapping.ts";
import type { System } from "./system.ts";

const MOST_SPARES = 32;

/**
 * A process's mappings, the pages behind them and their totals, in pages (Linux's mm_struct). Nothing here refuses:
 * system calls check the limits first.
 */
export class AddressSpace implements Locker {
  readonly mappings: GapTree<Mapping>;
  /** Every entry lies within a mapping, and has its tables. */
  readonly pages: PageEntries;
  readonly tables: TablePages;
  readonly layout: Layout;
  total = 0;
  peak = 0;
  data = 0;
  stack = 0;
  code = 0;
  locked = 0;
  /** Its part of Committed_AS, without shared memory, which belongs to nobody. */
  committed = 0;
  programBreak: number;
  /** The lock flags that every new mapping gets, after mlockall(MCL_FUTURE). */
  futureLocks = 0;
  private readonly system: System;
  /** Unmapped records, for reuse. Among many mappings a new record lives long, and the host's collector must move it. */
  private readonly spares: Mapping[] = [];

  constructor(system: System, layout: Layout, tlb: TranslationCache) {
    this.system = system;
    this.layout = layout;
    this.programBreak = layout.breakStart;
    this.mappings = accelerators.enabled ? new GuessingTree(system.records) : new GapTree(system.records);
    this.pages = new PageEntries(system.frames, tlb, this);
    this.tables = new TablePages(system.records);
  }

  /** A mapping that is yet to be added. It may be the record of one that `remove` has removed. */
  draft(start: number, end: number, protection: number, flags: number, backing: Backing | null): Mapping {
    return this.spares.pop()?.reset(start, end, protection, flags, backing) ??
      new Mapping(start, end, protection, flags, backing);
  }

  /** Adds a mapping to a free range, as it is. */
  insert(mapping: Mapping, next: Mapping | null): Mapping {
    this.count(mapping, mapping.pages);
    this.pages.image += mapping.filePages;
    return this.mappings.insert(mapping, next);
  }

  /** Adds a mapping to a free range, joining any neighbour but `apart` where Linux would. Returns what now holds it. */
  add(mapping: Mapping, apart: Mapping | null = null): Mapping {
    const next = this.mappings.from(mapping.start);
    const previous = this.mappings.before(next);
    if (previous === apart || !mapping.canJoin(previous) || mapping.canJoin(next)) {
      return this.joinNeighbours(this.insert(mapping, next), apart);
    }
    this.extend(previous!, previous!.start, mapping.end);
    previous!.flags = mapping.flags; // They can differ in FIRST_STACK.
    return previous!;
  }

  /** Stretches a mapping over free addresses. */
  extend(mapping: Mapping, start: number, end: number): void {
    this.count(mapping, (end - start) / PAGE_SIZE - mapping.pages);
    mapping.pageOffset -= (mapping.start - start) / PAGE_SIZE;
    this.mappings.resize(mapping, start, end);
  }

  /** Cuts a mapping in two, and returns the upper part. */
  split(mapping: Mapping, at: number): Mapping {
    this.pages.splitHugeAt(at / PAGE_SIZE);
    const upper = mapping.part(at, mapping.end);
    mapping.end = at; // The tree sees no gap here, once the upper part is in.
    upper.filePages = Math.max(0, mapping.filePages - mapping.pages);
    mapping.filePages -= upper.filePages;
    return this.mappings.insert(upper, mapping.next);
  }

  /** Cuts the mappings that cross either end of a range. Returns the first mapping in or after it. */
  isolate(start: number, end: number): Mapping | null {
    let first = this.mappings.from(start);
    if (first === null || first.start >= end) return first;
    if (first.start < start) first = this.split(first, start);
    const last = first.end >= end ? first : this.mappings.at(end);
    if (last !== null && last.start < end && last.end > end) this.split(last, end);
    return first;
  }

  /** Gives a whole mapping new properties, and joins it to its neighbours where Linux would. */
  change(mapping: Mapping, protection: number, flags: number): Mapping {
    this.changeAlone(mapping, protection, flags);
    return this.joinNeighbours(mapping, null);
  }

  changeAlone(mapping: Mapping, protection: number, flags: number): void {
    const { pages } = mapping;
    this.countKinds(mapping, -pages);
    mapping.protection = protection;
    mapping.flags = flags;
    this.countKinds(mapping, pages);
    this.pages.tlb.flush(mapping.start / PAGE_SIZE, mapping.end / PAGE_SIZE);
  }

  /** Removes whatever is mapped in a range, with its pages and page tables. */
  remove(start: number, end: number): void {
    let mapping = this.isolate(start, end);
    if (mapping === null || mapping.start >= end) return;
    const { pages, tables } = this;
    const floor = mapping.previous?.end ?? 0;
    if (this.locked > 0) this.unlockAll(mapping, end);
    pages.unmap(start / PAGE_SIZE, end / PAGE_SIZE);
    for (; mapping !== null && mapping.start < end; mapping = mapping.next) {
      this.mappings.remove(mapping);
      pages.image -= mapping.filePages;
      this.count(mapping, -mapping.pages);
      if (this.spares.length < MOST_SPARES) this.spares.push(mapping);
    }
    if (this.mappings.size === 0) this.spares.length = 0;
    tables.release(start / PAGE_SIZE, end / PAGE_SIZE, floor / PAGE_SIZE, (mapping?.start ?? Infinity) / PAGE_SIZE);
  }

  /** Makes up to `count` more pages of an image's file resident. */
  addImagePages(mapping: Mapping, count: number): void {
    const added = Math.max(0, Math.min(count, mapping.pages - mapping.filePages));
    mapping.filePages += added;
    this.pages.image += added;
  }

  regionOf(mapping: Mapping): Region {
    const { start, end, permissions, backing } = mapping;
    const { breakStart, stackPointer } = this.layout;
    const isHeap = start < this.programBreak && end > breakStart;
    const isStack = start <= stackPointer && end >= stackPointer;
    return { start, end, permissions, name: backing?.name ?? (isHeap ? "[heap]" : isStack ? "[stack]" : "") };
  }

  /** Takes the pages from `start` to `end` out of a mapping, which stays. */
  discard(mapping: Mapping, start: number, end: number): void {
    const { pages, tables } = this;
    const huge = pages.huge.within(alignUp(start, PAGES_PER_TABLE), alignDown(end, PAGES_PER_TABLE));
    this.unlock(mapping, start, end);
    pages.unmap(start, end);
    for (const [from, to] of huge) tables.releaseLowest(from, to);
  }

  relock(start: number, end: number): void {
    for (
      let mapping = this.mappings.from(start * PAGE_SIZE);
      mapping && mapping.start < end * PAGE_SIZE;
      mapping = mapping.next
    ) {
      if (!(mapping.flags & LOCKED)) continue;
      const [first, last] = [Math.max(mapping.start / PAGE_SIZE, start), Math.min(mapping.end / PAGE_SIZE, end)];
      this.pages.forEachRun(first, last, (run, from, to, shift) => {
        if (run.isInRam && run.state !== "locked") {
          this.system.frames.setStates(run.store, from + shift, to + shift, "locked");
        }
      });
    }
  }

  /** Before a mapping lets go of pages. */
  unlock(mapping: Mapping, start: number, end: number): void {
    if (mapping.flags & LOCKED) this.unlockPages(start, end);
  }

  /** Reclaim may then take those that no other mapping locks. */
  unlockPages(start: number, end: number): void {
    this.pages.forEachRun(start, end, ({ state, store, mappers }, from, to, shift) => {
      if (state !== "locked") return;
      this.system.frames.setStates(store, from + shift, to + shift, "resident");
      if (mappers === 1) return;
      forEachMapper(store, from + shift, to + shift, (other, first, last) => {
        if (other !== this.pages || first >= end || last <= start) other.locker.relock(first, last);
      });
    });
  }

  private unlockAll(mapping: Mapping | null, end: number): void {
    for (; mapping !== null && mapping.start < end; mapping = mapping.next) {
      this.unlock(mapping, mapping.start / PAGE_SIZE, mapping.end / PAGE_SIZE);
      // At once, or it would lock again what the next mapping of the same file lets go.
      this.changeAlone(mapping, mapping.protection, mapping.flags & ~LOCKED);
    }
  }

  private joinNeighbours(mapping: Mapping, apart: Mapping | null): Mapping {
    const { previous, next } = mapping;
    const joinsPrevious = previous !== apart && mapping.canJoin(previous);
    // An untouched mapping between two of different lineages can join only one: the lower.
    const conflict = joinsPrevious && previous!.lineage !== null && next?.lineage && previous!.lineage !== next.lineage;
    if (next !== apart && !conflict && mapping.canJoin(next)) this.absorbNext(mapping);
    if (!joinsPrevious) return mapping;
    previous!.flags = mapping.flags; // They can differ in FIRST_STACK.
    return this.absorbNext(previous!);
  }

  private absorbNext(mapping: Mapping): Mapping {
    const next = mapping.next!;
    mapping.lineage ??= next.lineage;
    mapping.filePages += next.filePages;
    mapping.end = next.end; // Removing the next one brings the tree's gaps up to date.
    this.mappings.remove(next);
    return mapping;
  }

  private count(mapping: Mapping, pages: number): void {
    this.total += pages;
    this.peak = Math.max(this.peak, this.total);
    this.countKinds(mapping, pages);
    mapping.backing?.hold(pages);
  }

  private countKinds(mapping: Mapping, pages: number): void {
    const { kind } = mapping;
    if (kind === "data") this.data += pages;
    else if (kind === "stack") this.stack += pages;
    else if (kind === "code") this.code += pages;
    if (mapping.flags & LOCKED) this.locked += pages;
    if (mapping.flags & ACCOUNTED) {
      this.committed += pages;
      this.system.committedMappings += pages;
    }
  }
}
