// Quick paths for the steps on a bin. They do what those in bins.ts do. Whatever is unusual (a far address,
// a page that is not in the table, a sign of corruption) makes them decline, and leave everything as it was.
//
// `chunk`, `bin`, `next`, `previous` and `found` are near addresses. The other names for chunks are opened pairs: see
// near_words.ts.
import * as nearAddresses from "../../kernel/mmu/fast/near_table.ts";
import * as layout from "./chunk.ts";
import { nearWords, type Pages, type Words } from "./near_words.ts";

const { highHalfOf } = nearAddresses;
const { MIN_LARGE } = layout;
const { freeHead, holds, isSound, open, point, pointsAt, setSize, LONGEST_WALK, MISS } = nearWords;
const { BACK, FOOT, FORWARD, LARGER, LIST, RING, SIZE, SMALLER } = nearWords;

export function quickUnlink(words: Words, pages: Pages, chunk: number, size: number): boolean {
  const own = open(pages, chunk + LIST | 0);
  const above = open(pages, chunk + size | 0);
  if ((own | above) >= MISS || size & 15 || !holds(words, above + FOOT, size)) return false;
  const next = words[own + FORWARD];
  const previous = words[own + BACK];
  const forward = open(pages, next + LIST | 0);
  const back = open(pages, previous + LIST | 0);
  if ((forward | back) >= MISS || !isSound(words, own + FORWARD) || !isSound(words, own + BACK)) return false;
  if (!pointsAt(words, forward + BACK, chunk) || !pointsAt(words, back + FORWARD, chunk)) return false;
  // The list goes first, as in `unlink`: an overwritten link can make these words part of the ring too.
  point(words, forward + BACK, previous);
  point(words, back + FORWARD, next);
  if (size < MIN_LARGE || leaveSizeRing(words, pages, chunk, next)) return true;
  point(words, forward + BACK, chunk);
  point(words, back + FORWARD, chunk);
  return false;
}

function leaveSizeRing(words: Words, pages: Pages, chunk: number, next: number): boolean {
  const own = open(pages, chunk + RING | 0);
  const follower = open(pages, next + RING | 0);
  if ((own | follower) >= MISS) return false;
  if (holds(words, own + SMALLER, 0)) return true;
  const smaller = open(pages, words[own + SMALLER] + RING | 0);
  const larger = open(pages, words[own + LARGER] + RING | 0);
  if ((smaller | larger) >= MISS || !isSound(words, own + SMALLER) || !isSound(words, own + LARGER)) return false;
  if (!pointsAt(words, smaller + LARGER, chunk) || !pointsAt(words, larger + SMALLER, chunk)) return false;
  if (holds(words, follower + SMALLER, 0)) passOnSize(words, pages, chunk, next);
  else {
    point(words, smaller + LARGER, words[own + LARGER]);
    point(words, larger + SMALLER, words[own + SMALLER]);
  }
  return true;
}

/** Puts `next` in the place that a chunk has in a ring of sizes, whose links have been checked. */
function passOnSize(words: Words, pages: Pages, chunk: number, next: number): void {
  const own = open(pages, chunk + RING | 0);
  const isAlone = words[own + SMALLER] === chunk;
  const smaller = isAlone ? next : words[own + SMALLER];
  const larger = isAlone ? next : words[own + LARGER];
  const follower = open(pages, next + RING | 0);
  point(words, follower + SMALLER, smaller);
  point(words, follower + LARGER, larger);
  point(words, open(pages, smaller + RING | 0) + LARGER, next);
  point(words, open(pages, larger + RING | 0) + SMALLER, next);
}

/** Puts a chunk between two neighbours that point at each other, in a list or in a ring of sizes. */
export function insert(words: Words, chunk: number, own: number, back: number, forward: number): void {
  words[own + FORWARD] = words[back + FORWARD];
  words[own + FORWARD + 1] = words[back + FORWARD + 1];
  words[own + BACK] = words[forward + BACK];
  words[own + BACK + 1] = words[forward + BACK + 1];
  words[forward + BACK] = words[back + FORWARD] = chunk;
  words[forward + BACK + 1] = words[back + FORWARD + 1] = highHalfOf(chunk);
}

export function quickAddFirst(words: Words, pages: Pages, bin: number, chunk: number): boolean {
  const head = open(pages, bin + LIST | 0);
  const own = open(pages, chunk + LIST | 0);
  if ((head | own) >= MISS || !isSound(words, head + FORWARD)) return false;
  const first = open(pages, words[head + FORWARD] + LIST | 0);
  if (first >= MISS || !pointsAt(words, first + BACK, bin)) return false;
  insert(words, chunk, own, head, first);
  return true;
}

export function quickAddUnsorted(words: Words, pages: Pages, bin: number, chunk: number, size: number): boolean {
  const header = open(pages, chunk);
  const ring = open(pages, chunk + (size < MIN_LARGE ? LIST : RING) | 0);
  const above = open(pages, chunk + size | 0);
  if ((header | ring | above) >= MISS || (chunk | size) & 15 || !quickAddFirst(words, pages, bin, chunk)) return false;
  if (size >= MIN_LARGE) {
    setSize(words, ring + SMALLER, 0);
    setSize(words, ring + LARGER, 0);
  }
  setSize(words, header + SIZE, size + 1);
  setSize(words, above + FOOT, size);
  return true;
}

/** The near address of the best fit, or 0 if the bin has none; or declines with 1. */
export function quickBestFit(words: Words, pages: Pages, bin: number, size: number): number {
  const head = open(pages, bin + LIST | 0);
  if (head >= MISS || !isSound(words, head + FORWARD)) return 1;
  let found = words[head + FORWARD];
  if (found === bin) return 0;
  let foundSize = freeHead(words, open(pages, found) + SIZE);
  if (foundSize < size) return foundSize < 0 ? 1 : 0;
  for (let steps = 0;; steps++) {
    const ring = open(pages, found + RING | 0);
    if (ring >= MISS || !isSound(words, ring + LARGER) || steps === LONGEST_WALK) return 1;
    found = words[ring + LARGER];
    foundSize = freeHead(words, open(pages, found) + SIZE);
    if (foundSize >= size) break;
    if (foundSize < 0) return 1;
  }
  if (pointsAt(words, head + BACK, found)) return found;
  const next = followerOf(words, pages, found);
  const nextSize = freeHead(words, open(pages, next) + SIZE);
  return nextSize < 0 ? 1 : nextSize === foundSize ? next : found;
}

/** The next chunk in a list; or 0, near which every look-up misses. */
export function followerOf(words: Words, pages: Pages, chunk: number): number {
  const own = open(pages, chunk + LIST | 0);
  return own < MISS && isSound(words, own + FORWARD) ? words[own + FORWARD] : 0;
}
