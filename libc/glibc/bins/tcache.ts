// A thread's cache of small freed blocks (tcache). It lives in a block of the heap, where an overflow can reach it:
//
//   +   0  64 counts of 16 bits, one for each chunk size from 32 to 1040
//   + 128  64 pointers to the newest block of each size
//
// A cached block starts with a masked link to the next one, and then a key that marks it as cached. To its neighbours
// it still looks used.
import { maskLink } from "../../words.ts";
import { BLOCK } from "../chunk.ts";
import type { Heap } from "../heap.ts";
import { LoopWatch } from "./loop_watch.ts";

export const CACHE_BINS = 64;
export const CACHE_BYTES = 640;
export const HEADS = 128;
/** glibc draws its key at random. Any value that programs do not store by chance will do. */
export const KEY = 0x000a5f352c1b3c6d;
const KEY_OFFSET = 8;

export class ThreadCache {
  /** Where it is, or 0 while the thread has none. */
  address = 0;
  /** How many bins are in use; 0 while the thread has no cache. */
  bins = 0;

  /** `isWanted` is false once the thread is ending, and always under MALLOC_CHECK_. */
  constructor(private readonly heap: Heap, public isWanted: boolean) {}

  /** Starts to use the block at `address`. */
  open(address: number): void {
    const { heap } = this;
    heap.words.fill(address, CACHE_BYTES, 0);
    this.address = address;
    this.bins = heap.parameters.cacheBins;
    heap.caches.add(this);
    heap.runtime.ownBlocks.set(address, "thread cache");
  }

  /** Stops for good, and hands each cached block, and then its own, to `free`. glibc's `tcache_thread_shutdown`. */
  close(free: (block: number) => void): void {
    const { address, heap, heap: { words } } = this;
    this.isWanted = false;
    this.address = this.bins = 0;
    heap.caches.delete(this);
    if (address === 0) return;
    for (let head = address + HEADS; head < address + CACHE_BYTES; head += 8) {
      const watch = new LoopWatch();
      for (let block; (block = words.load(head, 0)) !== 0;) {
        if (watch.repeats(block)) heap.endlessList("the thread's cache");
        if (block & 15) heap.corrupt("cacheDrainUnaligned", block - BLOCK);
        words.copyMasked(head, block, block);
        free(block);
      }
    }
    heap.runtime.ownBlocks.delete(address);
    free(address);
  }

  hasRoom(size: number): boolean {
    return this.serves(size) && this.count(size) < this.heap.parameters.cacheCount;
  }

  /** The newest block of a chunk size, or 0. */
  take(size: number): number {
    if (!this.serves(size) || this.count(size) === 0) return 0;
    const head = this.headFor(size);
    return this.remove(size, this.heap.words.load(head, 0), head, 0);
  }

  /** The newest block of a chunk size that happens to be aligned, or 0. */
  takeAligned(size: number, alignment: number): number {
    if (!this.serves(size) || this.count(size) === 0) return 0;
    const { words } = this.heap;
    const watch = new LoopWatch();
    let newer = 0;
    let block = words.load(this.headFor(size), 0);
    while (block % alignment !== 0) {
      if (watch.repeats(block)) this.heap.endlessList("the thread's cache");
      newer = block;
      block = maskLink(block, words.load(block, 0));
    }
    return block === 0 ? 0 : this.remove(size, block, newer || this.headFor(size), newer);
  }

  /** Adds a block, for which there must be room. */
  put(size: number, block: number): void {
    const { words } = this.heap;
    const head = this.headFor(size);
    words.store(block, KEY_OFFSET, KEY);
    words.copyMasked(block, head, block);
    words.store(head, 0, block);
    this.addToCount(size, 1);
  }

  /** Takes a block that is being freed, if there is room. Returns whether it did. */
  accepts(size: number, block: number): boolean {
    if (!this.serves(size)) return false;
    if (this.heap.words.load(block, KEY_OFFSET) === KEY) this.requireAbsent(size, block);
    if (!this.hasRoom(size)) return false;
    this.put(size, block);
    return true;
  }

  /** A block that bears the key is probably cached already, which a look through its bin settles. */
  private requireAbsent(size: number, block: number): void {
    const { heap, heap: { words } } = this;
    let cached = words.load(this.headFor(size), 0);
    for (let seen = 0; cached !== 0; seen++, cached = maskLink(cached, words.load(cached, 0))) {
      if (seen >= heap.parameters.cacheCount) heap.corrupt("cacheTooLong", block - BLOCK);
      if (cached & 15) heap.corrupt("cacheLinkUnaligned", block - BLOCK);
      if (cached === block) heap.corrupt("cacheDoubleFree", block - BLOCK);
    }
  }

  /** `link` is the word that points at the block: masked if it is in a `newer` one, and plain in the cache's head. */
  private remove(size: number, block: number, link: number, newer: number): number {
    const { words } = this.heap;
    if (block & 15) this.heap.corrupt("cacheTakeUnaligned", block - BLOCK);
    words.copyMasked(link, block, block);
    if (newer !== 0) words.copyMasked(link, link, newer);
    this.addToCount(size, -1);
    words.store(block, KEY_OFFSET, 0);
    return block;
  }

  private serves(size: number): boolean {
    return size < 32 + 16 * this.bins;
  }

  private headFor(size: number): number {
    return this.address + HEADS + 8 * binOf(size);
  }

  private count(size: number): number {
    return this.heap.words.loadUint16(this.address, 2 * binOf(size));
  }

  private addToCount(size: number, change: number): void {
    this.heap.words.storeUint16(this.address, 2 * binOf(size), this.count(size) + change);
  }
}

function binOf(size: number): number {
  return (size >> 4) - 2;
}
