// calloc: it skips the thread's cache, and does not touch memory that is fresh from the kernel.
import type { Arena } from "./arena/arena.ts";
import { firstArena, requireOwner } from "./arena/choice.ts";
import { BLOCK, MAPPED, MIN_CHUNK, SIZE, sizeOf } from "./chunk.ts";
import type { Caller, Heap } from "./heap.ts";
import { allocateAnywhere, prepare } from "./malloc.ts";

/** A chunk of up to this size is cleared as if its size were a multiple of 16, which an overwritten one may not be. */
const SMALL = 80;

/** A zeroed block, or 0. glibc's `__libc_calloc`. */
export function calloc(caller: Caller, request: number): number {
  prepare(caller);
  const first = firstArena(caller, request);
  const oldTop = first?.top;
  const dirtyTop = first === null ? 0 : usedPartOfTop(first);
  const { arena, block } = allocateAnywhere(caller, first, request, request);
  if (requireOwner(arena, block, "callocOwner") === 0) return 0;
  clear(caller.heap, block, request, block - BLOCK === oldTop ? dirtyTop : Infinity);
  return block;
}

/** How much of the top, and beyond it, may have been written before. */
function usedPartOfTop(arena: Arena): number {
  const topSize = arena.readTopSize();
  return arena.number === 0 ? topSize : Math.max(topSize, arena.segments.at(-1)!.writableEnd - arena.top);
}

/** Beyond `dirtyBytes` the chunk is zero already, unless M_PERTURB has filled it. */
function clear(heap: Heap, block: number, request: number, dirtyBytes: number): void {
  const head = heap.words.load(block, SIZE - BLOCK);
  const isPerturbed = heap.parameters.perturb !== 0;
  if (head & MAPPED) return heap.words.fill(block, isPerturbed ? request : 0, 0);
  const size = isPerturbed ? sizeOf(head) : Math.min(sizeOf(head), dirtyBytes);
  // A size of 0 passes the check, since 8 less than it wraps.
  if (size !== 0 && size < MIN_CHUNK) heap.corrupt("callocTooSmall", block - BLOCK);
  heap.words.fill(block, (size <= SMALL ? size & ~15 : size) - 8, 0);
}
