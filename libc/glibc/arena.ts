import type { Words } from "../words.ts";
import { ArenaMemory } from "./arena_memory.ts";
import { BACK, BELOW_IN_USE, FAST_BINS, FORWARD, LAST_BIN, SECONDARY, SIZE, sizeOf, UNSORTED_BIN } from "./chunk.ts";
import type { Heap } from "./heap.ts";

/** The size of glibc's structure, and where in it the first bin would have its header if it were a chunk. */
export const ARENA_BYTES = 2200;
const BINS_OFFSET = 96;
const EMPTY_FAST_BINS = Array.from({ length: FAST_BINS }, () => 0);

/** A stretch of memory that an arena cuts chunks from. */
export interface Segment {
  /** Where the arena's part of it starts; for a secondary heap, where its header is. */
  readonly start: number;
  readonly firstChunk: number;
  end: number;
  /** How far a secondary heap is writable, which stays when it shrinks. */
  writableEnd: number;
}

/**
 * Free lists, and the memory that they are for. Bins are rings through simulated memory, as chunks point at them.
 * Within an arena, chunks and bins are named by their places: see `ArenaMemory`. Segments have addresses.
 */
export class Arena {
  declare readonly heap: Heap;
  declare readonly words: Words;
  declare readonly memory: ArenaMemory;
  /** 0 for the main arena. */
  declare readonly number: number;
  declare readonly address: number;
  /** The head of the bin of chunks that were freed and not yet sorted. */
  declare readonly unsorted: number;
  /** The flag that this arena's chunks have while they are in use. */
  declare readonly flag: number;
  /** The flags of a chunk that is cut from a free one. */
  declare readonly freshFlags: number;
  /** The last chunk, which is in no bin and which the heap grows and shrinks by. At first a stand-in of size 0. */
  declare top: number;
  /** What was left of the chunk that a small request last split. Further small requests keep to it. */
  lastRemainder = 0;
  /** How many chunks `quickMallocLarge` sorted before it declined. 0 between calls. */
  sortedAhead = 0;
  systemBytes = 0;
  hasFastChunks = false;
  /** Whether all its memory has come from brk. */
  declare isContiguous: boolean;
  threads = 1;
  fastBins: number[] = [...EMPTY_FAST_BINS];
  /** By fast bin, the `topBits` of a head that is wild: the next free writes it back into memory. */
  wildTopBits: number[] = [];
  /** A bit for each bin that may hold chunks. A bit is cleared only when its bin is found empty. */
  binMap: number[] = [0, 0, 0, 0];
  /** Oldest first; the top is in the last. */
  segments: Segment[] = [];

  constructor(heap: Heap, number: number, address: number) {
    this.heap = heap;
    this.words = heap.words;
    this.memory = new ArenaMemory(heap.words, address, number === 0);
    this.number = number;
    this.address = address;
    this.top = this.unsorted = this.memory.placeOf(address + BINS_OFFSET);
    this.flag = number === 0 ? 0 : SECONDARY;
    this.freshFlags = this.flag | BELOW_IN_USE;
    this.isContiguous = number === 0;
  }

  bin(index: number): number {
    return this.unsorted + (index - 1) * 16;
  }

  /** `systemBytes` for the quick paths, capped so that it is an integer. */
  get nearSystemBytes(): number {
    return this.systemBytes < 2 ** 30 ? this.systemBytes | 0 : 2 ** 30;
  }

  get topAddress(): number {
    return this.memory.addressOf(this.top);
  }

  set topAddress(address: number) {
    this.top = this.memory.placeOf(address);
  }

  readTopSize(): number {
    return sizeOf(this.memory.size(this.top, SIZE));
  }

  corrupt(message: string, chunk: number): never {
    this.heap.corrupt(message, this.memory.addressOf(chunk));
  }

  failAssertion(place: string, assertion: string, chunk: number): never {
    this.heap.failAssertion(place, assertion, this.memory.addressOf(chunk));
  }

  /** Aborts a walk that has taken more steps than any list can have. */
  requireEnd(steps: number, list: string): void {
    if (steps > this.words.longestList) this.heap.endlessList(list);
  }

  /** By address, since a new process has no near table, and each of so many misses would slow its start. */
  withEmptyBins(): this {
    for (let index = UNSORTED_BIN, bin = this.address + BINS_OFFSET; index <= LAST_BIN + 1; index++, bin += 16) {
      this.words.store(bin, FORWARD, bin);
      this.words.store(bin, BACK, bin);
    }
    return this;
  }

  copyFor(heap: Heap): Arena {
    const copy = new Arena(heap, this.number, this.address);
    copy.top = this.top;
    copy.lastRemainder = this.lastRemainder;
    copy.systemBytes = this.systemBytes;
    copy.hasFastChunks = this.hasFastChunks;
    copy.isContiguous = this.isContiguous;
    copy.fastBins = [...this.fastBins];
    copy.wildTopBits = [...this.wildTopBits];
    copy.binMap = [...this.binMap];
    copy.segments = this.segments.map((segment) => ({ ...segment }));
    return copy;
  }

  markBin(index: number): void {
    this.binMap[index >> 5] |= 1 << index;
  }

  unmarkBin(index: number): void {
    this.binMap[index >> 5] &= ~(1 << index);
  }

  /** The first marked bin from `index` on, or -1. */
  markedBinFrom(index: number): number {
    for (let word = index >> 5, mask = -1 << index; word < 4; word++, mask = -1) {
      const bits = this.binMap[word] & mask;
      if (bits !== 0) return word * 32 + 31 - Math.clz32(bits & -bits);
    }
    return -1;
  }
}
