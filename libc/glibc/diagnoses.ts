// What glibc's messages mean. The first pattern that matches gives the explanation.

const OVERFLOW = "most likely a write ran past the end of the block below it";
const STALE_WRITE = "most likely the block was written to after it was freed";

const MEANINGS: [RegExp, string][] = [
  [/double free detected in tcache/, "the block is already in this thread's cache: it was freed twice"],
  [/\(fasttop\)/, "the block is already first in its fast bin: it was freed twice"],
  [/\(top\)/, "the block has already become part of the top of the heap: it was freed twice"],
  [/\(!prev\)/, "the next chunk says that this block is free: it was freed twice, or a write ran past its end"],
  [/\(out\)/, `the block's size reaches beyond the heap: the pointer is not from malloc, or ${OVERFLOW}`],
  [/invalid pointer/, "the pointer is not one that malloc returned, or the header below it was overwritten"],
  [/in mremap_chunk/, "the word that says where the block's mapping starts, 16 bytes below it, was overwritten"],
  [/arena_for_chunk/, `a free chunk's flags name another arena than the one that it is in: ${OVERFLOW}`],
  [/ar_ptr == av/, "the header of a thread's heap was overwritten"],
  [/heap_trim/, `the end of a thread's full heap is not as malloc left it: ${OVERFLOW}`],
  [/top size|old_top/, `the size of the heap's top chunk is impossible: ${OVERFLOW}`],
  [/next size|next->/, "the header of the next chunk is impossible: most likely a write ran past the end of a block"],
  [/break adjusted/, "the program moved the break down into memory that malloc was using"],
  [/prev_size/, `a free chunk's size differs from the copy at its end: ${OVERFLOW}`],
  [
    /size|nclears|corruption \(fast\)/,
    `a chunk's size is impossible for where it is: ${OVERFLOW}, or the pointer is not from malloc`,
  ],
  [/unaligned|too many|linked list|unsorted chunks/, `a link in a list of free chunks is wrong: ${STALE_WRITE}`],
];

export function meaningOf(message: string): string {
  return MEANINGS.find(([pattern]) => pattern.test(message))?.[1] ?? "a header or link in the heap was overwritten";
}
