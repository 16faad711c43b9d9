// The constants of x86-64 Linux. Every export is also a constant of the scenario language.

/** No access. */
export const PROT_NONE = 0;
/** Pages can be read. */
export const PROT_READ = 1;
/** Pages can be written. */
export const PROT_WRITE = 2;
/** Pages can be executed. */
export const PROT_EXEC = 4;

/** Children share the pages. */
export const MAP_SHARED = 1;
/** Children get a copy on write. */
export const MAP_PRIVATE = 2;
/** Map at exactly this address, replacing what is there. */
export const MAP_FIXED = 0x10;
/** Map zeros, not a file. */
export const MAP_ANONYMOUS = 0x20;
/** Map within the second gigabyte. */
export const MAP_32BIT = 0x40;
/** The mapping grows downward like a stack. */
export const MAP_GROWSDOWN = 0x100;
/** Fault the pages in and keep them out of swap. */
export const MAP_LOCKED = 0x2000;
/** Commit nothing, except in overcommit mode 2. */
export const MAP_NORESERVE = 0x4000;
/** Fault the pages in now. */
export const MAP_POPULATE = 0x8000;
/** The mapping is a thread's stack. */
export const MAP_STACK = 0x20000;
/** Map at exactly this address, or fail with EEXIST. */
export const MAP_FIXED_NOREPLACE = 0x100000;

/** The mapping may move. */
export const MREMAP_MAYMOVE = 1;
/** Move to exactly this address. */
export const MREMAP_FIXED = 2;
/** Move the pages, and leave the old mapping empty. */
export const MREMAP_DONTUNMAP = 4;

/** No special access pattern. */
export const MADV_NORMAL = 0;
/** Expect access in random order. */
export const MADV_RANDOM = 1;
/** Expect access in order. */
export const MADV_SEQUENTIAL = 2;
/** Expect access soon. */
export const MADV_WILLNEED = 3;
/** Give the pages back now. */
export const MADV_DONTNEED = 4;
/** Give the pages back when memory is short, unless they are written again. */
export const MADV_FREE = 8;
/** Free shared pages for everyone. */
export const MADV_REMOVE = 9;
/** Children do not get the mapping. */
export const MADV_DONTFORK = 10;
/** Undo `MADV_DONTFORK`. */
export const MADV_DOFORK = 11;
/** Mark the mapping for same-page merging, which never runs. */
export const MADV_MERGEABLE = 12;
/** Undo `MADV_MERGEABLE`. */
export const MADV_UNMERGEABLE = 13;
/** Mark the mapping for huge pages. */
export const MADV_HUGEPAGE = 14;
/** Mark the mapping against huge pages. */
export const MADV_NOHUGEPAGE = 15;
/** Leave the mapping out of core dumps. */
export const MADV_DONTDUMP = 16;
/** Undo `MADV_DONTDUMP`. */
export const MADV_DODUMP = 17;
/** Children get the mapping empty. */
export const MADV_WIPEONFORK = 18;
/** Undo `MADV_WIPEONFORK`. */
export const MADV_KEEPONFORK = 19;
/** Expect no access soon. */
export const MADV_COLD = 20;
/** Swap the pages out now. */
export const MADV_PAGEOUT = 21;
/** Fault the pages in for reading. */
export const MADV_POPULATE_READ = 22;
/** Fault the pages in for writing. */
export const MADV_POPULATE_WRITE = 23;
/** `MADV_DONTNEED`, for locked pages too. */
export const MADV_DONTNEED_LOCKED = 24;

/** The limit on private writable mappings and the break. */
export const RLIMIT_DATA = 2;
/** The limit on the main stack. */
export const RLIMIT_STACK = 3;
/** A limit that Linux stores and ignores. */
export const RLIMIT_RSS = 5;
/** The limit on locked mappings. */
export const RLIMIT_MEMLOCK = 8;
/** The limit on all mappings. */
export const RLIMIT_AS = 9;

/** No limit. */
export const RLIM_INFINITY = 0xffffffffffffffffn;
/** The largest `size_t`. */
export const SIZE_MAX = 0xffffffffffffffffn;
/** The largest size that malloc considers. */
export const PTRDIFF_MAX = 0x7fffffffffffffffn;
