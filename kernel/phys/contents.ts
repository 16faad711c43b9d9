// The bytes of a store's pages. They are at hand wherever the pages are, so nothing here charges or faults.
import { PAGE_SIZE } from "../base/units.ts";
import type { Frames } from "./frames.ts";
import { READING_SLOT } from "./pool.ts";
import { flushAll } from "./reverse_map.ts";
import type { Run, Store } from "./run.ts";
import { type Shelf, WORDS_PER_PAGE } from "./shelf.ts";

/** The byte that fills a page, or -1 if it has mixed ones; and the page at which those like it end. */
export function fillAt(store: Store, page: number): { fill: number; end: number } {
  const run = store.runs.from(page);
  if (run === null || run.start > page) return { fill: 0, end: run?.start ?? Infinity };
  return { fill: run.fill, end: run.end };
}

/** A slot from which a page can be read until the next change, or the next call. A hole reads as zeros. */
export function slotToRead({ pool }: Frames, store: Store, page: number): number {
  const run = store.runs.at(page);
  if (run === null || run.fill >= 0) return pool.uniformSlot(run?.fill ?? 0);
  if (run.shelf === null) return run.slot + (page - run.start);
  run.shelf.unpack(page - run.start, pool.words, READING_SLOT * WORDS_PER_PAGE);
  return READING_SLOT;
}

/** A copy of bytes that lie within one page. */
export function readBytes(frames: Frames, store: Store, position: number, length: number): Uint8Array {
  const offset = slotToRead(frames, store, Math.floor(position / PAGE_SIZE)) * PAGE_SIZE + position % PAGE_SIZE;
  return frames.pool.bytes.slice(offset, offset + length);
}

/** Writes bytes that lie within one page, which must not be a hole. */
export function writeBytes(frames: Frames, store: Store, position: number, bytes: Uint8Array): void {
  const page = Math.floor(position / PAGE_SIZE);
  const run = frames.cut(store.runs.at(page)!, page, page + 1);
  const { slot: oldSlot, shelf } = run;
  if (oldSlot < 0) {
    frames.materialize(run);
    flushAll(store, page, page + 1);
  }
  const contents = frames.pool.bytes.subarray(run.slot * PAGE_SIZE, (run.slot + 1) * PAGE_SIZE);
  contents.set(bytes, position % PAGE_SIZE);
  // A file that grows by pieces of one byte would otherwise keep a slot for every page that two pieces met in.
  const reachesEnd = (position + bytes.length) % PAGE_SIZE === 0;
  if (reachesEnd && isUniform(contents)) fillWholePages(frames, store, page, page + 1, contents[0]);
  else frames.tidy(store, page, page + 1);
  if (oldSlot < 0) frames.packer.note(frames, store, page, shelf !== null);
}

function isUniform(page: Uint8Array): boolean {
  const words = new Int32Array(page.buffer, page.byteOffset, PAGE_SIZE / 4);
  const word = Math.imul(page[0], 0x01010101);
  for (let i = 0; i < words.length; i++) if (words[i] !== word) return false;
  return true;
}

/** Fills whole pages, and leaves holes as they are. */
export function fillWholePages(frames: Frames, store: Store, start: number, end: number, byte: number): void {
  store.forEachRun(start, end, (run, from, to) => frames.setUniform(frames.cut(run, from, to), byte));
  flushAll(store, start, end);
  frames.tidy(store, start, end);
}

/** Contents for `count` new pages, in the fields that a run has for them. */
export interface Contents {
  count: number;
  slot: number;
  fill: number;
  shelf: Shelf | null;
}

export function uniformContents(count: number, fill: number): Contents {
  return { count, slot: -1, fill, shelf: null };
}

/** A copy of a run's pages from `page` on: `wanted` of them, or as many as the pool has room for in a row. */
export function copyContents({ pool }: Frames, run: Run, page: number, wanted: number): Contents {
  if (run.fill >= 0) return uniformContents(wanted, run.fill);
  if (run.shelf !== null) {
    pool.countShelved(run.shelf, wanted);
    return { count: wanted, slot: -1, fill: -1, shelf: run.shelf.skip(page - run.start) };
  }
  const slot = pool.take(wanted);
  const count = pool.granted;
  const source = run.slot + page - run.start;
  pool.bytes.copyWithin(slot * PAGE_SIZE, source * PAGE_SIZE, (source + count) * PAGE_SIZE);
  return { count, slot, fill: -1, shelf: null };
}

/** Gives a new run of zeros its contents. */
export function adoptContents(run: Run, { slot, fill, shelf }: Contents): void {
  run.slot = slot;
  run.fill = fill;
  run.shelf = shelf;
}
