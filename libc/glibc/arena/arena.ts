// An arena is a set of bins, and the memory that they are for. Chunks point at the bins' heads, so those lie in
// simulated memory, in the record that glibc calls `malloc_state`:
//
//   address +  16  the newest chunk of each of 10 fast bins
//           + 112  two links for each of 127 bins, which is addressed as if it were a chunk with those links
import type { Words } from "../../words.ts";
import {
  BACK,
  BELOW_IN_USE,
  FAST_BINS,
  FORWARD,
  HEADER_SIZE,
  LAST_BIN,
  SECONDARY,
  SIZE,
  sizeOf,
  UNSORTED_BIN,
} from "../chunk.ts";
import type { Heap } from "../heap.ts";

export const ARENA_BYTES = 2200;
export const FAST_BINS_OFFSET = 16;
export const BINS_OFFSET = 112 - FORWARD;

/** A stretch of memory that an arena cuts chunks from. */
export interface Segment {
  /** Where the arena's part of it starts; for a secondary heap, where its header is. */
  readonly start: number;
  readonly firstChunk: number;
  end: number;
  /** How far a secondary heap is writable, which stays when it shrinks. Never below `end` there. */
  writableEnd: number;
}

export class Arena {
  readonly words: Words;
  /** 0 for the main arena. */
  readonly number: number;
  /** The head of the bin of chunks that were freed and not yet sorted. */
  readonly unsorted: number;
  /** The flag that this arena's chunks have while they are in use. */
  readonly flag: number;
  /**
   * The last chunk, which is in no bin and which the heap grows and shrinks by. It is at least 32 bytes, ends on a
   * page, and the chunk below it is never free. Until the arena has memory, `unsorted` stands in, with a size of 0.
   */
  top: number;
  /** What was left of the chunk that a small request last split. Further small requests keep to it. */
  lastRemainder = 0;
  /** What it has from the kernel. No honest chunk is as large. */
  systemBytes = 0;
  /** False only if every fast bin is empty. */
  hasFastChunks = false;
  /** Whether all its memory has come from brk. */
  isContiguous: boolean;
  /** How many threads allocate from it. */
  threads = 1;
  /** Oldest first; the top is in the last. */
  readonly segments: Segment[] = [];
  /** A bit for each bin. A bin that holds chunks is marked; a mark is cleared only when its bin is found empty. */
  private readonly binMap: number[] = [0, 0, 0, 0];

  /** Makes the heap's next arena, at `address`. */
  constructor(readonly heap: Heap, readonly address: number) {
    this.words = heap.words;
    this.number = heap.arenas.length;
    this.top = this.unsorted = address + BINS_OFFSET;
    this.flag = this.number === 0 ? 0 : SECONDARY;
    this.isContiguous = this.number === 0;
    for (let index = 0; index < FAST_BINS; index++) this.words.store(this.fastBin(index), 0, 0);
    for (let index = UNSORTED_BIN; index <= LAST_BIN + 1; index++) {
      this.words.store(this.bin(index), FORWARD, this.bin(index));
      this.words.store(this.bin(index), BACK, this.bin(index));
    }
    heap.arenas.push(this);
    if (this.number !== 0) heap.secondaries.set(address, this);
  }

  bin(index: number): number {
    return this.unsorted + (index - UNSORTED_BIN) * 16;
  }

  /** The address of the word that points at a fast bin's newest chunk. */
  fastBin(index: number): number {
    return this.address + FAST_BINS_OFFSET + index * 8;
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

  readTopSize(): number {
    return sizeOf(this.words.load(this.top, SIZE));
  }

  setTop(chunk: number, size: number): void {
    this.top = chunk;
    this.words.store(chunk, SIZE, size + BELOW_IN_USE);
  }

  /** Moves the end of the top, and with it that of the last segment. */
  resizeTop(size: number): void {
    this.setTop(this.top, size);
    const segment = this.segments.at(-1);
    if (segment !== undefined) segment.end = this.top + size;
  }

  /** Whether a chunk is in a bin, which only the header of the chunk above it says. */
  isFree(chunk: number, size: number): boolean {
    return (this.words.load(chunk, size + SIZE) & BELOW_IN_USE) === 0;
  }

  /** Whether no chunk of this arena can have this size word. */
  isImpossible(head: number): boolean {
    return head <= HEADER_SIZE || sizeOf(head) >= this.systemBytes;
  }

  /** Writes the header of a used chunk that lies above another used one. */
  startChunk(chunk: number, size: number): void {
    this.words.store(chunk, SIZE, size + this.flag + BELOW_IN_USE);
  }

  /** Gives a used chunk a new size, and keeps what its header says of the chunk below. */
  setSize(chunk: number, size: number): void {
    this.words.store(chunk, SIZE, size + (this.words.load(chunk, SIZE) & 7 | this.flag));
  }

  /** Marks a whole free chunk as used. */
  markInUse(chunk: number, size: number): void {
    this.words.changeBits(chunk, size + SIZE, BELOW_IN_USE, 0);
    if (this.flag !== 0) this.words.changeBits(chunk, SIZE, this.flag, 0);
  }
}
