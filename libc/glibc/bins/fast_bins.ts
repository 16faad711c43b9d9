// Fast bins: an arena's stacks of the smallest freed chunks, one for each size. A chunk there has a masked link to the
// next, and still looks used to its neighbours, so nothing merges with it until the bins are emptied.
import { maskLink } from "../../words.ts";
import type { Arena } from "../arena/arena.ts";
import { BLOCK, FAST_BINS, fastBinFor, FORWARD, SIZE, sizeOf } from "../chunk.ts";
import type { Check } from "../messages.ts";
import { LoopWatch } from "./loop_watch.ts";
import { merge } from "./merge.ts";
import type { ThreadCache } from "./tcache.ts";

export function addToFastBin(arena: Arena, chunk: number, size: number): void {
  const { heap, words } = arena;
  const bin = arena.fastBin(fastBinFor(size));
  arena.hasFastChunks = true;
  if (words.load(bin, 0) === chunk) heap.corrupt("fastDoubleFree", chunk);
  words.copyMasked(chunk + FORWARD, bin, chunk + FORWARD);
  words.store(bin, 0, chunk);
}

/** The newest chunk of a size, or 0. More of them move to the thread's cache while that has room. */
export function takeFromFastBin(arena: Arena, cache: ThreadCache, size: number): number {
  const { heap, words } = arena;
  const bin = arena.fastBin(fastBinFor(size));
  const chunk = pop(arena, bin, "fastTakeUnaligned");
  if (chunk === 0) return 0;
  if (fastBinFor(words.load(chunk, SIZE)) !== fastBinFor(size)) heap.corrupt("fastTakeSize", chunk);
  for (let spare; cache.hasRoom(size) && (spare = pop(arena, bin, "fastRefillUnaligned")) !== 0;) {
    cache.put(size, spare + BLOCK);
  }
  return chunk;
}

function pop({ heap, words }: Arena, bin: number, check: Check): number {
  const chunk = words.load(bin, 0);
  if (chunk === 0) return 0;
  if (chunk & 15) heap.corrupt(check, chunk);
  if (heap.runtime.hasHadThreads && maskLink(chunk + FORWARD, words.load(chunk, FORWARD)) & 15) {
    heap.corrupt("fastLinkUnaligned", chunk);
  }
  words.copyMasked(bin, chunk + FORWARD, chunk + FORWARD);
  return chunk;
}

export function nextInFastBin({ words }: Arena, chunk: number): number {
  return maskLink(chunk + FORWARD, words.load(chunk, FORWARD));
}

/** Frees the chunks of the fast bins properly. glibc's `malloc_consolidate`. */
export function emptyFastBins(arena: Arena): void {
  const { heap, words } = arena;
  arena.hasFastChunks = false;
  for (let index = 0; index < FAST_BINS; index++) {
    let chunk = words.load(arena.fastBin(index), 0);
    if (chunk !== 0) words.store(arena.fastBin(index), 0, 0);
    for (const watch = new LoopWatch(); chunk !== 0;) {
      if (watch.repeats(chunk)) heap.endlessList("a fast bin");
      if (chunk & 15) heap.corrupt("fastMergeUnaligned", chunk);
      const head = words.load(chunk, SIZE);
      if (fastBinFor(head) !== index) heap.corrupt("fastMergeSize", chunk);
      const next = nextInFastBin(arena, chunk);
      merge(arena, chunk, head, words.load(chunk, sizeOf(head) + SIZE), "fastMergeBelow", null);
      chunk = next;
    }
  }
}
