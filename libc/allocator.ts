import type { Runtime } from "./runtime.ts";

/** What `mallinfo2` returns. Sizes are bytes. */
export interface Mallinfo {
  /** The size of all arenas' heaps. */
  arena: number;
  /** How many free chunks there are outside the fast bins, tops included. */
  ordblks: number;
  /** How many chunks are in fast bins. */
  smblks: number;
  /** How many blocks have mappings of their own. */
  hblks: number;
  /** The size of those mappings. */
  hblkhd: number;
  /** Always 0. */
  usmblks: number;
  /** The size of the chunks in fast bins. */
  fsmblks: number;
  /** The size of the chunks in use, or in a thread's cache. */
  uordblks: number;
  /** The size of the free chunks. */
  fordblks: number;
  /** The size of the main arena's top. */
  keepcost: number;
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
}

export interface HeapSurvey {
  blocks: HeapBlock[];
  /** The ranges of addresses that the allocator holds. */
  ranges: [start: number, end: number][];
  problems: string[];
}

/** The calls that only glibc has. */
export interface Extensions {
  /** `alignment` is any size_t. */
  memalign(alignment: number, size: number): number;
  trim(pad: number): boolean;
  mallopt(parameter: number, value: number): boolean;
  mallinfo(): Mallinfo;
  stats(): string;
}

/** These take any value, and decline a bad one, like anything else unusual, without having changed anything. */
export interface QuickCalls {
  /** A block, or 0 to decline. */
  tryMalloc(size: unknown): number;
  /** Whether it freed the block. */
  tryFree(address: unknown): boolean;
}

/** One thread's way into a process's heap. Arguments have been checked, and a result of 0 means ENOMEM. */
export interface Allocator {
  readonly name: "glibc" | "minix";
  /** Serves most calls with the least checking. */
  readonly quick: QuickCalls | null;
  readonly extensions: Extensions | null;
  /** Takes any value, as `QuickCalls` do. A block; or 0 to decline, and then `malloc` must follow. */
  tryMallocLarge?(size: unknown): number;
  malloc(size: number): number;
  calloc(size: number): number;
  /** Neither argument is 0. */
  realloc(address: number, size: number): number;
  /** `address` is not 0. */
  free(address: number): void;
  /** `address` is not 0. */
  usableSize(address: number): number;
  /** Looks at the heap without changing or trusting anything. */
  survey(): HeapSurvey;
  forNewThread(): Allocator;
  /** This thread's allocator in the child of a fork. */
  forChild(runtime: Runtime): Allocator;
  endThread(): void;
}
