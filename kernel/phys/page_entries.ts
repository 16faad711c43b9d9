import { PAGES_PER_TABLE } from "../base/layout.ts";
import { RangeSet } from "../base/range_set.ts";
import { Span, SpanTree } from "../base/span_tree.ts";
import { SteadyMap } from "../base/steady_map.ts";
import { alignDown, alignUp } from "../base/units.ts";
import { strand } from "./compound.ts";
import type { Frames } from "./frames.ts";
import { COMPOUND, type Run, Store, WRITE_PROTECTED } from "./run.ts";

/** mremap can give each page of a store a shift of its own. */
const REMEMBERED_VIEWS = 8;

/** Whatever remembers translations, as a TLB does. It must be told of every entry that changes or loses a right. */
export interface TranslationCache {
  /** Forgets the pages from `start` to `end`. */
  flush(start: number, end: number): void;
  /** Forgets all, and gives its memory back to the host. */
  restart(): void;
}

/** The mappings that a set of entries belongs to. */
export interface Locker {
  /** Locks the pages that it maps from `start` to `end`, wherever a mapping asks for that. */
  relock(start: number, end: number): void;
}

/** How one process sees one store: its page P is the store's page P + `shift`. */
export interface View {
  readonly pages: PageEntries;
  readonly store: Store;
  readonly shift: number;
  /** How many pages are mapped through it. It is forgotten at 0. */
  count: number;
}

/** Consecutive virtual pages that point into one view. Every page in it has a run. */
export class Extent extends Span {
  declare readonly view: View;

  constructor(start: number, end: number, view: View) {
    super(start, end);
    this.view = view;
  }
}

/** A process's page-table entries: which physical page stands behind each virtual one. All figures are pages. */
export class PageEntries {
  anonymous = 0;
  swapped = 0;
  shared = 0;
  cache = 0;
  /** Resident pages of the image's files, which have no entries: the mappings keep track of them. */
  image = 0;
  /** The anonymous pages within `huge`. */
  hugePages = 0;
  /** The highest `resident` so far, brought up to date whenever that is about to fall. */
  private peak = 0;
  /** Where new private pages go, under their virtual numbers. Only this map sees it, and only unshifted. */
  ownStore: Store;
  readonly extents: SpanTree<Extent>;
  /** Pages that have only been read, and so show the one page of zeros. None is in an extent. */
  readonly zeros: RangeSet;
  /** Pages that are mapped 512 at a time, by one entry. Each such block is aligned, and one huge page or all zeros. */
  readonly huge: RangeSet;
  readonly tlb: TranslationCache;
  readonly locker: Locker;
  private readonly frames: Frames;
  /** The latest views of each store. Using one again lets extents merge. */
  private readonly views: SteadyMap<Store, View[]> = new SteadyMap();

  constructor(frames: Frames, tlb: TranslationCache, locker: Locker) {
    this.locker = locker;
    this.zeros = new RangeSet(frames.records);
    this.huge = new RangeSet(frames.records);
    this.frames = frames;
    this.ownStore = new Store(frames.records);
    this.extents = new SpanTree(frames.records);
    this.tlb = tlb;
  }

  get file(): number {
    return this.cache + this.image;
  }

  get resident(): number {
    return this.anonymous + this.shared + this.file;
  }

  /** About how many records a copy of it would add. */
  get records(): number {
    return 2 * this.extents.size + this.zeros.size + this.huge.size;
  }

  notePeak(): number {
    return this.peak = Math.max(this.peak, this.resident);
  }

  /** Points unmapped pages, from `page` on, at all of `run`. */
  map(page: number, run: Run): void {
    const count = run.end - run.start;
    this.frames.addMappers(run, 1, 0);
    this.count(run, count);
    this.addExtent(page, page + count, this.viewOf(run.store, run.start - page));
    this.tlb.flush(page, page + count);
  }

  /** Maps aligned blocks as huge pages. They are mapped as small ones already. */
  joinHuge(start: number, end: number): void {
    this.huge.include(start, end);
    this.countHuge(start, end, 1);
  }

  /** Maps the huge pages that reach into a range as small ones (Linux's split_huge_pmd). They stay whole in RAM. */
  splitHuge(start: number, end: number): void {
    if (this.huge.size === 0) return;
    for (const [from, to] of this.huge.within(alignDown(start, PAGES_PER_TABLE), alignUp(end, PAGES_PER_TABLE))) {
      this.huge.exclude(from, to);
      this.countHuge(from, to, -1);
    }
  }

  /** Splits a huge page that has `page` in its middle. */
  splitHugeAt(page: number): void {
    this.splitHuge(page, page);
  }

  /** Clears the entries from `start` to `end`, and frees the private pages that nobody else maps. */
  unmap(start: number, end: number): void {
    this.notePeak();
    this.tlb.flush(start, end);
    this.splitHuge(start, end);
    this.zeros.exclude(start, end);
    this.takeExtents(start, end, (from, to, { store, shift }) => {
      for (let run = store.runs.from(from + shift); run !== null && run.start < to + shift; run = run.next) {
        run = this.frames.cut(run, from + shift, to + shift);
        this.count(run, run.start - run.end);
        if (run.givers?.includes(this)) run.givers = run.givers.filter((giver) => giver !== this);
        this.frames.addMappers(run, -1, 0);
        if (run.mappers > 0 || store.shared) continue;
        this.frames.destroy(run);
        if (run.traits & COMPOUND) strand(this.frames, run);
      }
      this.frames.tidyEnds(store, from + shift, to + shift);
    });
  }

  /** Moves the entries from `start` to `end` by `distance`, to where there are none. */
  move(start: number, end: number, distance: number): void {
    this.tlb.flush(start, end);
    this.splitHugeAt(start);
    this.splitHugeAt(end);
    if (distance % PAGES_PER_TABLE !== 0) this.splitHuge(start, end);
    for (const set of [this.zeros, this.huge]) {
      for (const [from, to] of set.within(start, end)) {
        set.exclude(from, to);
        set.include(from + distance, to + distance);
      }
    }
    const moved: [number, number, View][] = [];
    this.takeExtents(start, end, (from, to, view) => moved.push([from, to, view]));
    for (const [from, to, { store, shift }] of moved) {
      if (store === this.ownStore) this.ownStore = new Store(this.frames.records);
      this.addExtent(from + distance, to + distance, this.viewOf(store, shift - distance));
    }
  }

  /** Points the entries from `start` to `end` at another store, which is to have their pages under the same numbers. */
  repoint(start: number, end: number, store: Store): void {
    const { shift } = this.extents.at(start)!.view;
    this.takeExtents(start, end, () => {});
    this.addExtent(start, end, this.viewOf(store, shift));
  }

  /** Maps `parent`'s pages from `start` to `end` here too, so that both copy them on write. */
  inherit(parent: PageEntries, start: number, end: number): void {
    parent.forEachExtent(start, end, (from, to, { store, shift }) => {
      if (store === parent.ownStore) parent.ownStore = new Store(this.frames.records);
      for (let run = store.runs.from(from + shift); run !== null && run.start < to + shift; run = run.next) {
        run = this.frames.cut(run, from + shift, to + shift);
        this.frames.addMappers(run, 1, 0);
        if (!store.shared && !(run.traits & WRITE_PROTECTED)) this.frames.changeTraits(run, WRITE_PROTECTED, 0);
        if (run.givers?.includes(parent)) run.givers = [...run.givers, this];
        this.count(run, run.end - run.start);
      }
      this.frames.tidy(store, from + shift, to + shift);
      this.addExtent(from, to, this.viewOf(store, shift));
    });
    for (const [from, to] of parent.zeros.within(start, end)) this.zeros.include(from, to);
    for (const [from, to] of parent.huge.within(start, end)) this.joinHuge(from, to);
  }

  /** Visits the mapped parts of a range. `visit` may change entries within the part that it is given. */
  forEachExtent(start: number, end: number, visit: (start: number, end: number, view: View) => void): void {
    while (start < end) {
      const extent = this.extents.from(start);
      if (extent === null || extent.start >= end) return;
      const from = Math.max(extent.start, start);
      start = Math.min(extent.end, end);
      visit(from, start, extent.view);
    }
  }

  /** Visits each run behind a range, with the virtual pages that it stands behind. `visit` may change those. */
  forEachRun(start: number, end: number, visit: (run: Run, start: number, end: number, shift: number) => void): void {
    this.forEachExtent(start, end, (from, to, { store, shift }) => {
      while (from < to) {
        const run = store.runs.at(from + shift)!;
        const first = from;
        from = Math.min(run.end - shift, to);
        visit(run, first, from, shift);
      }
    });
  }

  private count(run: Run, pages: number): void {
    if (run.store.kind === "disk") this.cache += pages;
    else if (run.store.shared) this.shared += pages;
    else if (run.state === "swapped") this.swapped += pages;
    else this.anonymous += pages;
  }

  private countHuge(start: number, end: number, change: 1 | -1): void {
    this.forEachExtent(start, end, (from, to, { store, shift }) => {
      this.hugePages += change * (to - from);
      store.forEachRun(from + shift, to + shift, (run, first, last) => {
        this.frames.addMappers(this.frames.cut(run, first, last), 0, change);
      });
      this.frames.tidyEnds(store, from + shift, to + shift);
    });
  }

  private viewOf(store: Store, shift: number): View {
    const views = this.views.get(store) ?? [];
    for (const view of views) if (view.shift === shift) return view;
    const view = { pages: this, store, shift, count: 0 };
    this.views.set(store, [...views.slice(1 - REMEMBERED_VIEWS), view]);
    store.views.add(view);
    return view;
  }

  private addExtent(start: number, end: number, view: View): void {
    view.count += end - start;
    const next = this.extents.from(start);
    const previous = this.extents.before(next);
    const joinsNext = next !== null && next.start === end && next.view === view;
    if (previous !== null && previous.end === start && previous.view === view) {
      if (joinsNext) this.extents.remove(next);
      previous.end = joinsNext ? next.end : end;
    } else if (joinsNext) next.start = start;
    else this.extents.insert(new Extent(start, end, view), next);
  }

  private takeExtents(start: number, end: number, taken: (start: number, end: number, view: View) => void): void {
    for (let extent = this.extents.from(start); extent !== null && extent.start < end; extent = extent.next) {
      const from = Math.max(extent.start, start);
      const to = Math.min(extent.end, end);
      const view = extent.view;
      if (extent.start < from && extent.end > to) this.extents.insert(new Extent(to, extent.end, view), extent.next);
      if (extent.start < from) extent.end = from;
      else if (extent.end > to) extent.start = to;
      else this.extents.remove(extent);
      taken(from, to, view);
      if ((view.count -= to - from) === 0) this.forget(view);
    }
  }

  private forget(view: View): void {
    view.store.views.delete(view);
    const others = this.views.get(view.store)?.filter((other) => other !== view) ?? [];
    if (others.length > 0) this.views.set(view.store, others);
    else this.views.delete(view.store);
  }
}
