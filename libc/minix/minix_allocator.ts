// An allocator as the Minix and 4BSD manuals describe theirs: a free list for each size, over memory from sbrk that is
// never given back. Blocks of one size are cut from a slab, which a last header closes:
//
//   | link | seal | block … | link | seal | block … | link | seal |
//
// The link lies outside the block, so free disturbs no contents. The seal is a checksum of the header's address, link,
// size class and state, so a store outside a block is noticed before anything follows the link.
import { ENOMEM } from "../../kernel/base/errno.ts";
import { alignUp, hex, PAGE_SIZE } from "../../kernel/base/units.ts";
import type { Allocator, HeapSurvey } from "../allocator.ts";
import type { Runtime } from "../runtime.ts";
import { Words } from "../words.ts";
import { CLASSES, classFor, HEADER_SIZE, seal, sizeOfClass, type State, unseal } from "./header.ts";

interface Slab {
  readonly start: number;
  readonly sizeClass: number;
  readonly count: number;
}

/** Threads share one of these, since it keeps nothing for each. */
export class MinixAllocator implements Allocator {
  readonly name = "minix";
  readonly quick = null;
  readonly extensions = null;
  readonly #runtime: Runtime;
  readonly #words: Words;
  /** The first free header of each class, or 0. */
  readonly #freeLists: Float64Array = new Float64Array(CLASSES);
  readonly #slabs: Slab[];

  constructor(runtime: Runtime, parent?: MinixAllocator) {
    this.#runtime = runtime;
    this.#words = new Words(runtime.task);
    this.#slabs = parent === undefined ? [] : [...parent.#slabs];
    if (parent !== undefined) this.#freeLists.set(parent.#freeLists);
  }

  malloc(size: number): number {
    const lists = this.#freeLists;
    const wanted = classFor(size);
    // When sbrk refuses, a free block of a larger class will do.
    const sizeClass = lists[wanted] > 0 || this.#addSlab(wanted)
      ? wanted
      : lists.findIndex((first, other) => other > wanted && first !== 0);
    if (sizeClass < 0) return 0;
    const header = lists[sizeClass];
    if (this.#read(header)?.state !== "free") return this.#refuseCorrupt("malloc", header);
    lists[sizeClass] = this.#words.load(header, 0);
    this.#write(header, 0, sizeClass, "in use");
    return header + HEADER_SIZE;
  }

  calloc(size: number): number {
    const block = this.malloc(size);
    if (block !== 0) this.#words.fill(block, size, 0);
    return block;
  }

  /** The manual lets a failed realloc destroy the block. This one leaves it as it was. */
  realloc(block: number, size: number): number {
    const header = block - HEADER_SIZE;
    const found = this.#read(header);
    if (found?.state !== "in use") return this.#refuseCorrupt("realloc", header);
    const blockSize = sizeOfClass(found.sizeClass);
    if (this.#read(header + blockSize) === null) return this.#refuseCorrupt("realloc", header + blockSize);
    const fits = size <= blockSize - HEADER_SIZE;
    if (fits && sizeOfClass(classFor(size)) * 2 > blockSize) return block;
    const moved = this.malloc(size);
    if (moved === 0) return fits ? block : 0;
    this.#words.copy(moved, block, Math.min(size, blockSize - HEADER_SIZE));
    this.free(block);
    return moved;
  }

  /** Having no way to report an error, free leaves alone whatever is not a block in use. */
  free(block: number): void {
    const header = block - HEADER_SIZE;
    const found = this.#read(header);
    if (found?.state !== "in use") return;
    this.#write(header, this.#freeLists[found.sizeClass], found.sizeClass, "free");
    this.#freeLists[found.sizeClass] = header;
  }

  usableSize(block: number): number {
    const found = this.#read(block - HEADER_SIZE);
    return found?.state === "in use" ? sizeOfClass(found.sizeClass) - HEADER_SIZE : 0;
  }

  survey(): HeapSurvey {
    const survey: HeapSurvey = { blocks: [], ranges: [], problems: [] };
    for (const { start, sizeClass, count } of this.#slabs) {
      const size = sizeOfClass(sizeClass);
      survey.ranges.push([start, start + count * size + HEADER_SIZE]);
      for (let header = start; header <= start + count * size; header += size) {
        const state = unseal(header, this.#words.inspect(header), this.#words.inspect(header + 8))?.state;
        if (state === undefined) survey.problems.push(`the header at ${hex(header)} was overwritten`);
        else if (state !== "end") survey.blocks.push({ address: header + HEADER_SIZE, size, state, arena: 0 });
      }
    }
    return survey;
  }

  forNewThread(): Allocator {
    return this;
  }

  forChild(runtime: Runtime): Allocator {
    return new MinixAllocator(runtime, this);
  }

  endThread(): void {}

  #addSlab(sizeClass: number): boolean {
    const size = sizeOfClass(sizeClass);
    const count = Math.max(1, Math.floor((PAGE_SIZE - HEADER_SIZE) / size));
    const oldBreak = this.#runtime.sbrk(0);
    const start = alignUp(oldBreak, 16);
    if (this.#runtime.sbrk(start - oldBreak + count * size + HEADER_SIZE) < 0) return false;
    for (let i = 0; i < count; i++) {
      this.#write(start + i * size, i + 1 < count ? start + (i + 1) * size : 0, sizeClass, "free");
    }
    this.#write(start + count * size, 0, sizeClass, "end");
    this.#freeLists[sizeClass] = start;
    this.#slabs.push({ start, sizeClass, count });
    return true;
  }

  #read(header: number): { sizeClass: number; state: State } | null {
    return unseal(header, this.#words.load(header, 0), this.#words.load(header, 8));
  }

  #write(header: number, link: number, sizeClass: number, state: State): void {
    this.#words.store(header, 0, link);
    this.#words.store(header, 8, seal(header, link, sizeClass, state));
  }

  #refuseCorrupt(call: string, header: number): number {
    const problem = `the arena is corrupt: the header at ${
      hex(Math.max(header, 0))
    } was overwritten, or is not that of such a block`;
    this.#runtime.refuse(call, ENOMEM, problem);
    return 0;
  }
}
