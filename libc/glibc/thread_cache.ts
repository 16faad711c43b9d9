// A thread's cache of small freed blocks (tcache). It lives in a block of the heap, where an overflow can reach it:
//
//   +   0  64 counts of 16 bits, one for each chunk size from 32 to 1040
//   + 128  64 pointers to the first block of each size
//
// A cached block starts with a masked link to the next one, and then a key that marks it as cached.
import type { Pool } from "../../kernel/pages/pool.ts";
import type { Tlb } from "../../kernel/pages/tlb.ts";
import { alignDown, PAGE_SIZE } from "../../kernel/units.ts";
import { maskLink, type Words } from "../words.ts";
import { BLOCK, MAPPED, SECONDARY } from "./chunk.ts";
import type { Heap } from "./heap.ts";
import { HEAP_SIZE } from "./secondary_heap.ts";

/** An answer of `quickPut`. */
const CACHED = -1;
export const CACHE_BYTES = 640;
export const HEADS_OFFSET = 128;
const HEADS_INDEX = HEADS_OFFSET / 4;
/** Bits of a size word that the quick path leaves to others, or must look into. */
const UNUSUAL = 8 | MAPPED | SECONDARY;
/** glibc draws its key at random. Any value that programs do not store by chance will do. */
const KEY_LOW = 0x2c1b3c6d;
const KEY_HIGH = 0x000a5f35;
const KEY = KEY_HIGH * 2 ** 32 + KEY_LOW;

export class ThreadCache {
  /** Where it is, or 0 while the thread has none. */
  declare address: number;
  /** How many bins are in use; 0 while the thread has no cache. */
  declare bins: number;
  /** The same for the quick paths, which also need the cache to lie within one page. */
  declare private quickBins: number;
  /** Its address as the TLB takes it. */
  declare private tag: number;
  declare private low: number;
  declare private readonly capacity: number;
  declare private readonly heap: Heap;
  declare private readonly words: Words;
  declare private readonly tlb: Tlb;
  declare private readonly pool: Pool;

  constructor(heap: Heap) {
    this.address =
      this.bins =
      this.quickBins =
      this.tag =
      this.low =
        0;
    this.capacity = heap.parameters.cacheCount | 0;
    this.heap = heap;
    this.words = heap.words;
    this.tlb = heap.words.tlb;
    this.pool = heap.words.pool;
  }

  /** Starts to use the zeroed block at `address`, or with 0 stops. */
  moveTo(address: number): void {
    this.address = address;
    this.tag = address / 0x8000 | 0;
    this.low = address | 0;
    this.bins = address === 0 ? 0 : this.heap.parameters.cacheBins | 0;
    this.quickBins = (address & 0xfff) + CACHE_BYTES <= PAGE_SIZE && (address & 15) === 0 ? this.bins : 0;
    if (address === 0) this.heap.caches.delete(this);
    else this.heap.caches.add(this);
  }

  /** The bin for a chunk size, or -1. */
  binFor(size: number): number {
    return size < this.bins * 16 + 32 ? (size >> 4) - 2 : -1;
  }

  count(bin: number): number {
    const cache = bin < this.quickBins ? this.tlb.word(this.tag, this.low, false) : -1;
    if (cache >= 0) return this.pool.halfWords[cache * 2 + bin];
    const offset = this.words.locateForWrite(this.address, bin * 2);
    return this.pool.view.getUint16(offset, true);
  }

  hasRoom(bin: number): boolean {
    return bin >= 0 && this.count(bin) < this.capacity;
  }

  /** Takes the first block of a bin. */
  take(bin: number): number {
    const { words } = this;
    const head = this.address + HEADS_OFFSET + bin * 8;
    const block = words.load(head, 0);
    if (block & 15) this.heap.corrupt("malloc(): unaligned tcache chunk detected", block - BLOCK);
    words.store(head, 0, maskLink(block, words.load(block, 0)));
    this.#addToCount(bin, -1);
    words.store(block, 8, 0);
    return block;
  }

  put(bin: number, block: number): void {
    const link = this.tlb.wordAt(block, 0xff0, true);
    const cache = bin < this.quickBins ? this.tlb.word(this.tag, this.low, true) : -1;
    if ((link | cache) >= 0) return this.push(cache, bin, block, link);
    const { words } = this;
    const head = this.address + HEADS_OFFSET + bin * 8;
    words.store(block, 8, KEY);
    words.store(block, 0, maskLink(block, words.load(head, 0)));
    words.store(head, 0, block);
    this.#addToCount(bin, 1);
  }

  /** A block that bears the key is probably cached already, which a look through its bin settles. */
  refuseDoubleFree(bin: number, block: number): void {
    const { words } = this;
    if (words.load(block, 8) !== KEY) return;
    const fail = (message: string): never => this.heap.corrupt(message, block - BLOCK);
    let cached = words.load(this.address, HEADS_OFFSET + bin * 8);
    for (let seen = 0; cached !== 0; seen++, cached = maskLink(cached, words.load(cached, 0))) {
      if (seen >= this.capacity) fail("free(): too many chunks detected in tcache");
      if (cached & 15) fail("free(): unaligned chunk detected in tcache 2");
      if (cached === block) fail("free(): double free detected in tcache 2");
    }
  }

  // The quick paths do what `take` and `put` do, on halves of words and with each page translated once. Whatever is
  // unusual (a TLB miss, a bad argument, a sign of corruption) makes them decline before they have changed anything.

  /** A block for `size` bytes, or 0. */
  quickTake(size: number): number {
    const bin = size < 9 ? 0 : (size - 9) >> 4;
    if ((size & 0x7ff) !== size || bin >= this.quickBins) return 0;
    const cache = this.tlb.word(this.tag, this.low, true);
    const { words, halfWords } = this.pool;
    if (cache < 0 || halfWords[cache * 2 + bin] === 0) return 0;
    const head = cache + HEADS_INDEX + bin * 2;
    const low = words[head];
    const high = words[head | 1];
    const link = this.tlb.word(high << 17 | low >>> 15, low, true);
    if (link < 0 || (low & 15 | high >>> 15) !== 0) return 0;
    words[head] = words[link] ^ (low >>> 12 | high << 20);
    words[head | 1] = words[link | 1] ^ high >>> 12;
    halfWords[cache * 2 + bin]--;
    words[link | 2] = words[link | 3] = 0;
    // Exact. As a sum of two integers, V8 would check each against 2^53 on the way.
    return (high + (low >>> 0) / 2 ** 32) * 2 ** 32;
  }

  /** Caches a block and returns CACHED; or returns its size word if it is for the arena, and 0 if anything is unusual. */
  quickPut(block: number): number {
    const link = this.tlb.near.find(block, 0xff0) || this.tlb.wordAt(block, 0xff0, true);
    if (link < 0 || (link & 0x3ff) === 0) return 0; // The header may be on another page.
    const { words } = this.pool;
    const size = words[link - 2];
    const bin = (size >> 4) - 2;
    if (bin < 0 || this.quickBins === 0 || words[link - 1] !== 0 || words[link | 2] === KEY_LOW) return 0;
    if (size & UNUSUAL && !this.#isSecondary(block, size)) return 0;
    if (bin >= this.quickBins) return size;
    const cache = this.tlb.word(this.tag, this.low, true);
    if (cache < 0) return 0;
    if (this.pool.halfWords[cache * 2 + bin] >= this.capacity) return size;
    this.push(cache, bin, block, link);
    return CACHED;
  }

  /** `cache` and `link` are the indexes of the cache and the block in the pool's words. */
  private push(cache: number, bin: number, block: number, link: number): void {
    const { words, halfWords } = this.pool;
    const low = block | 0;
    const high = block / 2 ** 32 | 0;
    const head = cache + HEADS_INDEX + bin * 2;
    words[link | 2] = KEY_LOW;
    words[link | 3] = KEY_HIGH;
    words[link] = words[head] ^ (low >>> 12 | high << 20);
    words[link | 1] = words[head | 1] ^ high >>> 12;
    words[head] = low;
    words[head | 1] = high;
    halfWords[cache * 2 + bin]++;
  }

  /** glibc reads the header of such a block's heap before it caches the block, which must not fault. */
  #isSecondary(block: number, size: number): boolean {
    return (size & (8 | MAPPED)) === 0 && this.tlb.wordAt(alignDown(block, HEAP_SIZE), 0, false) >= 0;
  }

  #addToCount(bin: number, change: number): void {
    const offset = this.words.locateForWrite(this.address, bin * 2);
    const { view } = this.pool;
    view.setUint16(offset, view.getUint16(offset, true) + change, true);
  }
}
