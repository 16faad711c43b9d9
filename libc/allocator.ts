// What an allocator is: a few methods over system calls, loads and stores. `Libc` does the rest of a C function's work.
import type { Process } from "../kernel/mod.ts";

/**
 * A process's malloc. Sizes are whole numbers below 2^63, and no address is 0. A result of 0 makes the C function fail
 * with ENOMEM. Threads share one allocator, and their calls never overlap.
 *
 * ```ts
 * import assert from "node:assert/strict";
 * import { Kernel, Libc } from "../mod.ts";
 *
 * class Bump {
 *   constructor(host) {
 *     this.host = host;
 *   }
 *   malloc(size) {
 *     return Math.max(this.host.sbrk(size + 16 - size % 16), 0);
 *   }
 *   free() {}
 * }
 *
 * const libc = new Libc(new Kernel().spawn(), { allocator: Bump });
 * assert.equal(libc.malloc(100), 0x555555559000);
 * assert.equal(libc.fork().malloc(100), 0x555555559070);
 * ```
 */
export interface Allocator {
  /** What heap walks and messages call it. By default, the name of its class. */
  readonly name?: string;
  /** A block of at least `size` bytes, aligned to 16; or 0. Even a block of 0 bytes has an address of its own. */
  malloc(size: number): number;
  /** Takes a block back. */
  free(address: number): void;
  /** A zeroed block. By default, `malloc` and a fill. */
  calloc?(size: number): number;
  /** The block resized, with its contents; or 0, and then it is as it was. By default, `malloc`, a copy and `free`. */
  realloc?(address: number, size: number): number;
  /** How many bytes of a block may be used. By default, as many as were asked for. */
  usableSize?(address: number): number;
  /** A block aligned to a power of two. Without this, `memalign` and its like throw `UnsupportedCall`. */
  memalign?(alignment: number, size: number): number;
  /** Describes the heap, reading it with `peek` alone. By default, only the blocks in use are listed. */
  walk?(walker: HeapWalker): void;
  /**
   * An allocator in the same state for a copy of the process, such as `fork` makes. By default the fields are copied
   * deeply, so this is needed only for state in `#` fields or closures.
   */
  copy?(host: AllocatorHost): Allocator;
}

/** Makes a process's allocator. */
export type AllocatorClass = new (host: AllocatorHost) => Allocator;

/** An allocator's way to its process. */
export interface AllocatorHost {
  /** For `mmap` and the other system calls, the environment, and `memory`. */
  readonly process: Process;
  /** Moves the program break, and returns where it was; or -1. */
  sbrk(increment: number): number;
  /** Reads a 64-bit word. Any size or address is exact; a word of 2^52 or more stays that large, with its low bits. */
  load(address: number): number;
  /** Writes a 64-bit word. */
  store(address: number, word: number): void;
  /** Reads an aligned word without a page fault or any other trace. NaN if it is not mapped. */
  peek(address: number): number;
  /** Says why `call` is about to fail, when no system call was refused. */
  refuse(call: string, errno: number, problem: string): void;
  /** Writes to the process's stderr. */
  print(text: string): void;
  /** Ends the process, with SIGABRT unless another signal is given. `message` is the error, and `detail` its meaning. */
  abort(message: string, detail: string, signal?: "SIGABRT" | "SIGSEGV"): never;
}

/** Where a block is: with the program (`in use`, `mmapped`), in a list of free ones, or part of the heap's frame. */
export type BlockState =
  | "in use"
  | "mmapped"
  | "tcache"
  | "fastbin"
  | "unsorted"
  | "smallbin"
  | "largebin"
  | "top"
  | "free"
  | "fence";

/** One block of a heap. */
export interface HeapBlock {
  /** What malloc returned, or would return, for it. Its header lies just below. */
  address: number;
  /** Its size with the header. */
  size: number;
  /** In use, or in which list. */
  state: BlockState;
  /** The number of its arena, 0 being the main one; null for a block with a mapping of its own. */
  arena: number | null;
  /** Set on a block in use that the C library allocated for itself. */
  purpose?: "thread cache" | "thread-local storage";
}

/** What `Allocator.walk` reports to. */
export interface HeapWalker {
  /** Addresses that the allocator holds, in use or not. Ranges do not overlap. */
  range(start: number, end: number, arena: number | null): void;
  /** The next block, in order of address. */
  block(block: HeapBlock): void;
  /** Corruption that was met. */
  problem(text: string): void;
}
