// How much of a block calloc zeroes.
import type { Arena } from "./arena.ts";
import * as layout from "./chunk.ts";
import type { Heap } from "./heap.ts";

const { BLOCK, MAPPED, MIN_CHUNK, SIZE, sizeOf } = layout;

/** A chunk of up to this size is cleared as if its size were a multiple of 16, which an overwritten one may not be. */
const SMALL = 80;

/** Zeroes and returns a new block, or 0. Beyond `dirtyBytes`, its chunk is fresh from the kernel. */
export function clear(heap: Heap, block: number, request: number, dirtyBytes: number): number {
  if (block === 0) return 0;
  const head = heap.words.load(block, SIZE - BLOCK);
  const isPerturbed = heap.parameters.perturb !== 0;
  if (head & MAPPED) heap.words.fill(block, isPerturbed ? request : 0, 0);
  else clearChunk(heap, block, isPerturbed ? sizeOf(head) : Math.min(sizeOf(head), dirtyBytes));
  return block;
}

/** A size of 0 passes the assertion, since 8 less than it wraps. */
function clearChunk(heap: Heap, block: number, size: number): void {
  if (size !== 0 && size < MIN_CHUNK) heap.failAssertion("__libc_calloc", "nclears >= 3", block - BLOCK);
  heap.words.fill(block, (size <= SMALL ? size & ~15 : size) - 8, 0);
}

/** How much of the top, and beyond it, may have been written before. */
export function usedPartOfTop(arena: Arena): number {
  const topSize = arena.readTopSize();
  return arena.number === 0 ? topSize : Math.max(topSize, arena.segments.at(-1)!.writableEnd - arena.topAddress);
}
