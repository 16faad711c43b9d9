// Quick paths for what a busy arena does most: sorting, taking a sorted chunk, and freeing between two neighbours.
// They use only integers. Where they stop, the arena is as the general paths would have it, and those go on from there.
//
// They take and return places, as `Arena` does. Within them, `chunk` and `unsorted` are near addresses.
import * as nearAddresses from "../../kernel/pages/near_table.ts";
import type { Arena } from "./arena.ts";
import { addUnsorted, split, splitComplaint } from "./bins.ts";
import * as layout from "./chunk.ts";
import { joinAbove } from "./coalesce.ts";
import { nearWords } from "./near_words.ts";
import * as steps from "./quick_bins.ts";

const { NEAR_REACH } = nearAddresses;
const { BELOW_IN_USE, binFor, MIN_CHUNK, MIN_LARGE } = layout;
const { aligned, nearOf, open, placeOf, point, pointsAt, sizeAt, targetOf, BACK, FOOT, FORWARD, LIST, SIZE } =
  nearWords;
const { quickAddSorted, quickAddUnsorted, quickBestFit, quickPopUnsorted, quickUnlink } = steps;

/** An answer of `quickSort`. */
export const ALL_SORTED = -1;

function binAt(unsorted: number, index: number): number {
  return unsorted + (index - 1) * 16 | 0;
}

/** Sorts fewer than `limit` chunks, up to one that may serve a request for `size`. Returns how many, or ALL_SORTED. */
export function quickSort(arena: Arena, size: number, limit: number): number {
  const { memory } = arena;
  const unsorted = nearOf(arena.unsorted);
  const { words } = memory.pool;
  const { pages } = memory.near;
  const head = open(pages, unsorted + LIST | 0);
  if (head < 0) return 0;
  for (let sorted = 0;; sorted++) {
    const chunk = targetOf(words, head | BACK);
    if (chunk === unsorted) return ALL_SORTED;
    const place = placeOf(chunk);
    if (sorted + 1 === limit || !memory.isNear(place, 0) || (size < MIN_LARGE && place === arena.lastRemainder)) {
      return sorted;
    }
    const found = quickPopUnsorted(words, pages, unsorted, chunk, arena.nearSystemBytes);
    if (found === 0) return sorted;
    const index = binFor(found);
    if (found === size || !quickAddSorted(words, pages, binAt(unsorted, index), chunk, found)) {
      point(words, open(pages, words[head | BACK] + LIST | 0) | FORWARD, chunk); // Puts it back.
      point(words, head | BACK, chunk);
      return sorted;
    }
    arena.markBin(index);
  }
}

/** What `takeLarger` takes, or 0 to decline. */
export function quickTakeLarger(arena: Arena, size: number): number {
  const { memory } = arena;
  const unsorted = nearOf(arena.unsorted);
  const { words } = memory.pool;
  const { pages } = memory.near;
  if (!memory.isNear(arena.unsorted, size)) return 0;
  let index = binFor(size);
  let chunk = size < MIN_LARGE ? 0 : quickBestFit(words, pages, binAt(unsorted, index), size);
  if (chunk === 1) return 0;
  const isOwnBin = chunk !== 0;
  while (chunk === 0) {
    index = arena.markedBinFrom(index + 1);
    const head = index < 0 ? -1 : open(pages, binAt(unsorted, index) + LIST | 0);
    if (head < 0) return 0;
    if (pointsAt(words, head | BACK, binAt(unsorted, index))) arena.unmarkBin(index);
    else if ((chunk = targetOf(words, head | BACK)) === 0) return 0;
  }
  const header = open(pages, chunk);
  const found = header < 0 ? -1 : sizeAt(words, header | SIZE) & ~7;
  const place = placeOf(chunk);
  if (found < size || !memory.isNear(place, found) || !quickUnlink(words, pages, chunk, found)) return 0;
  if (found - size < MIN_CHUNK) {
    words[open(pages, chunk + found | 0) | SIZE] |= BELOW_IN_USE;
    words[header | SIZE] |= arena.flag;
    return place;
  }
  if (size < MIN_LARGE) arena.lastRemainder = place + size;
  if (!quickAddUnsorted(words, pages, unsorted, chunk + size | 0, found - size)) {
    return split(arena, place, found, size, splitComplaint(isOwnBin));
  }
  words[header | SIZE] = size | arena.freshFlags;
  words[header | SIZE + 1] = 0;
  return place;
}

/** Checks a near chunk and joins it with its free neighbours, unless one is the top. Returns the whole size, or 0. */
export function quickCoalesce(arena: Arena, place: number, head: number): number {
  const { memory, top } = arena;
  const { words } = memory.pool;
  const { pages } = memory.near;
  const chunk = nearOf(place);
  const next = chunk + (head & ~7) | 0;
  const end = placeOf(next);
  const above = open(pages, aligned(next));
  if (above < 0 || (arena.isContiguous ? place < 0 || end >= top : place === top || end === top)) return 0;
  const nextHead = sizeAt(words, above | SIZE);
  const nextSize = nextHead & ~7;
  if (!(nextHead & BELOW_IN_USE) || nextSize < MIN_CHUNK || nextSize >= NEAR_REACH || nextSize >= arena.systemBytes) {
    return 0;
  }
  const beyond = open(pages, aligned(next + nextSize | 0));
  if (beyond < 0) return 0;
  let start = chunk;
  if (!(head & BELOW_IN_USE)) {
    const own = open(pages, chunk);
    const size = own < 0 ? -1 : sizeAt(words, own | FOOT);
    const below = size > 0 && memory.isNear(placeOf(start = chunk - size | 0), size) ? open(pages, start) : -1;
    if (below < 0 || (sizeAt(words, below | SIZE) & ~7) !== size || !quickUnlink(words, pages, start, size)) return 0;
  }
  let size = next - start | 0;
  if (words[beyond | SIZE] & BELOW_IN_USE) words[above | SIZE] &= ~BELOW_IN_USE;
  else if (quickUnlink(words, pages, next, nextSize)) size += nextSize;
  else return joinAbove(arena, placeOf(start), end, nextHead, false);
  // `addUnsorted` would try this too, but only after fetching the tables again.
  if (size >= NEAR_REACH || !quickAddUnsorted(words, pages, nearOf(arena.unsorted), start, size)) {
    addUnsorted(arena, placeOf(start), size, "free(): corrupted unsorted chunks");
  }
  return size;
}
