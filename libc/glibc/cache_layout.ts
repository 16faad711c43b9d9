// A thread's cache of small freed blocks (tcache). It lives in a block of the heap, where an overflow can reach it:
//
//   +   0  64 counts of 16 bits, one for each chunk size from 32 to 1040
//   + 128  64 pointers to the first block of each size
//
// A cached block starts with a masked link to the next one, and then a key that marks it as cached.

export const CACHE_BYTES = 640;
export const HEADS_OFFSET = 128;
/** glibc draws its key at random. Any value that programs do not store by chance will do. */
export const KEY_LOW = 0x2c1b3c6d;
export const KEY_HIGH = 0x000a5f35;
