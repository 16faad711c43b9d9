// The steps of bins/, on `NearMemory`. Each loads and stores as its namesake does, and stores in the same order, since
// an overwritten link can make two words one.
import * as layout from "../chunk.ts";
import type { NearMemory } from "./near_memory.ts";

// V8 folds a module's own constants into the code, but looks imported ones up at each use.
const { BACK, BELOW_IN_USE, FORWARD, LARGER, MIN_LARGE, SIZE, SMALLER } = layout;
/** A longer walk may be a cycle, which the model looks for. */
const LONGEST_WALK = 256;

function connect(memory: NearMemory, before: number, after: number): void {
  memory.setLink(after + BACK | 0, before);
  memory.setLink(before + FORWARD | 0, after);
}

/** `next` is FORWARD or SMALLER. The link that leads the other way follows it. */
function insert(memory: NearMemory, next: number, chunk: number, before: number, after: number): void {
  memory.setLinks(chunk + next | 0, after, before);
  memory.setLink(after + next + 8 | 0, chunk);
  memory.setLink(before + next | 0, chunk);
}

/** The size of a free chunk, which has one flag and no other. */
function freeSize(memory: NearMemory, chunk: number): number {
  const head = memory.size(chunk + SIZE | 0);
  memory.require((head & 7) === BELOW_IN_USE);
  return head & ~7;
}

function takeOut(memory: NearMemory, chunk: number, size: number): void {
  const after = memory.link(chunk + FORWARD | 0);
  const before = memory.link(chunk + BACK | 0);
  memory.require(memory.size(chunk + size | 0) === size);
  memory.requireLink(after + BACK | 0, chunk);
  memory.requireLink(before + FORWARD | 0, chunk);
  connect(memory, before, after);
  if (size >= MIN_LARGE && !memory.isZero(chunk + SMALLER | 0)) resignAsLeader(memory, chunk, after);
}

function resignAsLeader(memory: NearMemory, chunk: number, follower: number): void {
  const smaller = memory.link(chunk + SMALLER | 0);
  const larger = memory.link(chunk + LARGER | 0);
  memory.requireLink(smaller + LARGER | 0, chunk);
  memory.requireLink(larger + SMALLER | 0, chunk);
  if (!memory.isZero(follower + SMALLER | 0)) {
    memory.setLink(smaller + LARGER | 0, larger);
    memory.setLink(larger + SMALLER | 0, smaller);
  } else if (smaller === chunk) insert(memory, SMALLER, follower, follower, follower);
  else insert(memory, SMALLER, follower, larger, smaller);
}

function addUnsorted(memory: NearMemory, unsorted: number, chunk: number, size: number): void {
  const newest = memory.link(unsorted + FORWARD | 0);
  memory.requireLink(newest + BACK | 0, unsorted);
  insert(memory, FORWARD, chunk, unsorted, newest);
  if (size >= MIN_LARGE) {
    memory.setSize(chunk + SMALLER | 0, 0);
    memory.setSize(chunk + LARGER | 0, 0);
  }
  memory.setSize(chunk + SIZE | 0, size | BELOW_IN_USE);
  memory.setSize(chunk + size | 0, size);
}

function takeOldestUnsorted(memory: NearMemory, unsorted: number, chunk: number, systemBytes: number): number {
  const size = freeSize(memory, chunk);
  const nextHead = memory.size(chunk + size + SIZE | 0);
  const newer = memory.link(chunk + BACK | 0);
  memory.require(size > 16 && size <= systemBytes && nextHead >= 16 && nextHead <= systemBytes);
  memory.require(!(nextHead & BELOW_IN_USE) && memory.size(chunk + size | 0) === size);
  memory.requireLink(newer + FORWARD | 0, chunk);
  memory.requireLink(chunk + FORWARD | 0, unsorted);
  connect(memory, newer, unsorted);
  return size;
}

function addBySize(memory: NearMemory, bin: number, chunk: number, size: number): void {
  const largest = memory.link(bin + FORWARD | 0);
  const smallest = memory.link(bin + BACK | 0);
  if (largest === bin) {
    insert(memory, SMALLER, chunk, chunk, chunk);
    insert(memory, FORWARD, chunk, bin, bin);
  } else if (size < freeSize(memory, smallest)) {
    insert(memory, SMALLER, chunk, memory.link(largest + LARGER | 0), largest);
    insert(memory, FORWARD, chunk, smallest, bin);
  } else addAt(memory, chunk, size, largest);
}

function addAt(memory: NearMemory, chunk: number, size: number, largest: number): void {
  let leader = largest, found;
  for (let steps = 0; (found = freeSize(memory, leader)) > size && memory.isSound; steps++) {
    memory.require(steps < LONGEST_WALK);
    leader = memory.link(leader + SMALLER | 0);
  }
  if (found !== size) {
    const larger = memory.link(leader + LARGER | 0);
    memory.requireLink(larger + SMALLER | 0, leader);
    insert(memory, SMALLER, chunk, larger, leader);
  }
  const after = found === size ? memory.link(leader + FORWARD | 0) : leader;
  const before = memory.link(after + BACK | 0);
  memory.requireLink(before + FORWARD | 0, after);
  insert(memory, FORWARD, chunk, before, after);
}

function bestFit(memory: NearMemory, bin: number, size: number): number {
  let leader = memory.link(bin + FORWARD | 0), found, steps = 0;
  if (leader === bin || freeSize(memory, leader) < size) return 0;
  do {
    memory.require(steps++ < LONGEST_WALK);
    leader = memory.link(leader + LARGER | 0);
  } while ((found = freeSize(memory, leader)) < size && memory.isSound);
  if (leader === memory.link(bin + BACK | 0)) return leader;
  const follower = memory.link(leader + FORWARD | 0);
  return freeSize(memory, follower) === found ? follower : leader;
}

/** One object, since V8 looks an exported name up at each use, even within its own module. */
export const quickBins = { addBySize, addUnsorted, bestFit, connect, freeSize, insert, takeOldestUnsorted, takeOut };
