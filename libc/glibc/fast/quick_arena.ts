// A whole malloc or free that the bins or the top serve, as malloc.ts and free.ts do it, but on `NearMemory`.
// The kernel and all that is unusual are left to the model, which then finds the heap as it was.
import * as nearAddresses from "../../../kernel/mmu/fast/near_table.ts";
import type { Process } from "../../../kernel/mod.ts";
import { type Arena, BINS_OFFSET, FAST_BINS_OFFSET } from "../arena/arena.ts";
import { HEADS, KEY } from "../bins/tcache.ts";
import * as layout from "../chunk.ts";
import { TIDYING_SIZE } from "../free.ts";
import type { Caller } from "../heap.ts";
import { NearMemory } from "./near_memory.ts";
import { quickBins } from "./quick_bins.ts";

const { NEAR_REACH, wholeAddressOf } = nearAddresses;
const { BACK, BELOW_IN_USE, binFor, BLOCK, FAST_BINS, FORWARD, MAPPED, MIN_CHUNK, MIN_LARGE, SECONDARY, SIZE } = layout;
const { addBySize, addUnsorted, bestFit, connect, freeSize, insert, takeOldestUnsorted, takeOut } = quickBins;
const FAST_BINS_FROM_UNSORTED = FAST_BINS_OFFSET - BINS_OFFSET;
const KEY_LOW = KEY | 0;
const KEY_HIGH = KEY / 2 ** 32 | 0;

const isNear = (address: number): boolean => wholeAddressOf(address & -16) === address;

/** Chunks and bins are near addresses here. The arena's own fields are written only once an attempt has stood. */
export class QuickArena {
  declare private readonly memory: NearMemory;
  declare private unsorted: number;
  declare private flag: number;
  /** The thread's cache, and how many more blocks of the size at hand it has room for. */
  declare private cache: number;
  declare private room: number;
  /** What the attempt makes the top; and the last remainder, or 0 if it leaves that. */
  declare private top: number;
  declare private newRemainder: number;

  constructor(process: Process) {
    this.memory = new NearMemory(process);
    this.unsorted =
      this.flag =
      this.cache =
      this.room =
      this.top =
      this.newRemainder =
        0;
  }

  /** A block, or 0 to decline. The thread must have a cache; only calloc may pass by a block that is in it. */
  malloc(caller: Caller, request: number, isForCalloc: boolean): number {
    const { memory } = this;
    const { heap: { runtime, arenas, parameters } } = caller;
    const arena = runtime.hasHadThreads ? caller.arena : arenas[0];
    if (arena === null || (request & 0x7fffff) !== request || !runtime.support.hasHostRoom()) return 0;
    const size = request <= 24 ? MIN_CHUNK : request + 23 & -16;
    if (!this.enter(caller, arena)) return 0;
    memory.begin();
    memory.require(this.openCache(caller, size) === 0 || isForCalloc);
    const emptiesFastBins = size >= MIN_LARGE && arena.hasFastChunks;
    if (emptiesFastBins) this.emptyFastBins(arena);
    let chunk = size <= parameters.fastLimit ? this.takeFromFastBin(size) : 0;
    if (chunk === 0 && size < MIN_LARGE) chunk = this.takeFromSmallBin(size);
    if (chunk === 0) chunk = this.takeFromUnsorted(arena, size, parameters.cacheUnsortedLimit === Infinity);
    if (chunk === 0 && memory.isSound) chunk = this.takeFromLargerBins(arena, size) || this.takeFromTop(arena, size);
    const head = memory.size(chunk + SIZE | 0);
    memory.require(this.owns(arena, chunk, head) && head >= MIN_CHUNK);
    if (!this.end(arena)) return 0;
    if (emptiesFastBins) arena.hasFastChunks = false;
    return wholeAddressOf(chunk + BLOCK | 0);
  }

  /** Whether it freed the block, which must be in the main arena or the thread's own. */
  free(caller: Caller, block: number): boolean {
    const { memory } = this;
    const { arenas, parameters } = caller.heap;
    if (!isNear(block)) return false;
    const chunk = (block | 0) - BLOCK | 0;
    memory.begin();
    const head = memory.size(chunk + SIZE | 0);
    const size = head & ~7;
    const arena = head & SECONDARY ? caller.arena : arenas[0];
    memory.require(size >= MIN_CHUNK && arena !== null && this.enter(caller, arena));
    if (!memory.isSound || arena === null) return memory.end();
    this.openCache(caller, size);
    memory.require(this.room <= 0 && this.owns(arena, chunk, head));
    memory.require(size >= 32 + 16 * caller.cache.bins || memory.half(chunk + BLOCK + 8 | 0) !== KEY_LOW);
    if (size <= parameters.fastLimit) this.addToFastBin(arena, chunk, size);
    else if (memory.isSound && this.merge(arena, chunk, head) >= TIDYING_SIZE) {
      const topSize = memory.size(this.top + SIZE | 0);
      memory.require(!arena.hasFastChunks && arena.number === 0 && topSize < parameters.trimThreshold);
    }
    return this.end(arena);
  }

  private enter({ cache, heap }: Caller, arena: Arena): boolean {
    if (heap.parameters.perturb !== 0 || !isNear(arena.unsorted) || !isNear(arena.top)) return false;
    this.unsorted = arena.unsorted | 0;
    this.flag = arena.flag;
    this.cache = cache.address | 0;
    this.top = arena.top | 0;
    this.newRemainder = 0;
    return true;
  }

  private end(arena: Arena): boolean {
    if (!this.memory.end()) return false;
    if (this.top !== (arena.top | 0)) arena.top = wholeAddressOf(this.top);
    if (this.newRemainder !== 0) arena.lastRemainder = wholeAddressOf(this.newRemainder);
    return true;
  }

  private owns(arena: Arena, chunk: number, head: number): boolean {
    if ((head & (MAPPED | SECONDARY)) !== this.flag) return false;
    return this.flag === 0 || this.memory.link(chunk & -arena.heap.parameters.heapSize) === (arena.address | 0);
  }

  /** Sets `room`, and returns how many blocks of a size the cache has. */
  private openCache({ cache, heap }: Caller, size: number): number {
    const bin = (size >> 4) - 2;
    this.room = 0;
    if (bin >= cache.bins) return 0;
    const count = this.memory.half(this.cache + (bin * 2 & -4) | 0) >>> (bin << 4) & 0xffff;
    this.room = heap.parameters.cacheCount - count | 0;
    return count;
  }

  private putInCache(chunk: number, size: number): void {
    const { memory } = this;
    const block = chunk + BLOCK | 0;
    const head = this.cache + HEADS + (size - MIN_CHUNK >> 1) | 0;
    memory.set(block + 8 | 0, KEY_LOW, KEY_HIGH);
    memory.copyMasked(block, head, block);
    memory.setLink(head, block);
    memory.addToCount(this.cache + (size - MIN_CHUNK >> 3) | 0, 1);
    this.room--;
  }

  private takeFromCache(size: number): number {
    const { memory } = this;
    const head = this.cache + HEADS + (size - MIN_CHUNK >> 1) | 0;
    const block = memory.link(head);
    memory.copyMasked(head, block, block);
    memory.addToCount(this.cache + (size - MIN_CHUNK >> 3) | 0, -1);
    memory.setSize(block + 8 | 0, 0);
    return block - BLOCK | 0;
  }

  private fastBin(size: number): number {
    return this.unsorted + FAST_BINS_FROM_UNSORTED + (size - MIN_CHUNK >> 1) | 0;
  }

  /** This is the last step of its attempt, so it may write to the arena. */
  private addToFastBin(arena: Arena, chunk: number, size: number): void {
    const { memory } = this;
    const bin = this.fastBin(size);
    const nextHead = memory.size(chunk + size + SIZE | 0);
    memory.require(nextHead > 16 && nextHead < arena.systemBytes && memory.half(bin) !== chunk);
    memory.copyMasked(chunk + FORWARD | 0, bin, chunk + FORWARD | 0);
    memory.setLink(bin, chunk);
    if (memory.isSound) arena.hasFastChunks = true;
  }

  private takeFromFastBin(size: number): number {
    const { memory } = this;
    const bin = this.fastBin(size);
    let first = 0;
    while (!memory.isZero(bin) && (first === 0 || this.room > 0) && memory.mayGoOn()) {
      const chunk = memory.link(bin);
      memory.copyMasked(bin, chunk + FORWARD | 0, chunk + FORWARD | 0);
      memory.require((memory.half(bin) & 15) === 0);
      if (first !== 0) this.putInCache(chunk, size);
      else memory.require((memory.size((first = chunk) + SIZE | 0) & ~7) === size);
    }
    return first;
  }

  private emptyFastBins(arena: Arena): void {
    const { memory } = this;
    for (let size = MIN_CHUNK; size < MIN_CHUNK + 16 * FAST_BINS; size += 16) {
      const bin = this.fastBin(size);
      if (memory.isZero(bin)) continue;
      let chunk = memory.link(bin);
      memory.setSize(bin, 0);
      while (chunk !== 0 && memory.mayGoOn()) {
        const head = memory.size(chunk + SIZE | 0);
        const next = memory.maskedLink(chunk + FORWARD | 0);
        memory.require((head & ~7) === size);
        this.merge(arena, chunk, head);
        chunk = next;
      }
    }
  }

  private bin(index: number): number {
    return this.unsorted + (index - 1 << 4) | 0;
  }

  private markInUse(chunk: number, size: number): void {
    const { memory } = this;
    const above = chunk + size + SIZE | 0;
    memory.setSize(above, memory.size(above) | BELOW_IN_USE);
    if (this.flag !== 0) memory.setSize(chunk + SIZE | 0, memory.size(chunk + SIZE | 0) | this.flag);
  }

  private takeFromSmallBin(size: number): number {
    const { memory } = this;
    const bin = this.bin(size >> 4);
    const chunk = memory.link(bin + BACK | 0);
    if (chunk === bin) return 0;
    memory.require(memory.link(memory.link(chunk + BACK | 0) + FORWARD | 0) === chunk);
    for (let oldest = chunk; oldest !== bin && (oldest === chunk || this.room > 0) && memory.mayGoOn();) {
      const newer = memory.link(oldest + BACK | 0);
      memory.require(newer !== chunk);
      connect(memory, newer, bin);
      this.markInUse(oldest, size);
      if (oldest !== chunk) this.putInCache(oldest, size);
      oldest = newer;
    }
    return chunk;
  }

  /** The undo log fills up long before the model's limit of 10,000 chunks. */
  private takeFromUnsorted(arena: Arena, size: number, mayCache: boolean): number {
    const { memory, unsorted } = this;
    const systemBytes = Math.min(arena.systemBytes, NEAR_REACH) | 0;
    let cached = 0;
    for (let chunk; memory.mayGoOn() && (chunk = memory.link(unsorted + BACK | 0)) !== unsorted;) {
      const found = takeOldestUnsorted(memory, unsorted, chunk, systemBytes);
      if (
        size < MIN_LARGE && found > size + MIN_CHUNK && wholeAddressOf(chunk) === arena.lastRemainder &&
        memory.link(unsorted + BACK | 0) === unsorted
      ) return this.split(chunk, found, size);
      if (found !== size) this.addSorted(arena, chunk, found);
      else {
        this.markInUse(chunk, size);
        if (this.room <= 0) return chunk;
        memory.require(mayCache);
        this.putInCache(cached = chunk, size);
      }
    }
    return cached === 0 ? 0 : this.takeFromCache(size);
  }

  /** A mark that an attempt leaves behind is one that the model is about to make. */
  private addSorted(arena: Arena, chunk: number, size: number): void {
    const { memory } = this;
    if (!memory.isSound) return;
    const index = binFor(size);
    const bin = this.bin(index);
    arena.markBin(index);
    if (size >= MIN_LARGE) addBySize(memory, bin, chunk, size);
    else insert(memory, FORWARD, chunk, bin, memory.link(bin + FORWARD | 0));
  }

  private takeFromLargerBins(arena: Arena, size: number): number {
    const { memory } = this;
    let index = binFor(size);
    let chunk = size >= MIN_LARGE ? bestFit(memory, this.bin(index), size) : 0;
    while (chunk === 0 && memory.isSound) {
      if ((index = arena.markedBinFrom(index + 1)) < 0) return 0;
      const smallest = memory.link(this.bin(index) + BACK | 0);
      if (smallest !== this.bin(index)) chunk = smallest;
      else if (memory.isSound) arena.unmarkBin(index);
    }
    const found = freeSize(memory, chunk);
    memory.require(found >= size);
    takeOut(memory, chunk, found);
    if (found - size >= MIN_CHUNK) return this.split(chunk, found, size);
    this.markInUse(chunk, found);
    return chunk;
  }

  private split(chunk: number, found: number, size: number): number {
    if (size < MIN_LARGE) this.newRemainder = chunk + size | 0;
    addUnsorted(this.memory, this.unsorted, chunk + size | 0, found - size | 0);
    this.memory.setSize(chunk + SIZE | 0, size | this.flag | BELOW_IN_USE);
    return chunk;
  }

  private takeFromTop(arena: Arena, size: number): number {
    const { memory } = this;
    const chunk = this.top;
    const topSize = memory.size(chunk + SIZE | 0) & ~7;
    memory.require(topSize >= size + MIN_CHUNK && topSize <= arena.systemBytes);
    memory.setSize(chunk + SIZE | 0, size | this.flag | BELOW_IN_USE);
    this.setTop(chunk + size | 0, topSize - size | 0);
    return chunk;
  }

  private setTop(chunk: number, size: number): void {
    this.top = chunk;
    this.memory.setSize(chunk + SIZE | 0, size | BELOW_IN_USE);
  }

  /** Returns the size of the whole. */
  private merge(arena: Arena, chunk: number, head: number): number {
    const { memory } = this;
    const { top } = this;
    const next = chunk + (head & ~7) | 0;
    const nextHead = memory.size(next + SIZE | 0);
    const nextSize = nextHead & ~7;
    memory.require(arena.isContiguous ? next >>> 0 <= top >>> 0 && memory.isSize(top + SIZE | 0) : chunk !== top);
    memory.require((nextHead & BELOW_IN_USE) !== 0 && nextSize >= MIN_CHUNK && nextSize < arena.systemBytes);
    let start = chunk;
    if (!(head & BELOW_IN_USE)) {
      const belowSize = memory.size(chunk);
      start = chunk - (belowSize & -16) | 0;
      memory.require(freeSize(memory, start) === belowSize);
      takeOut(memory, start, belowSize & -16);
    }
    let size = next - start | 0;
    if (next === top) {
      this.setTop(start, size + nextSize | 0);
      return size + nextSize | 0;
    }
    if (memory.size(next + nextSize + SIZE | 0) & BELOW_IN_USE) {
      memory.setSize(next + SIZE | 0, memory.size(next + SIZE | 0) & ~BELOW_IN_USE);
    } else {
      takeOut(memory, next, nextSize);
      size = size + nextSize | 0;
    }
    addUnsorted(memory, this.unsorted, start, size);
    return size;
  }
}
