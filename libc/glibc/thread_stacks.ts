// The mappings that threads run on:
//
//   | guard page | stack, growing down <- | thread-local storage and the thread's descriptor |
import {
  MADV_DONTNEED,
  MAP_ANONYMOUS,
  MAP_PRIVATE,
  MAP_STACK,
  PROT_NONE,
  PROT_READ,
  PROT_WRITE,
  RLIMIT_STACK,
} from "../../kernel/base/constants.ts";
import { alignDown, KiB, MiB, PAGE_SIZE, pageDown, pageUp } from "../../kernel/base/units.ts";
import type { LibraryAllocator, ThreadStack, ThreadStacks } from "../profile.ts";
import type { Runtime } from "../runtime.ts";
import type { GlibcVersion } from "./versions.ts";

/** The usual size when RLIMIT_STACK sets no limit. */
const SIZE_IF_UNLIMITED = 2 * MiB;
const PTHREAD_STACK_MIN = 16 * KiB;
const CACHE_LIMIT = 40 * MiB;
/** From the end of the mapping down to the stack pointer in the thread's function. */
const RESERVED_AT_TOP = 0x12b0;
/** The thread's table of thread-local storage, which comes from its creator's heap. */
const TLS_TABLE_BYTES = 272;

interface MappedStack extends ThreadStack {
  readonly start: number;
  /** With the guard. */
  readonly size: number;
  readonly tlsTable: number;
}

/** A process's thread stacks: those in use, and those kept for the next threads. Both have the newest last. */
export class GlibcThreadStacks implements ThreadStacks {
  private used: Set<MappedStack> = new Set();
  private cached: MappedStack[] = [];

  /** RLIMIT_STACK as it was when the program started. */
  private readonly usualSize: number;

  constructor(private readonly runtime: Runtime, private readonly version: GlibcVersion) {
    const limit = runtime.support.softLimit(RLIMIT_STACK);
    this.usualSize = limit === Infinity ? SIZE_IF_UNLIMITED : pageUp(Math.max(limit, PTHREAD_STACK_MIN));
  }

  reservedBytes(): number {
    return [...this.used, ...this.cached].reduce((sum, { size }) => sum + size, 0);
  }

  /** The other threads are gone, and their stacks are free for new ones. */
  afterFork(own: MappedStack | null): void {
    this.cached = [...this.cached, ...this.used].filter((stack) => stack !== own);
    this.used = new Set(own === null ? [] : [own]);
  }

  /** Null if memory was refused. A size that pthread_attr_setstacksize would reject leaves the default. */
  acquire(wanted: number, allocator: LibraryAllocator): MappedStack | null {
    const size = alignDown(wanted < PTHREAD_STACK_MIN ? this.usualSize : wanted, 64) + PAGE_SIZE;
    const stack = this.reuse(size) ?? this.map(size, allocator);
    if (stack !== null) this.used.add(stack);
    return stack;
  }

  /** Gives back the pages below the ending thread's last frames, and unmaps the oldest stacks if the cache is full. */
  release(stack: MappedStack, allocator: LibraryAllocator): void {
    const unused = pageDown(stack.size - RESERVED_AT_TOP) - PTHREAD_STACK_MIN;
    if (unused > 0) this.runtime.process.madvise(stack.start, unused, MADV_DONTNEED);
    this.used.delete(stack);
    this.cached.push(stack);
    let total = this.cached.reduce((sum, { size }) => sum + size, 0);
    // The thread is still running on its own stack, so that one stays whatever its size.
    while (total > CACHE_LIMIT && this.cached.length > 1) {
      const oldest = this.cached.shift()!;
      total -= oldest.size;
      this.runtime.ownBlocks.delete(oldest.tlsTable);
      allocator.free(oldest.tlsTable);
      this.runtime.process.munmap(oldest.start, oldest.size);
    }
  }

  /** The smallest that is large enough, and of those the newest, unless it is over four times too large. */
  private reuse(size: number): MappedStack | null {
    if (this.cached.at(-1)?.size === size) return this.cached.pop()!; // A child may have thousands to look through.
    let best: MappedStack | null = null;
    for (const stack of this.cached) {
      if (stack.size >= size && stack.size <= (best?.size ?? 4 * size)) best = stack;
    }
    this.cached = this.cached.filter((stack) => stack !== best);
    return best;
  }

  private map(size: number, allocator: LibraryAllocator): MappedStack | null {
    const process = this.runtime.process;
    const start = process.mmap(0, Math.min(size, 2 ** 63), PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_STACK);
    if (start < 0) return null;
    if (process.mprotect(start + PAGE_SIZE, size - PAGE_SIZE, PROT_READ | PROT_WRITE) === 0) {
      process.memory.touch(start + size - RESERVED_AT_TOP, RESERVED_AT_TOP);
      const tlsTable = allocator.calloc(TLS_TABLE_BYTES);
      if (tlsTable !== 0) {
        this.runtime.ownBlocks.set(tlsTable, "thread-local storage");
        // Its length, its generation and the address of libc's variables, which a later block there would show.
        const entries = [15, 1, start + size - this.version.tlsBelowTop];
        entries.forEach((word, i) => process.memory.setBigUint64(tlsTable + 16 * i, BigInt(word)));
        const end = start + size;
        return { start, size, tlsTable, bottom: start + PAGE_SIZE, pointer: end - RESERVED_AT_TOP, end };
      }
    }
    process.munmap(start, size);
    return null;
  }
}
