// Quick paths for what a busy arena does most: taking a sorted chunk or a part of the top, and joining a freed chunk with
// its neighbours. Where they stop, the arena is as the general paths would have it, and those go on from there.
//
// They take places, as `Arena` does. Within them, `chunk` and `unsorted` are near addresses.
import * as nearAddresses from "../../kernel/mmu/fast/near_table.ts";
import type { Arena } from "./arena.ts";
import type { ArenaMemory } from "./arena_memory.ts";
import { addUnsorted, split, splitComplaint } from "./bins.ts";
import * as layout from "./chunk.ts";
import { joinAbove, joinComplaint } from "./coalesce.ts";
import { nearWords } from "./near_words.ts";
import * as steps from "./quick_bins.ts";
import * as sorting from "./quick_sort.ts";

const { NEAR_REACH, wholeAddressOf } = nearAddresses;
const { BELOW_IN_USE, binFor, BLOCK, MIN_CHUNK, MIN_LARGE } = layout;
const { binAt, freeHead, isSound, nearOf, open, placeOf, setSize, sizeAt, MISS } = nearWords;
const { BACK, FOOT, LIST, SIZE } = nearWords;
const { quickAddUnsorted, quickBestFit, quickUnlink } = steps;
const { ALL_SORTED, quickSort, SORTING_LIMIT } = sorting;

/** A whole malloc of a large block that the main arena has at hand; or 0, and then `takeFree` must follow. */
export function quickMallocLarge(arena: Arena, size: number): number {
  const { checkAction, perturb } = arena.heap.parameters;
  // A split can meet corruption, and only the general path can survive that.
  if (arena.hasFastChunks || perturb !== 0 || !(checkAction & 2)) return 0;
  const sorted = quickSort(arena, size, SORTING_LIMIT);
  if (sorted !== ALL_SORTED) {
    arena.sortedAhead = sorted;
    return 0;
  }
  const place = quickTakeLarger(arena, size);
  return place === 0 ? 0 : wholeAddressOf(nearOf(place) + BLOCK | 0);
}

/** What `takeLarger` or else `takeTop` takes, with its arena's flags; or 0 to decline. */
export function quickTakeLarger(arena: Arena, size: number): number {
  const { memory } = arena;
  const { pool: { words }, near: { pages } } = memory;
  const unsorted = nearOf(arena.unsorted);
  if (!memory.isNear(arena.unsorted, size)) return 0;
  let index = binFor(size);
  let chunk = size < MIN_LARGE ? 0 : quickBestFit(words, pages, binAt(unsorted, index), size);
  if (chunk === 1) return 0;
  const isOwnBin = chunk !== 0;
  while (chunk === 0) {
    index = arena.markedBinFrom(index + 1);
    if (index < 0) return quickTakeTop(arena, size);
    const head = open(pages, binAt(unsorted, index) + LIST | 0);
    if (head >= MISS || !isSound(words, head + BACK)) return 0;
    if (words[head + BACK] === binAt(unsorted, index)) arena.unmarkBin(index);
    else chunk = words[head + BACK];
  }
  const header = open(pages, chunk);
  const found = freeHead(words, header + SIZE) & ~7;
  const place = placeOf(chunk);
  if (found < size || !memory.isNear(place, found) || !quickUnlink(words, pages, chunk, found)) return 0;
  if (found - size < MIN_CHUNK) {
    words[open(pages, chunk + found | 0) + SIZE] |= BELOW_IN_USE;
    words[header + SIZE] |= arena.flag;
    return place;
  }
  if (size < MIN_LARGE) arena.lastRemainder = place + size;
  if (!quickAddUnsorted(words, pages, unsorted, chunk + size | 0, found - size)) {
    return split(arena, place, found, size, splitComplaint(isOwnBin));
  }
  setSize(words, header + SIZE, size | arena.freshFlags);
  return place;
}

function quickTakeTop(arena: Arena, size: number): number {
  const { memory, top } = arena;
  if (!memory.isNear(top, size) || !memory.isNear(top + size, 0)) return 0;
  const { pool: { words }, near: { pages } } = memory;
  const header = open(pages, nearOf(top));
  const above = open(pages, nearOf(top + size));
  const topSize = (header | above) < MISS ? sizeAt(words, header + SIZE) & ~7 : -1;
  if (topSize < size + MIN_CHUNK || topSize > arena.nearSystemBytes) return 0;
  arena.top = top + size;
  setSize(words, header + SIZE, size | arena.freshFlags);
  setSize(words, above + SIZE, topSize - size + BELOW_IN_USE);
  return top;
}

/** Checks a near chunk and joins it with its free neighbours, or with the top. Returns the whole size, or 0. */
export function quickCoalesce(arena: Arena, place: number, head: number, isFromFastBin: boolean): number {
  const { memory, top } = arena;
  const { pool: { words }, near: { pages } } = memory;
  const chunk = nearOf(place);
  const next = chunk + (head & ~7) | 0;
  const end = placeOf(next);
  const above = open(pages, next);
  if (above >= MISS || head & 8) return 0;
  if (arena.isContiguous ? place < 0 || end > top : place === top) return 0;
  const nextHead = sizeAt(words, above + SIZE);
  const nextSize = nextHead & ~7;
  if (!(nextHead & BELOW_IN_USE) || nextSize < MIN_CHUNK || nextSize >= NEAR_REACH || nextSize >= arena.systemBytes) {
    return 0;
  }
  if (end === top) return joinTop(arena, chunk, head, nextSize);
  const beyond = open(pages, next + nextSize | 0);
  if (beyond >= MISS || nextSize & 8) return 0;
  const start = head & BELOW_IN_USE ? chunk : unlinkBelow(memory, chunk);
  if (start === 0) return 0;
  let size = next - start | 0;
  if (words[beyond + SIZE] & BELOW_IN_USE) words[above + SIZE] &= ~BELOW_IN_USE;
  else if (quickUnlink(words, pages, next, nextSize)) size += nextSize;
  else return joinAbove(arena, placeOf(start), end, nextHead, isFromFastBin);
  // `addUnsorted` would try this too, but only after fetching the tables again.
  if (size >= NEAR_REACH || !quickAddUnsorted(words, pages, nearOf(arena.unsorted), start, size)) {
    addUnsorted(arena, placeOf(start), size, joinComplaint(isFromFastBin));
  }
  return size;
}

function joinTop(arena: Arena, chunk: number, head: number, topSize: number): number {
  const { memory, memory: { pool: { words }, near: { pages } } } = arena;
  if (open(pages, chunk) >= MISS) return 0;
  const start = head & BELOW_IN_USE ? chunk : unlinkBelow(memory, chunk);
  if (start === 0) return 0;
  const size = (chunk - start | 0) + (head & ~7) + topSize;
  setSize(words, open(pages, start) + SIZE, size + BELOW_IN_USE);
  arena.top = placeOf(start);
  return size;
}

/** Takes the free chunk below out of its bin, and returns it; or declines with 0. */
function unlinkBelow(memory: ArenaMemory, chunk: number): number {
  const { pool: { words }, near: { pages } } = memory;
  const own = open(pages, chunk);
  const size = own < MISS ? sizeAt(words, own + FOOT) : 0;
  const start = chunk - size | 0;
  const below = open(pages, start);
  if (size <= 0 || below >= MISS || (sizeAt(words, below + SIZE) & ~7) !== size) return 0;
  return memory.isNear(placeOf(start), size) && quickUnlink(words, pages, start, size) ? start : 0;
}
