// The doubly linked lists of free chunks. A large bin is sorted from large to small, and the first chunk of each size
// is also in a second ring, of sizes.
import type { Arena } from "./arena.ts";
import * as layout from "./chunk.ts";
import { nearWords } from "./near_words.ts";
import { quickAddUnsorted, quickUnlink } from "./quick_bins.ts";

// V8 folds a module's own constants into the code, but looks imported ones up at each use.
const { HEADER_SIZE, BACK, BELOW_IN_USE, binFor, FORWARD, LARGER, MIN_LARGE, SECONDARY, SIZE, sizeOf, SMALLER } =
  layout;
const { nearOf } = nearWords;

/** A walk is not suspected of a cycle before this many steps. */
const SHORT_WALK = 512;

/** Takes a free chunk, whose size word is `head`, out of whichever bin it is in. */
export function unlink(arena: Arena, chunk: number, head: number): void {
  const { memory } = arena;
  if (!memory.isNear(chunk, head) || !quickUnlink(memory.pool.words, memory.near.pages, nearOf(chunk), head & ~7)) {
    unlinkSlowly(arena, chunk, head);
  }
}

function unlinkSlowly(arena: Arena, chunk: number, head: number): void {
  const { memory } = arena;
  if (memory.size(chunk, sizeOf(head)) !== sizeOf(head)) arena.corrupt("corrupted size vs. prev_size", chunk);
  const forward = memory.link(chunk, FORWARD);
  const back = memory.link(chunk, BACK);
  if (memory.link(forward, BACK) !== chunk || memory.link(back, FORWARD) !== chunk) {
    arena.corrupt("corrupted double-linked list", chunk);
  }
  memory.setLink(forward, BACK, back);
  memory.setLink(back, FORWARD, forward);
  if (head >= MIN_LARGE) leaveSizeRing(arena, chunk, forward);
}

/** If the chunk stood for its size, its follower of the same size takes over, or else the size goes. */
function leaveSizeRing(arena: Arena, chunk: number, follower: number): void {
  const { memory } = arena;
  const smaller = memory.link(chunk, SMALLER);
  if (smaller === 0) return;
  const larger = memory.link(chunk, LARGER);
  if (memory.link(smaller, LARGER) !== chunk || memory.link(larger, SMALLER) !== chunk) {
    arena.corrupt("corrupted double-linked list (not small)", chunk);
  }
  if (memory.link(follower, SMALLER) !== 0) {
    memory.setLink(smaller, LARGER, larger);
    memory.setLink(larger, SMALLER, smaller);
  } else if (smaller === chunk) joinSizeRing(arena, follower, follower, follower);
  else joinSizeRing(arena, follower, smaller, larger);
}

function joinSizeRing({ memory }: Arena, chunk: number, smaller: number, larger: number): void {
  memory.setLink(chunk, SMALLER, smaller);
  memory.setLink(chunk, LARGER, larger);
  memory.setLink(smaller, LARGER, chunk);
  memory.setLink(larger, SMALLER, chunk);
}

function linkBetween({ memory }: Arena, chunk: number, back: number, forward: number): void {
  memory.setLink(chunk, FORWARD, forward);
  memory.setLink(chunk, BACK, back);
  memory.setLink(forward, BACK, chunk);
  memory.setLink(back, FORWARD, chunk);
}

/** Makes a free chunk and puts it first in the unsorted bin. With a `complaint`, checks that bin's first link. */
export function addUnsorted(arena: Arena, chunk: number, size: number, complaint: string | null): void {
  const { memory, unsorted } = arena;
  const { pool, near } = memory;
  if (memory.isNear(chunk, size) && quickAddUnsorted(pool.words, near.pages, nearOf(unsorted), nearOf(chunk), size)) {
    return;
  }
  const first = memory.link(unsorted, FORWARD);
  if (complaint !== null && memory.link(first, BACK) !== unsorted) arena.corrupt(complaint, first);
  linkBetween(arena, chunk, unsorted, first);
  if (size >= MIN_LARGE) {
    memory.setSize(chunk, SMALLER, 0);
    memory.setSize(chunk, LARGER, 0);
  }
  memory.setSize(chunk, SIZE, size + BELOW_IN_USE);
  memory.setSize(chunk, size, size);
}

/** Keeps the lower part of an unlinked chunk, and puts the rest in the unsorted bin. */
export function split(arena: Arena, chunk: number, found: number, size: number, complaint: string | null): number {
  addUnsorted(arena, chunk + size, found - size, complaint);
  arena.memory.setSize(chunk, SIZE, size + arena.freshFlags);
  return chunk;
}

/** glibc's message depends on whether the chunk came from the request's own bin. */
export function splitComplaint(isOwnBin: boolean): string {
  return isOwnBin ? "malloc(): corrupted unsorted chunks" : "malloc(): corrupted unsorted chunks 2";
}

/** Drops the oldest chunk of a bin, given the one before it. */
export function makeOldest({ memory }: Arena, bin: number, chunk: number): void {
  memory.setLink(bin, BACK, chunk);
  memory.setLink(chunk, FORWARD, bin);
}

/** Checks the oldest chunk of the unsorted bin, takes it out, and returns its size. */
export function popUnsorted(arena: Arena, chunk: number): number {
  const { memory, systemBytes, unsorted } = arena;
  const back = memory.link(chunk, BACK);
  const size = sizeOf(memory.size(chunk, SIZE));
  if (size <= HEADER_SIZE || size > systemBytes) arena.corrupt("malloc(): invalid size (unsorted)", chunk);
  const nextHead = memory.size(chunk, size + SIZE);
  if (nextHead < HEADER_SIZE || nextHead > systemBytes) arena.corrupt("malloc(): invalid next size (unsorted)", chunk);
  if (sizeOf(memory.size(chunk, size)) !== size) {
    arena.corrupt("malloc(): mismatching next->prev_size (unsorted)", chunk);
  }
  if (memory.link(back, FORWARD) !== chunk || memory.link(chunk, FORWARD) !== unsorted) {
    arena.corrupt("malloc(): unsorted double linked list corrupted", chunk);
  }
  if (nextHead & BELOW_IN_USE) arena.corrupt("malloc(): invalid next->prev_inuse (unsorted)", chunk);
  makeOldest(arena, unsorted, back);
  return size;
}

/** Files a chunk that has left the unsorted bin. */
export function addSorted(arena: Arena, chunk: number, size: number): void {
  const index = binFor(size);
  const bin = arena.bin(index);
  const { memory } = arena;
  arena.markBin(index);
  const first = memory.link(bin, FORWARD);
  if (size < MIN_LARGE) return linkBetween(arena, chunk, bin, first);
  if (first !== bin) return addBySize(arena, chunk, size + BELOW_IN_USE, bin, first);
  joinSizeRing(arena, chunk, chunk, chunk);
  linkBetween(arena, chunk, bin, bin);
}

/** Sizes are compared with their flags, which are the same for all free chunks. */
function addBySize(arena: Arena, chunk: number, head: number, bin: number, largest: number): void {
  const { memory } = arena;
  const smallest = memory.link(bin, BACK);
  if (head < freeHead(arena, smallest, "chunk_main_arena (bck->bk)")) {
    joinSizeRing(arena, chunk, largest, memory.link(largest, LARGER));
    return linkBetween(arena, chunk, smallest, bin);
  }
  let next = largest;
  let nextHead = freeHead(arena, next, "chunk_main_arena (fwd)");
  for (let steps = 0; head < nextHead; steps++) {
    if (steps > SHORT_WALK) arena.requireEnd(steps, "a large bin");
    next = memory.link(next, SMALLER);
    nextHead = freeHead(arena, next, "chunk_main_arena (fwd)");
  }
  // A chunk of a known size goes second among its like, which leaves the ring of sizes alone.
  if (head === nextHead) next = memory.link(next, FORWARD);
  else {
    const larger = memory.link(next, LARGER);
    if (memory.link(larger, SMALLER) !== next) {
      arena.corrupt("malloc(): largebin double linked list corrupted (nextsize)", next);
    }
    joinSizeRing(arena, chunk, next, larger);
  }
  const back = memory.link(next, BACK);
  if (memory.link(back, FORWARD) !== next) arena.corrupt("malloc(): largebin double linked list corrupted (bk)", next);
  linkBetween(arena, chunk, back, next);
}

function freeHead(arena: Arena, chunk: number, assertion: string): number {
  const head = arena.memory.size(chunk, SIZE);
  if (head & SECONDARY) arena.failAssertion("_int_malloc", assertion, chunk);
  return head;
}

/** The smallest chunk of at least `size` in the large bin for that size, or 0. */
export function bestFit(arena: Arena, size: number): number {
  const { memory } = arena;
  const bin = arena.bin(binFor(size));
  const largest = memory.link(bin, FORWARD);
  if (largest === bin || memory.size(largest, SIZE) < size) return 0;
  let chunk = memory.link(largest, LARGER);
  let head = memory.size(chunk, SIZE);
  for (let steps = 0; head < size; steps++) {
    if (steps > SHORT_WALK) arena.requireEnd(steps, "a large bin");
    chunk = memory.link(chunk, LARGER);
    head = memory.size(chunk, SIZE);
  }
  if (chunk === memory.link(bin, BACK)) return chunk;
  const follower = memory.link(chunk, FORWARD);
  return memory.size(follower, SIZE) === head ? follower : chunk;
}

/** Visits a bin's chunks from the oldest, or the smallest, on. */
export function forEachInBin(arena: Arena, index: number, visit: (chunk: number, size: number) => void): void {
  const { memory } = arena;
  const bin = arena.bin(index);
  let steps = 0;
  for (let chunk = memory.link(bin, BACK); chunk !== bin; chunk = memory.link(chunk, BACK)) {
    arena.requireEnd(steps++, "a bin");
    visit(chunk, sizeOf(memory.size(chunk, SIZE)));
  }
}
