import { Span, SpanTree } from "../base/span_tree.ts";
import { SteadyMap } from "../base/steady_map.ts";
import type { Frames } from "./frames.ts";
import { type Run, Store } from "./run.ts";

/** mremap can give each page of a store a shift of its own. */
const REMEMBERED_VIEWS = 8;

/** Whatever remembers translations, as a TLB does. It must be told of every entry that changes or loses a right. */
export interface TranslationCache {
  /** Forgets the pages from `start` to `end`. */
  flush(start: number, end: number): void;
  /** Forgets all, and gives its memory back to the host. */
  restart(): void;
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
  /** Resident pages of files, which the mappings keep track of. */
  file = 0;
  /** The highest `resident` so far, brought up to date whenever that is about to fall. */
  private peak = 0;
  /** Where new private pages go, under their virtual numbers. Only this map sees it, and only unshifted. */
  ownStore: Store;
  readonly extents: SpanTree<Extent>;
  readonly tlb: TranslationCache;
  private readonly frames: Frames;
  /** The latest views of each store. Using one again lets extents merge. */
  private readonly views: SteadyMap<Store, View[]> = new SteadyMap();

  constructor(frames: Frames, tlb: TranslationCache) {
    this.frames = frames;
    this.ownStore = new Store(frames.records);
    this.extents = new SpanTree(frames.records);
    this.tlb = tlb;
  }

  get resident(): number {
    return this.anonymous + this.shared + this.file;
  }

  notePeak(): number {
    return this.peak = Math.max(this.peak, this.resident);
  }

  /** Points unmapped pages, from `page` on, at all of `run`. */
  map(page: number, run: Run): void {
    const count = run.end - run.start;
    run.mappers++;
    this.count(run, count);
    this.addExtent(page, page + count, this.viewOf(run.store, run.start - page));
    this.tlb.flush(page, page + count);
  }

  /** Clears the entries from `start` to `end`, and frees the private pages that nobody else maps. */
  unmap(start: number, end: number): void {
    this.notePeak();
    this.tlb.flush(start, end);
    this.takeExtents(start, end, (from, to, { store, shift }) => {
      for (let run = store.runs.from(from + shift); run !== null && run.start < to + shift; run = run.next) {
        run = this.frames.cut(run, from + shift, to + shift);
        this.count(run, run.start - run.end);
        if (run.givers?.includes(this)) run.givers = run.givers.filter((giver) => giver !== this);
        if (--run.mappers === 0 && !store.shared) this.frames.destroy(run);
      }
      this.frames.tidyEnds(store, from + shift, to + shift);
    });
  }

  /** Moves the entries from `start` to `end` by `distance`, to where there are none. */
  move(start: number, end: number, distance: number): void {
    this.tlb.flush(start, end);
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

  /** Maps `parent`'s private pages from `start` to `end` here too, so that both copy them on write. */
  inherit(parent: PageEntries, start: number, end: number): void {
    parent.forEachExtent(start, end, (from, to, { store, shift }) => {
      if (store === parent.ownStore) parent.ownStore = new Store(this.frames.records);
      for (let run = store.runs.from(from + shift); run !== null && run.start < to + shift; run = run.next) {
        run = this.frames.cut(run, from + shift, to + shift);
        run.mappers++;
        if (run.givers?.includes(parent)) run.givers = [...run.givers, this];
        this.count(run, run.end - run.start);
      }
      this.frames.tidyEnds(store, from + shift, to + shift);
      this.addExtent(from, to, this.viewOf(store, shift));
    });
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
    if (run.store.shared) this.shared += pages;
    else if (run.state === "swapped") this.swapped += pages;
    else this.anonymous += pages;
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

/** Visits everyone who maps the store's pages from `start` to `end`, with the virtual pages that they have there. */
export function forEachMapper(
  store: Store,
  start: number,
  end: number,
  visit: (pages: PageEntries, start: number, end: number) => void,
): void {
  for (const view of store.views) {
    view.pages.forEachExtent(start - view.shift, end - view.shift, (from, to, found) => {
      if (found === view) visit(view.pages, from, to);
    });
  }
}

/** Frees a range of a store, for all who map it. */
export function punch(frames: Frames, store: Store, start: number, end: number): void {
  forEachMapper(store, start, end, (pages, from, to) => pages.unmap(from, to));
  for (let run = store.runs.from(start); run !== null && run.start < end; run = run.next) {
    run = frames.cut(run, start, end);
    frames.destroy(run);
  }
  frames.setStaleCommit(store, 0);
}
