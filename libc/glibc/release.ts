// Takes chunks back: into the thread's cache, into a fast bin, or joined with their free neighbours.
import { KiB } from "../../kernel/base/units.ts";
import { asSigned, WRAP } from "../words.ts";
import type { Arena } from "./arena.ts";
import { arenaAt, claimedArena } from "./arena_choice.ts";
import * as layout from "./chunk.ts";
import { coalesce } from "./coalesce.ts";
import type { Heap } from "./heap.ts";
import { trimMainHeap } from "./main_heap.ts";
import { unmapChunk } from "./mapped.ts";
import { nearWords } from "./near_words.ts";
import { quickCoalesce } from "./quick_arena.ts";
import { trimSecondaryHeap } from "./secondary_trim.ts";
import type { ThreadCache } from "./thread_cache.ts";

// V8 folds a module's own constants into the code, but looks imported ones up at each use.
const { BELOW_IN_USE, BLOCK, FAST_BINS, fastBinFor, FORWARD, HEADER_SIZE, MAPPED, MIN_CHUNK, SECONDARY, SIZE, sizeOf } =
  layout;
const { nearOf } = nearWords;

/** Freeing makes a free chunk this large before the fast bins are emptied and the heap may shrink. */
const TIDYING_SIZE = 64 * KiB;

/** Whether the chunk at an address is aligned and ends before the address space wraps. */
export function isPlausible(chunk: number, size: number): boolean {
  return size !== 0 && chunk <= WRAP - size && (chunk & 15) === 0;
}

/** Checks the size of the chunk at an address, and caches the chunk if there is room. Returns whether it did. */
export function releaseToCache(heap: Heap, cache: ThreadCache, chunk: number, size: number): boolean {
  if (!isPlausible(chunk, size)) heap.corrupt("free(): invalid pointer", chunk);
  if (size < MIN_CHUNK || size & 15) heap.corrupt("free(): invalid size", chunk);
  const bin = cache.binFor(size);
  if (bin < 0) return false;
  cache.refuseDoubleFree(bin, chunk + BLOCK);
  if (!cache.hasRoom(bin)) return false;
  cache.put(bin, chunk + BLOCK);
  return true;
}

/** Frees a chunk that the allocator itself has cut off or moved out of. */
export function releaseOwn(arena: Arena, cache: ThreadCache, chunk: number): void {
  const { memory, heap } = arena;
  const answer = memory.isNear(chunk, 0) ? cache.quick.putNear(nearOf(chunk) + BLOCK | 0) : 0;
  if (answer < 0) return;
  const head = answer || memory.size(chunk, SIZE);
  const size = sizeOf(head);
  if (answer === 0 && releaseToCache(heap, cache, memory.addressOf(chunk), size)) return;
  const follower = size <= heap.parameters.fastLimit ? arena.fastBins[fastBinFor(size)] : 0;
  releaseToArena(arena, chunk, head);
  if (follower !== 0 && fastBinFor(memory.size(follower, SIZE)) !== fastBinFor(size)) {
    arena.corrupt("invalid fastbin entry (free)", follower);
  }
}

/** Frees a block at a near address, which the quick cache has checked and has no room for. */
export function releaseChecked(heap: Heap, block: number, head: number): void {
  try {
    const arena = head & SECONDARY ? arenaAt(heap, claimedArena(heap, block - BLOCK, head)) : heap.arenas[0];
    releaseToArena(arena, arena.memory.quickPlaceOf((block | 0) - BLOCK | 0), head);
  } catch (error) {
    heap.survive(error, "free");
  }
}

export function releaseToArena(arena: Arena, chunk: number, head: number): void {
  const size = sizeOf(head);
  if (size <= arena.heap.parameters.fastLimit) return releaseFast(arena, chunk, size);
  if (head & MAPPED) return unmapChunk(arena.heap, arena.memory.addressOf(chunk));
  const mayBeQuick = arena.heap.parameters.perturb === 0 && arena.memory.isNear(chunk, size);
  const joined = mayBeQuick ? quickCoalesce(arena, chunk, head, false) : 0;
  if ((joined || checkAndCoalesce(arena, chunk, head)) >= TIDYING_SIZE) tidy(arena);
}

function checkAndCoalesce(arena: Arena, chunk: number, head: number): number {
  const nextHead = checkedNextHead(arena, chunk, sizeOf(head));
  perturb(arena, chunk, sizeOf(head));
  return coalesce(arena, chunk, head, nextHead, false);
}

function tidy(arena: Arena): void {
  if (arena.hasFastChunks) emptyFastBins(arena);
  if (arena.number !== 0) return trimSecondaryHeap(arena);
  const { trimThreshold, topPad } = arena.heap.parameters;
  const topSize = arena.readTopSize();
  if (topSize >= trimThreshold) trimMainHeap(arena, topSize, topPad);
}

function perturb({ heap: { parameters, words }, memory }: Arena, chunk: number, size: number): void {
  if (parameters.perturb !== 0) words.fill(memory.addressOf(chunk) + BLOCK, size - HEADER_SIZE, parameters.perturb);
}

export function isImpossible({ systemBytes }: Arena, head: number): boolean {
  return head <= HEADER_SIZE || sizeOf(head) >= systemBytes;
}

/** A chunk in a fast bin still looks used to its neighbours. */
function releaseFast(arena: Arena, chunk: number, size: number): void {
  const { memory, fastBins } = arena;
  if (isImpossible(arena, memory.size(chunk, size + SIZE))) arena.corrupt("free(): invalid next size (fast)", chunk);
  perturb(arena, chunk, size);
  arena.hasFastChunks = true;
  const index = fastBinFor(size);
  if (fastBins[index] === chunk) arena.corrupt("double free or corruption (fasttop)", chunk);
  memory.setMaskedLink(chunk, FORWARD, fastBins[index]);
  if (memory.isWild(fastBins[index])) {
    arena.words.setTopBits(memory.addressOf(chunk) + FORWARD, arena.wildTopBits[index]);
  }
  fastBins[index] = chunk;
}

function checkedNextHead(arena: Arena, chunk: number, size: number): number {
  const { memory, top } = arena;
  if (chunk === top) arena.corrupt("double free or corruption (top)", chunk);
  if (arena.isContiguous && endsBeyondTop(arena, chunk, size)) {
    arena.corrupt("double free or corruption (out)", chunk);
  }
  const nextHead = memory.size(chunk, size + SIZE);
  if (!(nextHead & BELOW_IN_USE)) arena.corrupt("double free or corruption (!prev)", chunk);
  if (isImpossible(arena, nextHead)) arena.corrupt("free(): invalid next size (normal)", chunk);
  return nextHead;
}

/** Places are in the order of their addresses only above the origin, and a huge size wraps. */
function endsBeyondTop(arena: Arena, chunk: number, size: number): boolean {
  const { memory, top } = arena;
  if (chunk > 0 && chunk + size < top) return false;
  return memory.addressOf(chunk) + size >= memory.addressOf(top) + asSigned(arena.readTopSize());
}

/** Frees the chunks of the fast bins properly. */
export function emptyFastBins(arena: Arena): void {
  const { memory, fastBins } = arena;
  arena.hasFastChunks = false;
  for (let index = 0; index < FAST_BINS; index++) {
    let chunk = fastBins[index];
    fastBins[index] = 0;
    for (let steps = 0; chunk !== 0; steps++) {
      arena.requireEnd(steps, "a fast bin");
      if (chunk & 15) arena.corrupt("malloc_consolidate(): unaligned fastbin chunk detected", chunk);
      const head = memory.size(chunk, SIZE);
      if (fastBinFor(head) !== index) arena.corrupt("malloc_consolidate(): invalid chunk size", chunk);
      const next = memory.maskedLink(chunk, FORWARD);
      const joined = memory.isNear(chunk, head) ? quickCoalesce(arena, chunk, head, true) : 0;
      if (joined === 0) coalesce(arena, chunk, head, memory.size(chunk, sizeOf(head) + SIZE), true);
      chunk = next;
    }
  }
}
