// The textbook allocator. It uses only what brkmap exports, so a copy of this file is a start for one of your own.
//
// The heap is a row of chunks. Each has its size, and a bit for "in use", at both ends, so that free can find both
// neighbours. A free chunk also holds its links in the list of free chunks, which malloc searches from the front.
//
//   | fence | size + 1 | the block … | size + 1 | size | next | previous | … | size | fence |
//                      ^ chunks are known by this address, which is a multiple of 16
import type { Allocator, AllocatorHost, HeapWalker } from "../allocator.ts";

const WORD = 8;
const TAGS = 2 * WORD;
/** The tags and two links. */
const SMALLEST_CHUNK = 32;
const PAGE = 4096;
const IN_USE = 1;
/** A tag that looks like a chunk in use, so that nothing merges past the end of the heap. */
const FENCE = 0 + IN_USE;

export class FirstFit implements Allocator {
  readonly name = "first-fit";
  private readonly host: AllocatorHost;
  /** The chunk that was freed last, or 0. No two free chunks are neighbours. */
  private firstFree = 0;
  /** Each row's first chunk, and its end. A second row starts only if the program moves the break itself. */
  private readonly rows: { first: number; end: number }[] = [];

  constructor(host: AllocatorHost) {
    this.host = host;
  }

  malloc(size: number): number {
    const needed = chunkSizeFor(size);
    const chunk = this.search(needed) || this.grow(needed);
    if (chunk === 0) return 0;
    this.unlink(chunk);
    this.split(chunk, this.sizeOf(chunk), needed);
    return chunk;
  }

  free(chunk: number): void {
    this.requireInUse(chunk, "free");
    this.setTags(chunk, this.sizeOf(chunk), 0);
    this.coalesce(chunk, this.sizeOf(chunk));
  }

  /** Stays in place if the chunk, with a free one after it, is large enough. */
  realloc(chunk: number, size: number): number {
    this.requireInUse(chunk, "realloc");
    const next = chunk + this.sizeOf(chunk);
    const spare = this.isFree(next) ? this.sizeOf(next) : 0;
    if (this.sizeOf(chunk) + spare >= chunkSizeFor(size)) {
      if (spare > 0) this.unlink(next);
      this.split(chunk, this.sizeOf(chunk) + spare, chunkSizeFor(size));
      return chunk;
    }
    const moved = this.malloc(size);
    if (moved === 0) return 0;
    this.host.process.memory.copy(moved, chunk, this.usableSize(chunk));
    this.free(chunk);
    return moved;
  }

  usableSize(chunk: number): number {
    this.requireInUse(chunk, "malloc_usable_size");
    return this.sizeOf(chunk) - TAGS;
  }

  walk(walker: HeapWalker): void {
    for (const { first, end } of this.rows) {
      walker.range(first - TAGS, end, 0);
      for (let address = first, size; address < end; address += size) {
        const tag = this.host.peek(address - WORD);
        size = tag - tag % 2;
        if (size < SMALLEST_CHUNK || address + size > end || this.host.peek(address + size - TAGS) !== tag) {
          walker.problem(`a tag of the chunk at 0x${address.toString(16)} was overwritten`);
          break;
        }
        walker.block({ address, size, state: tag % 2 === IN_USE ? "in use" : "free", arena: 0 });
      }
    }
  }

  /** The first free chunk of at least `needed` bytes, or 0. */
  private search(needed: number): number {
    for (let before = 0, chunk = this.firstFree; chunk !== 0; before = chunk, chunk = this.host.load(chunk)) {
      if (this.host.load(chunk + WORD) !== before) {
        this.host.abort("malloc(): corrupt free list", "a block was written after it was freed");
      }
      if (this.sizeOf(chunk) >= needed) return chunk;
    }
    return 0;
  }

  /** Uses `needed` of the `size` bytes at `chunk`, and frees the rest if that is enough for a chunk. */
  private split(chunk: number, size: number, needed: number): void {
    if (size - needed < SMALLEST_CHUNK) return this.setTags(chunk, size, IN_USE);
    this.setTags(chunk, needed, IN_USE);
    this.coalesce(chunk + needed, size - needed);
  }

  /** Makes a free chunk of these bytes and their free neighbours, puts it first in the list, and returns it. */
  private coalesce(chunk: number, size: number): number {
    const next = chunk + size;
    if (this.isFree(next)) {
      this.unlink(next);
      size += this.sizeOf(next);
    }
    const before = this.freeBytesBefore(chunk);
    if (before > 0) {
      chunk -= before;
      size += before;
      this.unlink(chunk);
    }
    this.setTags(chunk, size, 0);
    this.link(chunk, this.firstFree);
    this.link(0, chunk);
    return chunk;
  }

  /** A free chunk of at least `needed` bytes at the end of the heap, or 0. The heap never shrinks. */
  private grow(needed: number): number {
    const oldBreak = this.host.sbrk(0);
    const row = this.rows.at(-1);
    const isSameRow = row?.end === oldBreak;
    // In the same row, the old fence becomes the new chunk's tag.
    const chunk = isSameRow ? oldBreak : roundUp(oldBreak + TAGS, 16);
    const end = roundUp(chunk + needed - (isSameRow ? this.freeBytesBefore(chunk) : 0), PAGE);
    if (this.host.sbrk(end - oldBreak) < 0) return 0;
    if (isSameRow) row.end = end;
    else {
      this.rows.push({ first: chunk, end });
      this.host.store(chunk - TAGS, FENCE);
    }
    this.host.store(end - WORD, FENCE);
    return this.coalesce(chunk, end - chunk);
  }

  /** Makes two free chunks follow each other in the list. 0 stands for either end of it. */
  private link(before: number, after: number): void {
    if (before === 0) this.firstFree = after;
    else this.host.store(before, after);
    if (after !== 0) this.host.store(after + WORD, before);
  }

  private unlink(chunk: number): void {
    this.link(this.host.load(chunk + WORD), this.host.load(chunk));
  }

  private setTags(chunk: number, size: number, inUse: number): void {
    this.host.store(chunk - WORD, size + inUse);
    this.host.store(chunk + size - TAGS, size + inUse);
  }

  private sizeOf(chunk: number): number {
    const tag = this.host.load(chunk - WORD);
    return tag - tag % 2;
  }

  private isFree(chunk: number): boolean {
    return this.host.load(chunk - WORD) % 2 !== IN_USE;
  }

  /** The size of the chunk before this one if that is free, or else 0. */
  private freeBytesBefore(chunk: number): number {
    const tag = this.host.load(chunk - TAGS);
    if (tag % 2 === IN_USE) return 0;
    if (this.host.load(chunk - tag - WORD) === tag) return tag;
    return this.host.abort("corrupt tags", "the two ends of a free chunk disagree, so one was overwritten");
  }

  private requireInUse(chunk: number, call: string): void {
    const size = this.sizeOf(chunk);
    if (!this.isFree(chunk) && size >= SMALLEST_CHUNK && this.host.load(chunk + size - TAGS) === size + IN_USE) return;
    this.host.abort(
      `${call}(): not a block in use`,
      "it was freed already, or never allocated, or a tag was overwritten",
    );
  }
}

function chunkSizeFor(size: number): number {
  return Math.max(SMALLEST_CHUNK, roundUp(size + TAGS, 16));
}

function roundUp(value: number, step: number): number {
  return Math.ceil(value / step) * step;
}
