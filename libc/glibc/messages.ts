// Every check that glibc makes of its heap: what it prints when the check fails, and what that means.
// docs/glibc.md gives each one's condition, and tests hold each text to a recording.

const OVERFLOW = "most likely a write ran past the end of the block below it";
const TWICE = "it was freed twice";
const BAD_POINTER = "the pointer is not one that malloc returned, or the header below it was overwritten";
const BAD_SIZE = `a chunk's size is impossible for where it is: ${OVERFLOW}, or the pointer is not from malloc`;
const BAD_NEXT = "the header of the next chunk is impossible: most likely a write ran past the end of a block";
const BAD_FOOT = `a free chunk's size differs from the copy at its end: ${OVERFLOW}`;
const BAD_LINK = "a link in a list of free chunks is wrong: most likely the block was written to after it was freed";
const BAD_TOP = `the size of the heap's top chunk is impossible: ${OVERFLOW}`;
const BAD_FLAG = `a free chunk's flags name another arena than the one that it is in: ${OVERFLOW}`;
const BAD_FENCE = `the end of a thread's full heap is not as malloc left it: ${OVERFLOW}`;

/** A failed assertion prints its C function, its text, and in 2.39 its line. */
export type Assertion = readonly [place: string, line: number, text: string];

const ownership = (block: string, arena: string): string =>
  `!${block} || chunk_is_mmapped (mem2chunk (${block})) || ${arena} == arena_for_chunk (mem2chunk (${block}))`;

// deno-fmt-ignore
export const CHECKS = {
  // The thread's cache
  cacheTakeUnaligned: ["malloc(): unaligned tcache chunk detected", BAD_LINK],
  cacheTooLong: ["free(): too many chunks detected in tcache", BAD_LINK],
  cacheLinkUnaligned: ["free(): unaligned chunk detected in tcache 2", BAD_LINK],
  cacheDoubleFree: ["free(): double free detected in tcache 2", `the block is already in this thread's cache: ${TWICE}`],
  cacheDrainUnaligned: ["tcache_thread_shutdown(): unaligned tcache chunk detected", BAD_LINK],
  // Fast bins
  fastTakeUnaligned: ["malloc(): unaligned fastbin chunk detected 2", BAD_LINK],
  fastRefillUnaligned: ["malloc(): unaligned fastbin chunk detected 3", BAD_LINK],
  fastLinkUnaligned: ["malloc(): unaligned fastbin chunk detected", BAD_LINK],
  fastTakeSize: ["malloc(): memory corruption (fast)", BAD_SIZE],
  fastNextSize: ["free(): invalid next size (fast)", BAD_NEXT],
  fastDoubleFree: ["double free or corruption (fasttop)", `the block is already first in its fast bin: ${TWICE}`],
  fastFollowerSize: ["invalid fastbin entry (free)", "a header or link in the heap was overwritten"],
  fastMergeUnaligned: ["malloc_consolidate(): unaligned fastbin chunk detected", BAD_LINK],
  fastMergeSize: ["malloc_consolidate(): invalid chunk size", BAD_SIZE],
  fastMergeBelow: ["corrupted size vs. prev_size in fastbins", BAD_FOOT],
  fastCountUnaligned: ["int_mallinfo(): unaligned fastbin chunk detected", BAD_LINK],
  // Leaving a bin
  binFoot: ["corrupted size vs. prev_size", BAD_FOOT],
  binLinks: ["corrupted double-linked list", BAD_LINK],
  binSizeLinks: ["corrupted double-linked list (not small)", BAD_LINK],
  smallLink: ["malloc(): smallbin double linked list corrupted", BAD_LINK],
  // Sorting
  unsortedSize: ["malloc(): invalid size (unsorted)", BAD_SIZE],
  unsortedNextSize: ["malloc(): invalid next size (unsorted)", BAD_NEXT],
  unsortedFoot: ["malloc(): mismatching next->prev_size (unsorted)", BAD_NEXT],
  unsortedLinks: ["malloc(): unsorted double linked list corrupted", BAD_LINK],
  unsortedInUse: ["malloc(): invalid next->prev_inuse (unsorted)", BAD_NEXT],
  largeSizeLink: ["malloc(): largebin double linked list corrupted (nextsize)", BAD_LINK],
  largeLink: ["malloc(): largebin double linked list corrupted (bk)", BAD_LINK],
  largeSmallestFlag: [["_int_malloc", 4179, "chunk_main_arena (bck->bk)"], BAD_FLAG],
  largeFirstFlag: [["_int_malloc", 4192, "chunk_main_arena (fwd)"], BAD_FLAG],
  largePassedFlag: [["_int_malloc", 4196, "chunk_main_arena (fwd)"], BAD_FLAG],
  // Splitting, the top and new memory
  splitBestFit: ["malloc(): corrupted unsorted chunks", BAD_LINK],
  splitLarger: ["malloc(): corrupted unsorted chunks 2", BAD_LINK],
  largerTooSmall: [["_int_malloc", 4376, "(unsigned long) (size) >= (unsigned long) (nb)"], BAD_SIZE],
  topSize: ["malloc(): corrupted top size", BAD_TOP],
  topShape: [["sysmalloc", 2599, "(old_top == initial_top (av) && old_size == 0) || ((unsigned long) (old_size) >= MINSIZE && prev_inuse (old_top) && ((unsigned long) old_end & (pagesize - 1)) == 0)"], BAD_TOP],
  breakLowered: ["break adjusted to free malloc space", "the program moved the break down into memory that malloc was using"],
  breakUnaligned: [["sysmalloc", 2847, "((unsigned long) chunk2mem (brk) & MALLOC_ALIGN_MASK) == 0"], "the program left the break at an address that is not a multiple of 16"],
  // free
  freePointer: ["free(): invalid pointer", BAD_POINTER],
  freeSize: ["free(): invalid size", BAD_SIZE],
  freeTop: ["double free or corruption (top)", `the block has already become part of the top of the heap: ${TWICE}`],
  freeOutside: ["double free or corruption (out)", `the block's size reaches beyond the heap: the pointer is not from malloc, or ${OVERFLOW}`],
  freeNotInUse: ["double free or corruption (!prev)", `the next chunk says that this block is free: ${TWICE}, or a write ran past its end`],
  freeNextSize: ["free(): invalid next size (normal)", BAD_NEXT],
  freeBelow: ["corrupted size vs. prev_size while consolidating", BAD_FOOT],
  freeUnsorted: ["free(): corrupted unsorted chunks", BAD_LINK],
  // realloc, calloc and memalign
  reallocPointer: ["realloc(): invalid pointer", BAD_POINTER],
  reallocSize: ["realloc(): invalid old size", BAD_SIZE],
  reallocNextSize: ["realloc(): invalid next size", BAD_NEXT],
  reallocTooSmall: [["_int_realloc", 5006, "(unsigned long) (newsize) >= (unsigned long) (nb)"], BAD_SIZE],
  callocTooSmall: [["__libc_calloc", 3809, "nclears >= 3"], BAD_SIZE],
  memalignTooSmall: [["_int_memalign", 5108, "newsize >= nb && (((unsigned long) (chunk2mem (p))) % alignment) == 0"], BAD_SIZE],
  // A new block's arena
  mallocOwner: [["__libc_malloc", 3329, ownership("victim", "&main_arena")], BAD_FLAG],
  mallocOwnerThreaded: [["__libc_malloc", 3351, ownership("victim", "ar_ptr")], BAD_FLAG],
  memalignOwner: [["_mid_memalign", 3641, ownership("p", "&main_arena")], BAD_FLAG],
  memalignOwnerThreaded: [["_mid_memalign", 3659, ownership("p", "ar_ptr")], BAD_FLAG],
  reallocOwner: [["__libc_realloc", 3509, ownership("newp", "ar_ptr")], BAD_FLAG],
  reallocOwnerThreaded: [["__libc_realloc", 3520, ownership("newp", "ar_ptr")], BAD_FLAG],
  callocOwner: [["__libc_calloc", 3756, ownership("mem", "av")], BAD_FLAG],
  // Mapped blocks
  unmapPointer: ["munmap_chunk(): invalid pointer", BAD_POINTER],
  remapPointer: ["mremap_chunk(): invalid pointer", BAD_POINTER],
  remapOffset: [["mremap_chunk", 3089, "prev_size (p) == offset"], "the word that says where the block's mapping starts, 16 bytes below it, was overwritten"],
  // Giving memory back
  heapOwner: [["_int_free", 4794, "heap->ar_ptr == av"], "the header of a thread's heap was overwritten"],
  fenceEnd: [["heap_trim", 553, "chunksize_nomask (p) == (0 | PREV_INUSE)"], BAD_FENCE],
  fenceSize: [["heap_trim", 556, "new_size > 0 && new_size < (long) (2 * MINSIZE)"], BAD_FENCE],
  fenceSpace: [["heap_trim", 559, "new_size > 0 && new_size < max_size"], BAD_FENCE],
  fenceUnaligned: [["heap_trim", 574, "((unsigned long) ((char *) p + new_size) & (heap->pagesize - 1)) == 0"], BAD_FENCE],
  fenceMisplaced: [["heap_trim", 576, "((char *) p + new_size) == ((char *) heap + heap->size)"], BAD_FENCE],
  trimWraps: [["mtrim", 5177, "(char *) p + size > paligned_mem"], BAD_SIZE],
} satisfies Record<string, readonly [message: string | Assertion, meaning: string]>;

export type Check = keyof typeof CHECKS;

/** What glibc prints when a check fails. */
export function messageOf(check: Check, citesLines: boolean): string {
  const message: string | Assertion = CHECKS[check][0];
  if (typeof message === "string") return message;
  const [place, line, text] = message;
  if (!citesLines) return `Fatal glibc error: malloc assertion failure in ${place}: ${text}`;
  const file = place === "heap_trim" ? "arena.c" : "malloc.c";
  const name = check === "heapOwner" ? "_int_free_maybe_consolidate" : place;
  return `Fatal glibc error: ${file}:${line} (${name}): assertion failed: ${text}`;
}
