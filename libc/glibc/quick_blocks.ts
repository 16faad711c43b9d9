// Quick paths for a block in use: telling whose it is, and clearing it. Names are as in quick_arena.ts.
import * as nearAddresses from "../../kernel/mmu/fast/near_table.ts";
import type { Arena } from "./arena.ts";
import * as layout from "./chunk.ts";
import { nearWords } from "./near_words.ts";
import { HEAP_SIZE } from "./secondary_heap.ts";

const { wholeAddressOf } = nearAddresses;
const { BLOCK, MAPPED, MIN_CHUNK, SECONDARY } = layout;
const { nearOf, open, placeOf, pointsAt, sizeAt, MISS, SIZE } = nearWords;

/** The size word of a chunk, if it is an ordinary one and leads to this arena, as `requireFrom` asks; or 0. */
function ownHead(arena: Arena, place: number): number {
  const { memory, flag } = arena;
  if (!memory.isNear(place, 0)) return 0;
  const { pool: { words }, near: { pages } } = memory;
  const chunk = nearOf(place);
  const header = open(pages, chunk);
  const head = header < MISS ? sizeAt(words, header + SIZE) : 0;
  if (head < MIN_CHUNK || (head & (8 | MAPPED | SECONDARY)) !== flag) return 0;
  if (flag === 0) return head;
  const heapHeader = open(pages, chunk & -HEAP_SIZE);
  return heapHeader < MISS && pointsAt(words, heapHeader, arena.address | 0) ? head : 0;
}

/** As `ownHead`, for any address. */
export function quickHeadOf(arena: Arena, block: number): number {
  const near = block & -16;
  return wholeAddressOf(near) === block ? ownHead(arena, placeOf(near - BLOCK | 0)) : 0;
}

/** The block of a chunk that was just taken, if `handOver` has nothing to do and `requireFrom` would pass it; or 0. */
export function quickBlockOf(arena: Arena, place: number): number {
  if (arena.heap.parameters.perturb !== 0 || ownHead(arena, place) === 0) return 0;
  return wholeAddressOf(nearOf(place) + BLOCK | 0);
}

/** As `quickBlockOf` and then `clear`, for a chunk within one page and of no more than `largest`. */
export function quickClearedBlockOf(arena: Arena, place: number, largest: number): number {
  const size = ownHead(arena, place) & ~7;
  const block = nearOf(place) + BLOCK | 0;
  if (size === 0 || size > largest || arena.heap.parameters.perturb !== 0) return 0;
  const { pool, near: { pages } } = arena.memory;
  const start = open(pages, block);
  if (start >= MISS || size - 8 > 0x1000 - (block & 0xfff)) return 0;
  pool.fill(start * 4, size - 8, 0);
  return wholeAddressOf(block);
}
