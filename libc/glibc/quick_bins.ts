// Quick paths for the steps on a bin. Each does what its namesake in bins.ts does. Whatever is unusual (a far address,
// a page that is not in the table, a sign of corruption) makes it decline before it has changed anything.
//
// `chunk`, `bin` and `found` are near addresses. The other names for chunks are opened pairs: see near_words.ts.
import * as nearAddresses from "../../kernel/pages/near_table.ts";
import * as layout from "./chunk.ts";
import { nearWords, type Pages, type Words } from "./near_words.ts";

const { highHalfOf, NEAR_REACH } = nearAddresses;
const { MIN_LARGE } = layout;
const { aligned, follow, open, point, pointsAt, sizeAt } = nearWords;
const { BACK, FOOT, FORWARD, HEADER, LARGER, LIST, RING, SIZE, SMALLER } = nearWords;

const LONGEST_WALK = 256;

export function quickUnlink(words: Words, pages: Pages, chunk: number, size: number): boolean {
  const own = open(pages, chunk + LIST | 0);
  const above = open(pages, aligned(chunk + size | 0));
  if ((own | above) < 0 || sizeAt(words, above | FOOT) !== size) return false;
  const forward = follow(words, pages, own | FORWARD, LIST);
  const back = follow(words, pages, own | BACK, LIST);
  if ((forward | back) < 0 || !pointsAt(words, forward | BACK, chunk) || !pointsAt(words, back | FORWARD, chunk)) {
    return false;
  }
  const next = words[own | FORWARD];
  const previous = words[own | BACK];
  if (size >= MIN_LARGE && !leaveSizeRing(words, pages, chunk, next)) return false;
  point(words, forward | BACK, previous);
  point(words, back | FORWARD, next);
  return true;
}

function leaveSizeRing(words: Words, pages: Pages, chunk: number, next: number): boolean {
  const own = open(pages, chunk + RING | 0);
  if (own < 0) return false;
  if (sizeAt(words, own | SMALLER) === 0) return true;
  const follower = open(pages, next + RING | 0);
  const smaller = follow(words, pages, own | SMALLER, RING);
  const larger = follow(words, pages, own | LARGER, RING);
  if ((follower | smaller | larger) < 0) return false;
  if (!pointsAt(words, smaller | LARGER, chunk) || !pointsAt(words, larger | SMALLER, chunk)) return false;
  if (sizeAt(words, follower | SMALLER) === 0) passOnSize(words, own, smaller, larger, follower, next);
  else {
    point(words, smaller | LARGER, words[own | LARGER]);
    point(words, larger | SMALLER, words[own | SMALLER]);
  }
  return true;
}

function passOnSize(words: Words, own: number, smaller: number, larger: number, follower: number, chunk: number): void {
  const isAlone = smaller === own;
  point(words, follower | SMALLER, isAlone ? chunk : words[own | SMALLER]);
  point(words, follower | LARGER, isAlone ? chunk : words[own | LARGER]);
  if (isAlone) return;
  point(words, smaller | LARGER, chunk);
  point(words, larger | SMALLER, chunk);
}

/** Puts a chunk between two neighbours, in a list or in a ring of sizes. */
function insert(words: Words, chunk: number, own: number, previous: number, next: number): void {
  words[own | FORWARD] = words[previous | FORWARD];
  words[own | FORWARD + 1] = words[previous | FORWARD + 1];
  words[own | BACK] = words[next | BACK];
  words[own | BACK + 1] = words[next | BACK + 1];
  words[next | BACK] = words[previous | FORWARD] = chunk;
  words[next | BACK + 1] = words[previous | FORWARD + 1] = highHalfOf(chunk);
}

export function quickAddUnsorted(words: Words, pages: Pages, bin: number, chunk: number, size: number): boolean {
  const head = open(pages, bin + LIST | 0);
  const header = open(pages, chunk);
  const own = open(pages, chunk + LIST | 0);
  const ring = size < MIN_LARGE ? 0 : open(pages, chunk + RING | 0);
  const above = open(pages, aligned(chunk + size | 0));
  const first = head < 0 ? -1 : follow(words, pages, head | FORWARD, LIST);
  if ((header | own | ring | above | first) < 0 || !pointsAt(words, first | BACK, bin)) return false;
  insert(words, chunk, own, head, first);
  if (ring !== 0) {
    words[ring] =
      words[ring | 1] =
      words[ring | 2] =
      words[ring | 3] =
        0;
  }
  words[header | SIZE] = size + 1;
  words[above | FOOT] = size;
  words[header | SIZE + 1] = words[above | FOOT + 1] = 0;
  return true;
}

/** Checks the oldest unsorted chunk, takes it out and returns its size; or declines with 0. */
export function quickPopUnsorted(words: Words, pages: Pages, bin: number, chunk: number, systemBytes: number): number {
  const head = open(pages, bin + LIST | 0);
  const header = open(pages, chunk);
  const own = open(pages, chunk + LIST | 0);
  if ((head | header | own) < 0) return 0;
  const size = sizeAt(words, header | SIZE) & ~7;
  const above = size > 16 && size < NEAR_REACH ? open(pages, aligned(chunk + size | 0)) : -1;
  const back = follow(words, pages, own | BACK, LIST);
  if ((above | back) < 0 || size > systemBytes || sizeAt(words, above | FOOT) !== size) return 0;
  const aboveHead = sizeAt(words, above | SIZE);
  if (aboveHead < 16 || aboveHead > systemBytes || (aboveHead & 1) !== 0) return 0;
  if (!pointsAt(words, back | FORWARD, chunk) || !pointsAt(words, own | FORWARD, bin)) return 0;
  point(words, head | BACK, words[own | BACK]);
  point(words, back | FORWARD, bin);
  return size;
}

export function quickAddSorted(words: Words, pages: Pages, bin: number, chunk: number, size: number): boolean {
  const head = open(pages, bin + LIST | 0);
  const own = open(pages, chunk + LIST | 0);
  const first = head < 0 ? -1 : follow(words, pages, head | FORWARD, LIST);
  if ((own | first) < 0 || !pointsAt(words, first | BACK, bin)) return false;
  if (size >= MIN_LARGE) {
    const ring = open(pages, chunk + RING | 0);
    if (ring < 0) return false;
    if (first !== head) return addBySize(words, pages, chunk, own, ring, size + 1, head);
    point(words, ring | SMALLER, chunk);
    point(words, ring | LARGER, chunk);
  }
  insert(words, chunk, own, head, first);
  return true;
}

/** The size word of the free chunk that a link points at; negative for a miss, or for any flag but the usual one. */
function freeHead(words: Words, pages: Pages, link: number): number {
  const header = follow(words, pages, link, HEADER);
  return header >= 0 && (words[header | SIZE] & 7) === 1 ? sizeAt(words, header | SIZE) : -1;
}

function addBySize(
  words: Words,
  pages: Pages,
  chunk: number,
  own: number,
  ring: number,
  size: number,
  head: number,
): boolean {
  const smallestSize = freeHead(words, pages, head | BACK);
  const isSmallest = size < smallestSize;
  let link = head | FORWARD, foundRing, foundSize;
  for (let steps = 0;; steps++, link = foundRing | SMALLER) {
    foundSize = freeHead(words, pages, link);
    foundRing = open(pages, words[link] + RING | 0);
    if ((smallestSize | foundSize | foundRing) < 0 || steps === LONGEST_WALK) return false;
    if (isSmallest || size >= foundSize) break;
  }
  let next = isSmallest ? head : open(pages, words[link] + LIST | 0);
  const isKnown = !isSmallest && size === foundSize && next >= 0;
  if (isKnown) next = follow(words, pages, next | FORWARD, LIST);
  const previous = neighbourBefore(words, pages, next, LIST);
  const larger = isKnown ? 0 : neighbourBefore(words, pages, foundRing, RING);
  if ((previous | larger) < 0) return false;
  if (!isKnown) insert(words, chunk, ring, larger, foundRing);
  insert(words, chunk, own, previous, next);
  return true;
}

/** The chunk before `own` in a list or a ring, if its link leads back. */
function neighbourBefore(words: Words, pages: Pages, own: number, pair: number): number {
  const previous = own < 0 ? -1 : follow(words, pages, own | BACK, pair);
  return previous >= 0 && follow(words, pages, previous | FORWARD, pair) === own ? previous : -1;
}

/** The near address of the best fit, or 0 if the bin has none; or declines with 1. */
export function quickBestFit(words: Words, pages: Pages, bin: number, size: number): number {
  const head = open(pages, bin + LIST | 0);
  if (head < 0) return 1;
  if (pointsAt(words, head | FORWARD, bin)) return 0;
  let link = head | FORWARD;
  let foundSize = freeHead(words, pages, link);
  if (foundSize < size) return foundSize < 0 ? 1 : 0;
  for (let steps = 0; steps === 0 || foundSize < size; steps++) {
    const ring = open(pages, words[link] + RING | 0);
    if (ring < 0 || steps === LONGEST_WALK) return 1;
    foundSize = freeHead(words, pages, link = ring | LARGER);
    if (foundSize < 0) return 1;
  }
  const found = words[link];
  if (pointsAt(words, head | BACK, found)) return found;
  const own = open(pages, found + LIST | 0);
  const followerSize = own < 0 ? -1 : freeHead(words, pages, own | FORWARD);
  return followerSize < 0 ? 1 : followerSize === foundSize ? words[own | FORWARD] : found;
}
