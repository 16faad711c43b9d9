// What the quick paths are made of: links and sizes as halves of words, found through a near table.
//
// A chunk starts with three aligned pairs of words, none of which can cross a page. An opened pair is its index in the
// pool's words, and is negative for a miss. A `link` is the index of a word, and a `chunk` a near address.
//
// V8 always inlines a function of up to 30 bytes of bytecode, and others only while a budget lasts. Keep these so.
import * as nearAddresses from "../../kernel/pages/near_table.ts";

const { highHalfOf, LOWER_RANGE } = nearAddresses;

export type Words = Int32Array;
export type Pages = Int32Array;

/** For a place that `ArenaMemory.isNear` accepts. */
function nearOf(place: number): number {
  return place + LOWER_RANGE | 0;
}

function placeOf(near: number): number {
  return near - LOWER_RANGE | 0;
}

function open(pages: Pages, address: number): number {
  return pages[address >>> 12] ^ ~(address >>> 2);
}

/** An address if it is aligned, or else 0, near which every look-up misses. */
function aligned(address: number): number {
  return address & 15 ? 0 : address;
}

function isNearLink(words: Words, link: number): boolean {
  return words[link | 1] === highHalfOf(words[link]);
}

function targetOf(words: Words, link: number): number {
  return isNearLink(words, link) ? aligned(words[link]) : 0;
}

/** Opens a pair of the chunk that a link points at. */
function follow(words: Words, pages: Pages, link: number, pair: number): number {
  return open(pages, targetOf(words, link) + pair | 0);
}

function pointsAt(words: Words, link: number, chunk: number): boolean {
  return words[link] === chunk && isNearLink(words, link);
}

function point(words: Words, link: number, chunk: number): void {
  words[link] = chunk;
  words[link | 1] = highHalfOf(chunk);
}

/** A word that is a size, or else a negative number. */
function sizeAt(words: Words, index: number): number {
  return words[index | 1] === 0 ? words[index] : -1;
}

/** One object, since V8 looks an exported name up at each use, even within its own module. */
export const nearWords = {
  aligned,
  follow,
  nearOf,
  open,
  placeOf,
  point,
  pointsAt,
  sizeAt,
  targetOf,
  // The pairs, as offsets from a chunk, and in each the indexes of its words' low halves. Each high half follows.
  HEADER: 0,
  FOOT: 0,
  SIZE: 2,
  LIST: 16,
  FORWARD: 0,
  BACK: 2,
  RING: 32,
  SMALLER: 0,
  LARGER: 2,
} as const;
