// A page with a few bytes written gets a whole slot like any other. Once the pool has an eighth of its limit, each new
// page is looked at again some time later, and packed if it is still nearly empty. No process can tell.
import type { Frames } from "./frames.ts";
import { flushAll } from "./reverse_map.ts";
import type { Store } from "./run.ts";
import { SparsePage, WORDS_PER_PAGE } from "./shelf.ts";

/** How many other pages get their slots before a page is looked at: time for the program to fill it. */
const PATIENCE = 1024;

export class Packer {
  /** Pages that have lately got a slot, the oldest at `next`. */
  private readonly waiting: { store: Store; page: number }[] = [];
  private next = 0;
  /** Like pages share one. */
  private latest: SparsePage | null = null;

  /**
   * Notes a page that has just got a slot, and packs an older one. So the caller must hold no other page's slot.
   * A page that `wasShelved` is evidently in use, and is packed again only when the pool is half full.
   */
  note(frames: Frames, store: Store, page: number, wasShelved: boolean): void {
    const { usedPages, limit } = frames.pool;
    if (usedPages < limit / (wasShelved ? 2 : 8)) return;
    const oldest = this.waiting.at(this.next);
    this.waiting[this.next] = { store, page };
    if (++this.next >= Math.min(PATIENCE, limit / 8)) this.next = 0;
    if (oldest && (oldest.store !== store || oldest.page !== page)) this.pack(frames, oldest.store, oldest.page);
  }

  private pack(frames: Frames, store: Store, page: number): void {
    const run = store.runs.at(page);
    if (run === null || run.slot < 0) return;
    const index = (run.slot + page - run.start) * WORDS_PER_PAGE;
    const sparse = SparsePage.pack(frames.pool.words.subarray(index, index + WORDS_PER_PAGE), this.latest);
    // Parting a run takes up to two records, which may be scarcer than slots.
    if (sparse === null || !frames.records.hasRoom(2)) return;
    frames.shelve(frames.cut(run, page, page + 1), this.latest = sparse);
    flushAll(store, page, page + 1);
    frames.tidy(store, page, page + 1);
  }
}
