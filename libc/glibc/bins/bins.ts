// The bins that are rings: the unsorted one, where freed chunks wait, and the small and large ones that they are then
// sorted into. large_bin.ts keeps a large one in order.
import type { Arena } from "../arena/arena.ts";
import {
  BACK,
  BELOW_IN_USE,
  binFor,
  FORWARD,
  HEADER_SIZE,
  LARGER,
  MIN_LARGE,
  SIZE,
  sizeOf,
  SMALLER,
} from "../chunk.ts";
import type { Check } from "../messages.ts";
import { addBySize, resignAsLeader } from "./large_bin.ts";
import { LoopWatch } from "./loop_watch.ts";
import { BIN_RING, connect, insert, liesBetween } from "./ring.ts";

/** Takes a free chunk, whose size word is `head`, out of whichever bin it is in. glibc's `unlink_chunk`. */
export function takeOut({ heap, words }: Arena, chunk: number, head: number): void {
  if (words.load(chunk, sizeOf(head)) !== sizeOf(head)) heap.corrupt("binFoot", chunk);
  const after = words.load(chunk, FORWARD);
  const before = words.load(chunk, BACK);
  if (!liesBetween(words, BIN_RING, chunk, before, after)) heap.corrupt("binLinks", chunk);
  connect(words, BIN_RING, before, after);
  if (head >= MIN_LARGE) resignAsLeader(heap, chunk, after);
}

/** Makes `size` bytes a free chunk, the newest in the unsorted bin. With a `check`, the bin's first link must hold. */
export function addUnsorted({ heap, words, unsorted }: Arena, chunk: number, size: number, check: Check | null): void {
  const newest = words.load(unsorted, FORWARD);
  if (check !== null && words.load(newest, BACK) !== unsorted) heap.corrupt(check, newest);
  insert(words, BIN_RING, chunk, unsorted, newest);
  if (size >= MIN_LARGE) {
    words.store(chunk, SMALLER, 0);
    words.store(chunk, LARGER, 0);
  }
  words.store(chunk, SIZE, size + BELOW_IN_USE);
  words.store(chunk, size, size);
}

/** Takes out the oldest chunk of the unsorted bin, and returns its size. */
export function takeOldestUnsorted({ heap, words, systemBytes, unsorted }: Arena, chunk: number): number {
  const size = sizeOf(words.load(chunk, SIZE));
  if (size <= HEADER_SIZE || size > systemBytes) heap.corrupt("unsortedSize", chunk);
  const nextHead = words.load(chunk, size + SIZE);
  if (nextHead < HEADER_SIZE || nextHead > systemBytes) heap.corrupt("unsortedNextSize", chunk);
  if (sizeOf(words.load(chunk, size)) !== size) heap.corrupt("unsortedFoot", chunk);
  const newer = words.load(chunk, BACK);
  if (words.load(newer, FORWARD) !== chunk || words.load(chunk, FORWARD) !== unsorted) {
    heap.corrupt("unsortedLinks", chunk);
  }
  if (nextHead & BELOW_IN_USE) heap.corrupt("unsortedInUse", chunk);
  connect(words, BIN_RING, newer, unsorted);
  return size;
}

/** Files a chunk that has left the unsorted bin. */
export function addSorted(arena: Arena, chunk: number, size: number): void {
  const index = binFor(size);
  const bin = arena.bin(index);
  arena.markBin(index);
  if (size >= MIN_LARGE) addBySize(arena.heap, bin, chunk, size);
  else insert(arena.words, BIN_RING, chunk, bin, arena.words.load(bin, FORWARD));
}

/** Visits a bin's chunks from the oldest, or the smallest, on. */
export function forEachInBin(arena: Arena, index: number, visit: (chunk: number, size: number) => void): void {
  const { words } = arena;
  const bin = arena.bin(index);
  const watch = new LoopWatch();
  for (let chunk = words.load(bin, BACK); chunk !== bin; chunk = words.load(chunk, BACK)) {
    if (watch.repeats(chunk)) arena.heap.endlessList("a bin");
    visit(chunk, sizeOf(words.load(chunk, SIZE)));
  }
}
