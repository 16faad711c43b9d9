// What the quick paths are made of: links and sizes as halves of words, found through a near table.
//
// A chunk starts with three aligned pairs of words, none of which can cross a page. An opened pair is its index in the
// pool's words, or MISS or more. A `link` is the index of a word, and a `chunk` a near address.
//
// Keep each of these within 75 bytes of bytecode, with what it calls, so that V8 inlines it without charge.
import * as nearAddresses from "../../kernel/mmu/fast/near_table.ts";

const { highHalfOf, LOWER_RANGE } = nearAddresses;

export type Words = Int32Array;
export type Pages = Int32Array;

/** One bit, so that `a | b` tests two pairs at once. */
const MISS = 0x40000000;

/** For a place that `ArenaMemory.isNear` accepts. */
function nearOf(place: number): number {
  return place + LOWER_RANGE | 0;
}

function placeOf(near: number): number {
  return near - LOWER_RANGE | 0;
}

function binAt(unsorted: number, index: number): number {
  return unsorted + (index - 1 << 4) | 0;
}

/** The last shift shows V8 that the index is not negative, and that adding to it cannot overflow. */
function open(pages: Pages, address: number): number {
  return (pages[address >>> 12] ^ ~(address >>> 1)) >>> 1;
}

/** Whether a word is an aligned near address, which is then `words[link]`. */
function isSound(words: Words, link: number): boolean {
  const low = words[link];
  return (words[link + 1] ^ highHalfOf(low) | low & 15) === 0;
}

function pointsAt(words: Words, link: number, chunk: number): boolean {
  return words[link] === chunk && words[link + 1] === highHalfOf(chunk);
}

function point(words: Words, link: number, chunk: number): void {
  words[link] = chunk;
  words[link + 1] = highHalfOf(chunk);
}

/** Whether a word is this size. */
function holds(words: Words, index: number, size: number): boolean {
  return words[index] === size && !words[index + 1];
}

function setSize(words: Words, index: number, size: number): void {
  words[index] = size;
  words[index + 1] = 0;
}

/** A word that is a size, or else a negative number. */
function sizeAt(words: Words, index: number): number {
  return words[index + 1] ? -1 : words[index];
}

/** The size word of a free chunk; negative for a miss, or for any flag but the usual one. */
function freeHead(words: Words, index: number): number {
  return index < MISS && (words[index] & 7 ^ 1 | words[index + 1]) === 0 ? words[index] : -1;
}

/** One object, since V8 looks an exported name up at each use, even within its own module. */
export const nearWords = {
  binAt,
  freeHead,
  holds,
  isSound,
  nearOf,
  open,
  placeOf,
  point,
  pointsAt,
  setSize,
  sizeAt,
  MISS,
  /** A ring of sizes that takes more steps may be a cycle, which the general paths look for. */
  LONGEST_WALK: 256,
  // The pairs, as offsets from a chunk, and in each the indexes of its words' low halves. Each high half follows.
  FOOT: 0,
  SIZE: 2,
  LIST: 16,
  FORWARD: 0,
  BACK: 2,
  RING: 32,
  SMALLER: 0,
  LARGER: 2,
} as const;
