// musl 1.2.3's allocator, mallocng. docs/allocators.md gives its behaviour as tables; start reading at malloc.ts.
import { ENOMEM } from "../../kernel/base/errno.ts";
import { alignUp, PAGE_SIZE } from "../../kernel/base/units.ts";
import type { AllocatorHost, HeapWalker } from "../allocator.ts";
import type { LibraryAllocator } from "../profile.ts";
import { calloc } from "./calloc.ts";
import { requireSize, requireSlot } from "./find_slot.ts";
import { free } from "./free.ts";
import { Heap } from "./heap.ts";
import { malloc } from "./malloc.ts";
import { realloc } from "./realloc.ts";
import { UNIT } from "./size_classes.ts";
import { REFUSED_ALIGNMENT } from "./slot.ts";
import { walk } from "./walk.ts";

/** Refused before the block is looked at. For malloc, the kernel refuses it just the same. */
const REFUSED_SIZE = 2 ** 63 - PAGE_SIZE;

export class MuslAllocator implements LibraryAllocator {
  readonly name = "musl";
  private readonly heap: Heap;

  constructor(host: AllocatorHost) {
    this.heap = new Heap(host);
  }

  malloc(size: number): number {
    return malloc(this.heap, size);
  }

  free(block: number): void {
    free(this.heap, block);
  }

  calloc(size: number): number {
    return calloc(this.heap, size);
  }

  realloc(block: number, size: number): number {
    if (size < REFUSED_SIZE) return realloc(this.heap, block, size);
    this.heap.host.refuse("realloc", ENOMEM, "musl takes no size within a page of PTRDIFF_MAX");
    return 0;
  }

  usableSize(block: number): number {
    return requireSize(this.heap, requireSlot(this.heap, block), block);
  }

  /** Asks for enough more that an aligned address must lie within, and moves the block up to it. */
  memalign(wanted: number, size: number): number {
    const { heap } = this;
    if (wanted >= REFUSED_ALIGNMENT) {
      heap.host.refuse("memalign", ENOMEM, "musl takes no alignment of 32 GiB or more");
      return 0;
    }
    const alignment = Math.max(wanted, UNIT);
    const padded = malloc(heap, size + alignment - UNIT);
    if (padded === 0) return 0;
    const block = alignUp(padded, alignment);
    requireSlot(heap, padded).placeAt(block, size);
    return block;
  }

  walk(walker: HeapWalker): void {
    walk(this.heap, walker);
  }
}
