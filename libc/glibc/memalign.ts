// memalign: an aligned block is cut out of a larger one, whose ends are freed.
//
//   | lead: nothing, or a whole chunk | the aligned chunk | tail |
import { alignUp } from "../../kernel/base/units.ts";
import type { Arena } from "./arena/arena.ts";
import { firstArena, requireOwner, startHeap } from "./arena/choice.ts";
import { mergeUpward } from "./bins/merge.ts";
import { BELOW_IN_USE, BLOCK, chunkSizeFor, MAPPED, MIN_CHUNK, SIZE, sizeOf } from "./chunk.ts";
import { freeByMerging, freeOwn, tidyAfter } from "./free.ts";
import type { Caller } from "./heap.ts";
import { allocateAnywhere, malloc } from "./malloc.ts";
import { placeChunk } from "./mapped.ts";

/** Unlike malloc, this does not make the thread's cache. glibc's `_mid_memalign` and `_int_memalign`. */
export function memalign(caller: Caller, alignment: number, request: number): number {
  if (alignment <= 16) return malloc(caller, request);
  const { heap, heap: { words } } = caller;
  startHeap(caller);
  const size = chunkSizeFor(request);
  const cached = heap.version.memalignTriesCache ? caller.cache.takeAligned(size, alignment) : 0;
  if (cached !== 0) return cached;

  const room = request + alignment + MIN_CHUNK;
  const { arena, block } = allocateAnywhere(caller, firstArena(caller, room), size + alignment + MIN_CHUNK, room);
  if (block === 0) return 0;
  const chunk = block - BLOCK;
  const head = words.load(chunk, SIZE);
  const distance = alignUp(block, alignment) - block;
  const lead = distance === 0 || distance >= MIN_CHUNK ? distance : distance + alignment;
  if (arena === null || head & MAPPED) {
    const offset = words.load(chunk, 0);
    if (lead > 0) placeChunk(heap, chunk - offset, offset + lead, offset + sizeOf(head));
  } else {
    if (lead > 0) freeLead(caller, arena, chunk, lead, size);
    if (heap.version.memalignMergesEnds) mergeTail(arena, chunk + lead, size);
    else freeTail(caller, arena, chunk + lead, size);
  }
  return requireOwner(arena, block + lead, heap.runtime.hasHadThreads ? "memalignOwnerThreaded" : "memalignOwner");
}

function freeLead({ heap, cache }: Caller, arena: Arena, chunk: number, lead: number, size: number): void {
  const { words } = heap;
  const whole = sizeOf(words.load(chunk, SIZE));
  arena.startChunk(chunk + lead, whole - lead);
  words.changeBits(chunk, whole + SIZE, BELOW_IN_USE, 0);
  arena.setSize(chunk, lead);
  if (heap.version.memalignMergesEnds) freeByMerging(arena, chunk, words.load(chunk, SIZE));
  else freeOwn(arena, cache, chunk);
  if (whole >= lead && whole - lead < size) heap.corrupt("memalignTooSmall", chunk + lead);
}

/** A tail of more than the least chunk is freed as any block is. Unlike realloc, this sets no flag in either chunk. */
function freeTail({ cache }: Caller, arena: Arena, chunk: number, size: number): void {
  const head = arena.words.load(chunk, SIZE);
  if (sizeOf(head) <= size + MIN_CHUNK) return;
  arena.startChunk(chunk + size, sizeOf(head) - size);
  arena.words.store(chunk, SIZE, size + (head & 7));
  freeOwn(arena, cache, chunk + size);
}

/** The tail passes the cache and the fast bins by. Even one that is too small for a chunk goes, if it can join the next. */
function mergeTail(arena: Arena, chunk: number, size: number): void {
  const head = arena.words.load(chunk, SIZE);
  if (head & MAPPED) return;
  const tail = sizeOf(head) - size;
  const next = chunk + sizeOf(head);
  const nextHead = arena.words.load(next, SIZE);
  if (tail <= 0 || (tail < MIN_CHUNK && next !== arena.top && !arena.isFree(next, sizeOf(nextHead)))) return;
  arena.words.store(chunk, SIZE, size + (head & 7));
  tidyAfter(arena, mergeUpward(arena, chunk + size, next, nextHead, "freeUnsorted"));
}
