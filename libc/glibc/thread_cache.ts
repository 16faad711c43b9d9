import { maskLink, type Words } from "../words.ts";
import { HEADS_OFFSET, KEY_HIGH, KEY_LOW } from "./cache_layout.ts";
import { BLOCK } from "./chunk.ts";
import type { Heap } from "./heap.ts";
import { QuickCache } from "./quick_cache.ts";

const KEY = KEY_HIGH * 2 ** 32 + KEY_LOW;

/** A thread's cache of small blocks: see cache_layout.ts. */
export class ThreadCache {
  /** Where it is, or 0 while the thread has none. */
  declare address: number;
  /** How many bins are in use; 0 while the thread has no cache. */
  declare bins: number;
  declare readonly quick: QuickCache;
  declare private readonly capacity: number;
  declare private readonly heap: Heap;
  declare private readonly words: Words;

  constructor(heap: Heap) {
    this.address = this.bins = 0;
    this.capacity = heap.parameters.cacheCount | 0;
    this.heap = heap;
    this.words = heap.words;
    this.quick = new QuickCache(heap, this.capacity);
  }

  /** Starts to use the zeroed block at `address`, or with 0 stops. */
  moveTo(address: number): void {
    this.address = address;
    this.bins = address === 0 ? 0 : this.heap.parameters.cacheBins | 0;
    this.quick.moveTo(address, this.bins);
    if (address === 0) this.heap.caches.delete(this);
    else this.heap.caches.add(this);
  }

  /** The bin for a chunk size, or -1. */
  binFor(size: number): number {
    return size < this.bins * 16 + 32 ? (size >> 4) - 2 : -1;
  }

  count(bin: number): number {
    const count = this.quick.count(bin);
    if (count >= 0) return count;
    const offset = this.words.locateForWrite(this.address, bin * 2);
    this.words.tlb.promote(this.address);
    return this.words.pool.view.getUint16(offset, true);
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
    words.copyMasked(head, block, block);
    this.#addToCount(bin, -1);
    words.store(block, 8, 0);
    words.tlb.promote(block);
    return block;
  }

  put(bin: number, block: number): void {
    const { words } = this;
    const head = this.address + HEADS_OFFSET + bin * 8;
    words.store(block, 8, KEY);
    words.copyMasked(block, head, block);
    words.store(head, 0, block);
    this.#addToCount(bin, 1);
    words.tlb.promote(block);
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

  #addToCount(bin: number, change: number): void {
    const offset = this.words.locateForWrite(this.address, bin * 2);
    const { view } = this.words.pool;
    view.setUint16(offset, view.getUint16(offset, true) + change, true);
  }
}
