// An allocator as the Minix and 4BSD manuals describe theirs: a free list for each size, over memory from sbrk that is
// never given back. Blocks of one size are cut from a slab, which a last header closes:
//
//   | link | seal | block … | link | seal | block … | link | seal |
//
// The link lies outside the block, so free disturbs no contents. The seal is a checksum of the header's address, link,
// size class and state, so a store outside a block is noticed before anything follows the link.
import { ENOMEM } from "../../kernel/base/errno.ts";
import { alignUp, hex, PAGE_SIZE } from "../../kernel/base/units.ts";
import type { AllocatorHost, HeapWalker } from "../allocator.ts";
import type { LibraryAllocator } from "../profile.ts";
import { CLASSES, classFor, HEADER_SIZE, seal, sizeOfClass, type State, unseal } from "./header.ts";

interface Slab {
  readonly start: number;
  readonly sizeClass: number;
  readonly count: number;
}

export class MinixAllocator implements LibraryAllocator {
  readonly name = "minix";
  /** The first free header of each class, or 0. */
  private readonly freeLists: Float64Array = new Float64Array(CLASSES);
  private readonly slabs: Slab[] = [];

  constructor(private readonly host: AllocatorHost) {}

  malloc(size: number): number {
    const lists = this.freeLists;
    const wanted = classFor(size);
    // When sbrk refuses, a free block of a larger class will do.
    const sizeClass = lists[wanted] > 0 || this.addSlab(wanted)
      ? wanted
      : lists.findIndex((first, other) => other > wanted && first !== 0);
    if (sizeClass < 0) return 0;
    const header = lists[sizeClass];
    if (this.read(header)?.state !== "free") return this.refuseCorrupt("malloc", header);
    lists[sizeClass] = this.host.load(header);
    this.write(header, 0, sizeClass, "in use");
    return header + HEADER_SIZE;
  }

  calloc(size: number): number {
    const block = this.malloc(size);
    if (block !== 0) this.host.process.memory.fill(block, 0, size);
    return block;
  }

  /** The manual lets a failed realloc destroy the block. This one leaves it as it was. */
  realloc(block: number, size: number): number {
    const header = block - HEADER_SIZE;
    const found = this.read(header);
    if (found?.state !== "in use") return this.refuseCorrupt("realloc", header);
    const blockSize = sizeOfClass(found.sizeClass);
    if (this.read(header + blockSize) === null) return this.refuseCorrupt("realloc", header + blockSize);
    const fits = size <= blockSize - HEADER_SIZE;
    if (fits && sizeOfClass(classFor(size)) * 2 > blockSize) return block;
    const moved = this.malloc(size);
    if (moved === 0) return fits ? block : 0;
    this.host.process.memory.copy(moved, block, Math.min(size, blockSize - HEADER_SIZE));
    this.free(block);
    return moved;
  }

  /** Having no way to report an error, free leaves alone whatever is not a block in use. */
  free(block: number): void {
    const header = block - HEADER_SIZE;
    const found = this.read(header);
    if (found?.state !== "in use") return;
    this.write(header, this.freeLists[found.sizeClass], found.sizeClass, "free");
    this.freeLists[found.sizeClass] = header;
  }

  usableSize(block: number): number {
    const found = this.read(block - HEADER_SIZE);
    return found?.state === "in use" ? sizeOfClass(found.sizeClass) - HEADER_SIZE : 0;
  }

  walk(walker: HeapWalker): void {
    for (const { start, sizeClass, count } of [...this.slabs].sort((a, b) => a.start - b.start)) {
      const size = sizeOfClass(sizeClass);
      walker.range(start, start + count * size + HEADER_SIZE, 0);
      for (let header = start; header <= start + count * size; header += size) {
        const state = unseal(header, this.host.peek(header), this.host.peek(header + 8))?.state;
        if (state === undefined) walker.problem(`the header at ${hex(header)} was overwritten`);
        else if (state !== "end") walker.block({ address: header + HEADER_SIZE, size, state, arena: 0 });
      }
    }
  }

  private addSlab(sizeClass: number): boolean {
    const size = sizeOfClass(sizeClass);
    const count = Math.max(1, Math.floor((PAGE_SIZE - HEADER_SIZE) / size));
    const oldBreak = this.host.sbrk(0);
    const start = alignUp(oldBreak, 16);
    if (this.host.sbrk(start - oldBreak + count * size + HEADER_SIZE) < 0) return false;
    for (let i = 0; i < count; i++) {
      this.write(start + i * size, i + 1 < count ? start + (i + 1) * size : 0, sizeClass, "free");
    }
    this.write(start + count * size, 0, sizeClass, "end");
    this.freeLists[sizeClass] = start;
    this.slabs.push({ start, sizeClass, count });
    return true;
  }

  private read(header: number): { sizeClass: number; state: State } | null {
    return unseal(header, this.host.load(header), this.host.load(header + 8));
  }

  private write(header: number, link: number, sizeClass: number, state: State): void {
    this.host.store(header, link);
    this.host.store(header + 8, seal(header, link, sizeClass, state));
  }

  private refuseCorrupt(call: string, header: number): number {
    const problem = `the arena is corrupt: the header at ${
      hex(Math.max(header, 0))
    } was overwritten, or is not that of such a block`;
    this.host.refuse(call, ENOMEM, problem);
    return 0;
  }
}
