// Quick paths for a thread's cache. They do what `ThreadCache` does, on halves of words. Whatever is unusual (a page
// that is not in the near table, a bad argument, a sign of corruption) makes them decline before they change anything.
//
// `tryMalloc` and `tryFree` are sized so that V8 can inline both into a caller's loop, where no address is boxed. Each
// helper that they call counts against that.
import { outOfLine } from "../../kernel/base/out_of_line.ts";
import * as nearAddresses from "../../kernel/mmu/fast/near_table.ts";
import type { Pool } from "../../kernel/internals.ts";
import { PAGE_SIZE } from "../../kernel/base/units.ts";
import * as cacheLayout from "./cache_layout.ts";
import { MAPPED, SECONDARY } from "./chunk.ts";
import type { Heap } from "./heap.ts";
import { nearWords, type Words } from "./near_words.ts";
import { releaseChecked } from "./release.ts";
import { HEAP_SIZE } from "./secondary_heap.ts";

const { wholeAddressOf, highHalfOf } = nearAddresses;
const { CACHE_BYTES, HEADS_OFFSET, KEY_HIGH, KEY_LOW } = cacheLayout;
const { open, MISS } = nearWords;

/** An answer of `put`. */
const CACHED = -1;
const HEADS_INDEX = HEADS_OFFSET / 4;
/** Bits of a size word that are left to others, or must be looked into. */
const UNUSUAL = 8 | MAPPED | SECONDARY;

const freeUncached = outOfLine((heap: Heap, block: number, head: number): boolean => {
  if (head !== 0) releaseChecked(heap, block, head);
  return head !== 0;
});

const canReadHeader = outOfLine(({ words: { tlb } }: Heap, block: number): boolean => {
  const header = wholeAddressOf(block & -HEAP_SIZE);
  tlb.promote(header);
  return tlb.wordAt(header, 0, false) >= 0;
});

/** As a declaration, this would check each constant's initialisation, in bytes that inlining cannot spare. */
const push = (words: Words, head: number, block: number, link: number): void => {
  const high = highHalfOf(block);
  words[link] = words[head] ^ (block >>> 12 | high << 20);
  words[link + 1] = words[head + 1] ^ high >>> 12;
  words[link + 2] = KEY_LOW;
  words[link + 3] = KEY_HIGH;
  words[head] = block;
  words[head + 1] = high;
};

export class QuickCache {
  /** The two terms with which `open` would find the cache. Page 0, which always misses, stands for nowhere. */
  declare private page: number;
  declare private invertedWord: number;
  /** How many bins are in use; 0 while the thread has no cache. */
  declare private bins: number;
  declare private readonly capacity: number;
  declare private readonly table: nearAddresses.NearTable;
  declare private readonly pool: Pool;
  declare private readonly heap: Heap;

  constructor(heap: Heap, capacity: number) {
    this.page = this.bins = 0;
    this.invertedWord = -1;
    this.capacity = capacity;
    this.table = heap.words.tlb.near;
    this.pool = heap.words.pool;
    this.heap = heap;
  }

  moveTo(address: number, bins: number): void {
    const isInReach = wholeAddressOf(address & -16) === address && (address & 0xfff) + CACHE_BYTES <= PAGE_SIZE;
    this.page = isInReach ? address >>> 12 : 0;
    this.invertedWord = ~(address >>> 1);
    this.bins = bins;
  }

  /** How many blocks a bin holds, or -1. */
  count(bin: number): number {
    const cache = this.openCache();
    return cache < 0 ? -1 : this.pool.halfWords[cache + bin];
  }

  tryMalloc(size: unknown): number {
    if (typeof size !== "number" || (size & 0x7ff) !== size) return 0;
    const bin = size < 9 ? 0 : size - 9 >> 4;
    const { words, halfWords } = this.pool;
    const { pages } = this.table;
    const cache = pages[this.page] ^ this.invertedWord; // As `openCache`.
    const countAt = cache + bin;
    if (bin >= this.bins || cache < 0 || !halfWords[countAt]) return 0;
    const head = (cache >>> 1) + HEADS_INDEX + bin * 2;
    const block = words[head];
    const high = words[head + 1];
    const link = (pages[block >>> 12] ^ ~(block >>> 1)) >>> 1; // As `open`.
    if (link >= MISS || block & 15 || high !== highHalfOf(block)) return 0;
    words[head] = words[link] ^ (block >>> 12 | high << 20);
    words[head + 1] = words[link + 1] ^ high >>> 12;
    halfWords[countAt]--;
    words[link + 2] = 0;
    words[link + 3] = 0;
    return (high + (block >>> 0) / 2 ** 32) * 2 ** 32; // As `wholeAddressOf`, with the half that is at hand.
  }

  tryFree(address: unknown): boolean {
    return this.finishFree(address as number, this.put(address));
  }

  /** Caches a block and returns CACHED; or returns its size word if it is for the arena, and 0 if anything is unusual. */
  put(address: unknown): number {
    return this.putAt(address as number, this.find(address));
  }

  /** As `put`, for an aligned near address. */
  putNear(block: number): number {
    return this.putAt(block, block & 0xfff ? open(this.table.pages, block) : MISS);
  }

  /** The index of a block in the pool's words; a miss if it is out of reach, or its header is on another page. */
  private find(address: unknown): number {
    if (typeof address !== "number") return MISS;
    const block = address & -16;
    return block & 0xfff && wholeAddressOf(block) === address ? open(this.table.pages, block) : MISS;
  }

  /** Apart from `tryFree`, so that V8 always inlines both. */
  private finishFree(block: number, head: number): boolean {
    return head < 0 || freeUncached(this.heap, block, head);
  }

  private putAt(address: number, link: number): number {
    const { bins } = this;
    if (link >= MISS || !bins) return 0;
    const { words, halfWords } = this.pool;
    const size = words[link - 2];
    const bin = (size >> 4) - 2;
    if (bin < 0 || words[link - 1] || words[link + 2] === KEY_LOW) return 0;
    if (size & UNUSUAL && !this.isSecondary(address, size)) return 0;
    if (bin >= bins) return size;
    const cache = this.openCache();
    if (cache < 0) return 0;
    const countAt = cache + bin;
    if (halfWords[countAt] >= this.capacity) return size;
    push(words, (cache >>> 1) + HEADS_INDEX + bin * 2, address, link);
    halfWords[countAt]++;
    return CACHED;
  }

  /** Adds the block at a near address to a bin that has room. Returns whether it did. */
  add(bin: number, block: number): boolean {
    const { pages } = this.table;
    const link = open(pages, block);
    const cache = this.openCache();
    if (link >= MISS || cache < 0) return false;
    push(this.pool.words, (cache >>> 1) + HEADS_INDEX + bin * 2, block, link);
    this.pool.halfWords[cache + bin]++;
    return true;
  }

  private openCache(): number {
    return this.table.pages[this.page] ^ this.invertedWord;
  }

  /** glibc reads the header of such a block's heap before it caches the block, which must not fault. */
  private isSecondary(block: number, size: number): boolean {
    return (size & (8 | MAPPED)) === 0 &&
      (open(this.table.pages, block & -HEAP_SIZE) < MISS || canReadHeader(this.heap, block));
  }
}
