// Runs any `Allocator` as the malloc of a C library that is otherwise glibc.
import type { Allocator, AllocatorClass, AllocatorHost, HeapWalker } from "../allocator.ts";
import { GLIBC } from "../glibc/profile.ts";
import type { LibcProfile, LibraryAllocator } from "../profile.ts";

export function profileFor(Class: AllocatorClass): LibcProfile {
  return { ...GLIBC, name: Class.name, startAllocator: (host) => new Completed(host, new Class(host)) };
}

/** Supplies the methods that an `Allocator` may leave out. */
class Completed implements LibraryAllocator {
  readonly name: string;
  /** The size that was asked for each block in use. */
  private readonly sizes: Map<number, number> = new Map();

  constructor(private readonly host: AllocatorHost, private readonly inner: Allocator) {
    this.name = inner.name ?? inner.constructor.name;
  }

  get memalign(): LibraryAllocator["memalign"] {
    return this.inner.memalign && ((alignment, size) => this.note(this.inner.memalign!(alignment, size), size));
  }

  malloc(size: number): number {
    return this.note(this.inner.malloc(size), size);
  }

  free(address: number): void {
    this.sizes.delete(address);
    this.inner.free(address);
  }

  calloc(size: number): number {
    if (this.inner.calloc) return this.note(this.inner.calloc(size), size);
    const block = this.malloc(size);
    if (block !== 0) this.host.process.memory.fill(block, 0, size);
    return block;
  }

  realloc(address: number, size: number): number {
    const resized = this.inner.realloc ? this.inner.realloc(address, size) : this.move(address, size);
    if (resized !== 0) this.sizes.delete(address);
    return this.note(resized, size);
  }

  usableSize(address: number): number {
    return this.inner.usableSize?.(address) ?? this.sizes.get(address) ?? 0;
  }

  walk(walker: HeapWalker): void {
    if (this.inner.walk) return this.inner.walk(walker);
    for (const [address, size] of [...this.sizes].sort(([a], [b]) => a - b)) {
      walker.range(address, address + size, 0);
      walker.block({ address, size, state: "in use", arena: 0 });
    }
  }

  private move(address: number, size: number): number {
    const moved = this.inner.malloc(size);
    if (moved === 0) return 0;
    this.host.process.memory.copy(moved, address, Math.min(size, this.usableSize(address)));
    this.inner.free(address);
    return moved;
  }

  private note(block: number, size: number): number {
    if (block !== 0) this.sizes.set(block, size);
    return block;
  }
}
