// Aligned blocks are cut out of larger ones, whose ends are freed.
import { alignUp } from "../../kernel/base/units.ts";
import type { Arena } from "./arena.ts";
import { compact } from "./arena_memory.ts";
import * as layout from "./chunk.ts";
import type { Heap } from "./heap.ts";
import { placeChunk } from "./mapped.ts";
import { releaseOwn } from "./release.ts";
import { setSize } from "./resize.ts";
import type { ThreadCache } from "./thread_cache.ts";

const { BELOW_IN_USE, BLOCK, chunkSizeFor, MAPPED, MIN_CHUNK, SIZE, sizeOf } = layout;

const FIT_ASSERTION = "newsize >= nb && (((unsigned long) (chunk2mem (p))) % alignment) == 0";

export function roundAlignment(alignment: number): number {
  let power = MIN_CHUNK;
  while (power < alignment) power *= 2;
  return power;
}

/** What to allocate so that an aligned block fits, with a whole chunk before it. */
export function paddedRequest(alignment: number, request: number): number {
  return chunkSizeFor(request) + alignment + MIN_CHUNK;
}

/** The aligned block within `block`. `arena` is null only for a mapped one. */
export function cutAligned(
  heap: Heap,
  arena: Arena | null,
  cache: ThreadCache,
  block: number,
  alignment: number,
  request: number,
): number {
  const { words } = heap;
  const chunk = block - BLOCK;
  const head = words.load(chunk, SIZE);
  const distance = alignUp(block, alignment) - block;
  const lead = distance === 0 || distance >= MIN_CHUNK ? distance : distance + alignment;
  if (arena === null || head & MAPPED) {
    const offset = words.load(chunk, 0);
    return lead === 0 ? block : placeChunk(heap, chunk - offset, offset + lead, offset + sizeOf(head)) + BLOCK;
  }
  return freeEnds(arena, cache, arena.memory.placeOf(chunk), compact(lead), compact(chunkSizeFor(request)));
}

function freeEnds(arena: Arena, cache: ThreadCache, chunk: number, lead: number, size: number): number {
  const { memory } = arena;
  const aligned = chunk + lead;
  if (lead > 0) {
    const whole = sizeOf(memory.size(chunk, SIZE));
    memory.setSize(aligned, SIZE, whole - lead + arena.freshFlags);
    memory.changeFlags(chunk, whole + SIZE, BELOW_IN_USE, 0);
    setSize(arena, chunk, lead);
    releaseOwn(arena, cache, chunk);
    if (whole >= lead && whole - lead < size) arena.failAssertion("_int_memalign", FIT_ASSERTION, aligned);
  }
  // Unlike realloc, this sets no flag in the chunk or in the one above.
  const head = memory.size(aligned, SIZE);
  if (sizeOf(head) > size + MIN_CHUNK) {
    memory.setSize(aligned, size + SIZE, sizeOf(head) - size + arena.freshFlags);
    memory.setSize(aligned, SIZE, size + (head & 7));
    releaseOwn(arena, cache, aligned + size);
  }
  return memory.addressOf(aligned) + BLOCK;
}
