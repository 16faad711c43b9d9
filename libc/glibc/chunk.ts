// A chunk is a block with its header, and is named by the address of that header:
//
//   chunk +  0  the size of the chunk below, if that one is free; otherwise the end of its block
//         +  8  this chunk's size, with three flags in the low bits
//         + 16  the block; while free, the link forward in its bin
//         + 24                         the link back
//         + 32                         in a large bin, the link to the next smaller size
//         + 40                                         the link to the next larger size

export const SIZE = 8;
export const BLOCK = 16;
export const FORWARD = 16;
export const BACK = 24;
export const SMALLER = 32;
export const LARGER = 40;

/** The chunk below is not free, or is only in a fast bin or a thread's cache. */
export const BELOW_IN_USE = 1;
export const MAPPED = 2;
export const SECONDARY = 4;

export const HEADER_SIZE = 16;
export const MIN_CHUNK = 32;
/** Below this each size has a bin of its own. */
export const MIN_LARGE = 1024;

export const UNSORTED_BIN = 1;
export const LAST_BIN = 126;
export const FAST_BINS = 10;

/** A size word without its flags. */
export function sizeOf(head: number): number {
  return head - (head & 7);
}

/** A block may use the first word of the next chunk, so it needs only 8 bytes more, rounded up to 16. */
export function chunkSizeFor(request: number): number {
  return request <= 24 ? MIN_CHUNK : request + 23 - ((request + 23) & 15);
}

/** Large bins get wider as sizes grow: 64 bytes, then 512, 4 KiB, 32 KiB and 256 KiB. */
export function binFor(size: number): number {
  if (size < 45056) return Math.min(size >> 4, 48 + (size >> 6), 91 + (size >> 9), 110 + (size >> 12));
  return size < 786432 ? Math.min(119 + (size >> 15), 124 + (size >> 18)) : LAST_BIN;
}

/** Only the low 32 bits count, as in glibc; a corrupt size gives an index that matches no bin. */
export function fastBinFor(size: number): number {
  return (size >>> 4) - 2;
}
