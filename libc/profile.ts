// All that differs from one C library to another. libraries.ts lists them.
import type { ProcessImage } from "../kernel/mod.ts";
import type { Allocator, AllocatorHost, HeapWalker } from "./allocator.ts";
import type { Runtime } from "./runtime.ts";
import type { Tuning } from "./tuning.ts";

export interface LibcProfile {
  /** What `libc=` and the option `allocator` call it. */
  readonly name: string;
  /** What a process on it has mapped at the start, if that is not the kernel's default. */
  readonly image?: ProcessImage;
  /** The allocator of a new process, which may have another library's image. */
  startAllocator(runtime: Runtime): LibraryAllocator;
  startThreadStacks(runtime: Runtime): ThreadStacks;
  /** What a call takes for its return address, saved registers and locals: that of the program which is recorded. */
  readonly frameBytes: number;
  /** Where its code is, and how many pages of files are resident once a thread has started, and once one has ended. */
  readonly code: { readonly address: number; readonly afterThreadStart: number; readonly afterThreadEnd: number };
  /** The size of the stack that `posix_spawn` maps for its child, if it maps one. */
  readonly spawnStackBytes?: number;
  /** Whether `realloc(p, 0)` is `free(p)`. If not, the allocator is asked for 0 bytes. */
  readonly reallocZeroFrees: boolean;
  /** What each function does with an alignment that is not a power of two. */
  readonly oddAlignment: { readonly memalign: OddAlignment; readonly aligned_alloc: OddAlignment };
  /** Whether `brk` and `sbrk` let the program move the break. */
  readonly sharesBreak: boolean;
  /** The C functions that it lacks, besides those that its allocator has no method for. */
  readonly lacks: readonly string[];
}

/** A refusal is EINVAL. */
export type OddAlignment = "round up" | "refuse" | "refuse all but 0";

/**
 * An allocator with nothing left to defaults; custom/ makes one of any `Allocator`. Keep its state in ordinary fields,
 * which state_copy.ts can copy.
 */
export interface LibraryAllocator extends Allocator {
  readonly name: string;
  calloc(size: number): number;
  realloc(address: number, size: number): number;
  usableSize(address: number): number;
  walk(walker: HeapWalker): void;
  copy?(host: AllocatorHost): LibraryAllocator;
  readonly tuning?: Tuning;
  arenas?(): ArenaLayout[];
  /** A new thread's own way into the same heap. Without this, threads share the allocator. */
  forNewThread?(): LibraryAllocator;
  endThread?(): void;
  /** Called in the child of a fork, on the copy of the forking thread's allocator. */
  afterFork?(): void;
  /** Called last in a fork, in the child and then in the parent. Unlike `afterFork`, it may use memory. */
  unlockAfterFork?(): void;
}

/** Where an arena lies. */
export interface ArenaLayout {
  /** Its number, 0 being the main one. */
  number: number;
  /** The addresses that it cuts chunks from, oldest first. */
  ranges: [start: number, end: number][];
  /** Where its top chunk starts, in the last range. */
  top: number;
  /** The address space that it takes: for an arena of threads, 64 MiB a range. */
  reservedBytes: number;
}

/** The memory that a thread runs on. */
export interface ThreadStack {
  /** The lowest address that frames may use. */
  readonly bottom: number;
  /** The stack pointer in the thread's function. */
  readonly pointer: number;
  /** The end of the mapping. */
  readonly end: number;
}

/** Maps a process's thread stacks. Fork copies it as it does an allocator, so it too has no `#` fields. */
export interface ThreadStacks {
  /** Null if memory was refused. `size` is what the program asked for, or 0; `allocator` is the creating thread's. */
  acquire(size: number, allocator: LibraryAllocator): ThreadStack | null;
  release(stack: ThreadStack, allocator: LibraryAllocator): void;
  /** The size of all the mappings that it holds. */
  reservedBytes?(): number;
  /** Called in the child of a fork, where only one thread goes on. `own` is null for the main thread. */
  afterFork?(own: ThreadStack | null): void;
}
