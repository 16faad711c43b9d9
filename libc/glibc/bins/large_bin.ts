// A large bin holds a range of sizes, from large to small. Its ring of sizes lets a search skip chunks of a like size:
//
//   bin -> 1136 -> 1136 -> 1136 -> 1104 -> 1088 -> 1088 -> bin
//          ^-----------------------^-------^  the leaders
import { BACK, BELOW_IN_USE, FORWARD, LARGER, SECONDARY, SIZE, SMALLER } from "../chunk.ts";
import type { Heap } from "../heap.ts";
import type { Check } from "../messages.ts";
import { LoopWatch } from "./loop_watch.ts";
import { BIN_RING, connect, insert, liesBetween, SIZE_RING } from "./ring.ts";

/** The chunk to use for `size`: one of the smallest that are large enough, and if possible not their leader. Or 0. */
export function bestFit(heap: Heap, bin: number, size: number): number {
  const { words } = heap;
  const largest = words.load(bin, FORWARD);
  if (largest === bin || words.load(largest, SIZE) < size) return 0;
  const watch = new LoopWatch();
  let leader = largest, head;
  do {
    leader = words.load(leader, LARGER); // From the largest, this leads round to the smallest.
    if (watch.repeats(leader)) heap.endlessList("a large bin");
  } while ((head = words.load(leader, SIZE)) < size);
  if (leader === words.load(bin, BACK)) return leader;
  const follower = words.load(leader, FORWARD);
  return words.load(follower, SIZE) === head ? follower : leader;
}

/** Sizes are compared with their flags, which are the same for all free chunks. */
export function addBySize(heap: Heap, bin: number, chunk: number, size: number): void {
  const { words } = heap;
  const head = size + BELOW_IN_USE;
  const largest = words.load(bin, FORWARD);
  const smallest = words.load(bin, BACK);
  if (largest === bin) {
    insert(words, SIZE_RING, chunk, chunk, chunk);
    insert(words, BIN_RING, chunk, bin, bin);
  } else if (head < headOfFree(heap, smallest, "largeSmallestFlag")) {
    insert(words, SIZE_RING, chunk, words.load(largest, LARGER), largest);
    insert(words, BIN_RING, chunk, smallest, bin);
  } else addAt(heap, chunk, head, firstLeaderUpTo(heap, largest, head));
}

function firstLeaderUpTo(heap: Heap, largest: number, head: number): number {
  const watch = new LoopWatch();
  let leader = largest;
  for (let check: Check = "largeFirstFlag"; headOfFree(heap, leader, check) > head; check = "largePassedFlag") {
    if (watch.repeats(leader)) heap.endlessList("a large bin");
    leader = heap.words.load(leader, SMALLER);
  }
  return leader;
}

/** A chunk of the leader's size goes just behind it. A larger one goes ahead of it, and leads a size of its own. */
function addAt(heap: Heap, chunk: number, head: number, leader: number): void {
  const { words } = heap;
  const follows = words.load(leader, SIZE) === head;
  if (!follows) {
    const larger = words.load(leader, LARGER);
    if (words.load(larger, SMALLER) !== leader) heap.corrupt("largeSizeLink", leader);
    insert(words, SIZE_RING, chunk, larger, leader);
  }
  const after = follows ? words.load(leader, FORWARD) : leader;
  const before = words.load(after, BACK);
  if (words.load(before, FORWARD) !== after) heap.corrupt("largeLink", after);
  insert(words, BIN_RING, chunk, before, after);
}

/** If a chunk that has left its bin led its size, the follower takes over; or it leads another size, and this one goes. */
export function resignAsLeader(heap: Heap, chunk: number, follower: number): void {
  const { words } = heap;
  const smaller = words.load(chunk, SMALLER);
  if (smaller === 0) return;
  const larger = words.load(chunk, LARGER);
  if (!liesBetween(words, SIZE_RING, chunk, larger, smaller)) heap.corrupt("binSizeLinks", chunk);
  if (words.load(follower, SMALLER) !== 0) connect(words, SIZE_RING, larger, smaller);
  else if (smaller === chunk) insert(words, SIZE_RING, follower, follower, follower);
  else insert(words, SIZE_RING, follower, larger, smaller);
}

function headOfFree(heap: Heap, chunk: number, check: Check): number {
  const head = heap.words.load(chunk, SIZE);
  if (head & SECONDARY) heap.corrupt(check, chunk);
  return head;
}
