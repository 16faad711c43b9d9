// The quick path for filing unsorted chunks in their bins, as `popUnsorted` and `addSorted` do. Names are as in
// quick_bins.ts. A step that declines has changed nothing.
import * as nearAddresses from "../../kernel/mmu/fast/near_table.ts";
import type { Arena } from "./arena.ts";
import * as layout from "./chunk.ts";
import { nearWords, type Pages, type Words } from "./near_words.ts";
import * as steps from "./quick_bins.ts";

const { NEAR_REACH } = nearAddresses;
const { BELOW_IN_USE, binFor, MIN_CHUNK, MIN_LARGE } = layout;
const { binAt, freeHead, holds, isSound, nearOf, open, point, pointsAt, setSize, sizeAt, LONGEST_WALK, MISS } =
  nearWords;
const { BACK, FOOT, FORWARD, LARGER, LIST, RING, SIZE, SMALLER } = nearWords;
const { followerOf, insert, quickAddFirst, quickAddUnsorted } = steps;

/** How many chunks one request sorts at most. */
export const SORTING_LIMIT = 10000;
/** Answers of `quickSort`. After a split, the request's chunk lies just below the last remainder. */
export const ALL_SORTED = -1;
export const REMAINDER_SPLIT = -2;

/** Sorts fewer than `limit` chunks, up to one that serves a request for `size`. Returns how many, or else an answer. */
export function quickSort(arena: Arena, size: number, limit: number): number {
  const { memory: { pool: { words }, near: { pages } }, nearSystemBytes } = arena;
  const unsorted = nearOf(arena.unsorted);
  const head = open(pages, unsorted + LIST | 0);
  if (head >= MISS || !isSound(words, head + BACK)) return 0;
  for (let sorted = 0, chunk = words[head + BACK]; chunk !== unsorted; sorted++) {
    const own = open(pages, chunk + LIST | 0);
    if (own >= MISS || !pointsAt(words, own + FORWARD, unsorted) || !isSound(words, own + BACK)) return sorted;
    const previous = words[own + BACK];
    const back = open(pages, previous + LIST | 0);
    if (back >= MISS || !pointsAt(words, back + FORWARD, chunk) || sorted + 1 >= limit) return sorted;
    const found = checkedSize(words, pages, chunk, nearSystemBytes);
    if (found === 0 || found === size) return sorted;
    point(words, head + BACK, previous);
    point(words, back + FORWARD, unsorted);
    const isLastRemainder = size < MIN_LARGE && previous === unsorted && chunk === nearOf(arena.lastRemainder);
    const splits = isLastRemainder && found > size + MIN_CHUNK;
    const index = binFor(found);
    const bin = binAt(unsorted, index);
    let isDone: boolean;
    if (splits) isDone = splitRemainder(arena, size, found);
    else if (found < MIN_LARGE) isDone = quickAddFirst(words, pages, bin, chunk);
    else isDone = addBySize(words, pages, bin, chunk, found + BELOW_IN_USE);
    if (!isDone) {
      point(words, back + FORWARD, chunk); // Puts it back.
      point(words, head + BACK, chunk);
      return sorted;
    }
    if (splits) return REMAINDER_SPLIT;
    arena.markBin(index);
    if (!isSound(words, head + BACK)) return sorted + 1;
    chunk = words[head + BACK];
  }
  return ALL_SORTED;
}

/** The size of a free chunk, if the chunk above agrees; or 0. */
function checkedSize(words: Words, pages: Pages, chunk: number, systemBytes: number): number {
  const header = open(pages, chunk);
  const size = header < MISS ? sizeAt(words, header + SIZE) & ~7 : 0;
  const above = open(pages, chunk + size | 0);
  if (size <= 16 || size >= NEAR_REACH || size > systemBytes || size & 15 || above >= MISS) return 0;
  const aboveHead = sizeAt(words, above + SIZE);
  const isAgreed = holds(words, above + FOOT, size) && !(aboveHead & BELOW_IN_USE);
  return isAgreed && aboveHead >= 16 && aboveHead <= systemBytes ? size : 0;
}

function splitRemainder(arena: Arena, size: number, found: number): boolean {
  const { memory, lastRemainder: place } = arena;
  const { pool: { words }, near: { pages } } = memory;
  if (!memory.isNear(place, found)) return false;
  if (!quickAddUnsorted(words, pages, nearOf(arena.unsorted), nearOf(place + size), found - size)) return false;
  setSize(words, open(pages, nearOf(place)) + SIZE, size | arena.freshFlags);
  arena.lastRemainder = place + size;
  return true;
}

/** Sizes are compared with their flags, which are the same for all free chunks. */
function addBySize(words: Words, pages: Pages, bin: number, chunk: number, size: number): boolean {
  const head = open(pages, bin + LIST | 0);
  const own = open(pages, chunk + LIST | 0);
  const ownRing = open(pages, chunk + RING | 0);
  if ((head | own | ownRing) >= MISS) return false;
  if (!isSound(words, head + FORWARD) || !isSound(words, head + BACK)) return false;
  let found = words[head + FORWARD], foundSize;
  if (found === bin) {
    if (words[head + BACK] !== bin) return false;
    insert(words, chunk, own, head, head);
    point(words, ownRing + SMALLER, chunk);
    point(words, ownRing + LARGER, chunk);
    return true;
  }
  const smallestSize = freeHead(words, open(pages, words[head + BACK]) + SIZE);
  for (let walked = 0;; walked++) {
    foundSize = freeHead(words, open(pages, found) + SIZE);
    if ((smallestSize | foundSize) < 0 || walked === LONGEST_WALK) return false;
    if (size < smallestSize || size >= foundSize) break;
    const ring = open(pages, found + RING | 0);
    if (ring >= MISS || !isSound(words, ring + SMALLER)) return false;
    found = words[ring + SMALLER];
  }
  const isKnown = size >= smallestSize && size === foundSize;
  const next = size < smallestSize ? bin : isKnown ? followerOf(words, pages, found) : found;
  const forward = open(pages, next + LIST | 0);
  const back = neighbourBefore(words, pages, next, forward, LIST);
  if (back >= MISS) return false;
  if (!isKnown) {
    const smaller = open(pages, found + RING | 0);
    const larger = neighbourBefore(words, pages, found, smaller, RING);
    // An overwritten link can make the ring's words part of the list, which `addSorted` looks at only afterwards.
    if (larger >= MISS || larger === back || smaller === forward || ownRing === back || ownRing === forward) {
      return false;
    }
    insert(words, chunk, ownRing, larger, smaller);
  }
  insert(words, chunk, own, back, forward);
  return true;
}

/** Opens the chunk before `next`, whose pair is `forward`, in a list or a ring. A miss unless its link leads back. */
function neighbourBefore(words: Words, pages: Pages, next: number, forward: number, pair: number): number {
  if (forward >= MISS || !isSound(words, forward + BACK)) return MISS;
  const back = open(pages, words[forward + BACK] + pair | 0);
  return back < MISS && pointsAt(words, back + FORWARD, next) ? back : MISS;
}
