// From a store's pages to the processes that map them (Linux's rmap).
import type { Frames } from "./frames.ts";
import type { PageEntries } from "./page_entries.ts";
import type { Store } from "./run.ts";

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

export function unmapAll(store: Store, start: number, end: number): void {
  forEachMapper(store, start, end, (pages, from, to) => pages.unmap(from, to));
}

/** Makes the next access of every mapper look at the pages afresh. */
export function flushAll(store: Store, start: number, end: number): void {
  forEachMapper(store, start, end, (pages, from, to) => pages.tlb.flush(from, to));
}

/** Frees a range of a store, for all who map it. */
export function punch(frames: Frames, store: Store, start: number, end: number): void {
  unmapAll(store, start, end);
  for (let run = store.runs.from(start); run !== null && run.start < end; run = run.next) {
    run = frames.cut(run, start, end);
    frames.destroy(run);
  }
  frames.setStaleCommit(store, 0);
}
