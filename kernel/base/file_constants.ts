// The constants of x86-64 Linux for files, locked memory and huge pages.

/** Open for reading. */
export const O_RDONLY = 0;
/** Open for writing. */
export const O_WRONLY = 1;
/** Open for both. */
export const O_RDWR = 2;
/** Make the file if it is missing. */
export const O_CREAT = 0o100;
/** With `O_CREAT`, fail if it is there. */
export const O_EXCL = 0o200;
/** Empty the file. */
export const O_TRUNC = 0o1000;
/** Write at the end. */
export const O_APPEND = 0o2000;
/** Close the descriptor at `execve`. */
export const O_CLOEXEC = 0o2000000;
/** The same, for `memfd_create`. */
export const MFD_CLOEXEC = 1;

/** Seek from the start. */
export const SEEK_SET = 0;
/** Seek from the position. */
export const SEEK_CUR = 1;
/** Seek from the end. */
export const SEEK_END = 2;

/** Leave dirty pages to be written later. */
export const MS_ASYNC = 1;
/** Fail with EBUSY if the range is locked. */
export const MS_INVALIDATE = 2;
/** Write dirty pages now. */
export const MS_SYNC = 4;

/** No special access pattern. */
export const POSIX_FADV_NORMAL = 0;
/** Expect access in random order. */
export const POSIX_FADV_RANDOM = 1;
/** Expect access in order. */
export const POSIX_FADV_SEQUENTIAL = 2;
/** Expect access soon. */
export const POSIX_FADV_WILLNEED = 3;
/** Drop the range from the page cache. */
export const POSIX_FADV_DONTNEED = 4;
/** Expect one access only. */
export const POSIX_FADV_NOREUSE = 5;

/** Leave the file's size as it is. */
export const FALLOC_FL_KEEP_SIZE = 1;
/** Free the range. It needs `FALLOC_FL_KEEP_SIZE`. */
export const FALLOC_FL_PUNCH_HOLE = 2;

/** Lock all that is mapped. */
export const MCL_CURRENT = 1;
/** Lock all that will be mapped. */
export const MCL_FUTURE = 2;
/** Lock pages as they are touched, and fault none in. */
export const MCL_ONFAULT = 4;
/** The same, for `mlock2`. */
export const MLOCK_ONFAULT = 1;

/** Turn transparent huge pages off for a process and its children, or on again. */
export const PR_SET_THP_DISABLE = 41;
/** Ask whether they are off. */
export const PR_GET_THP_DISABLE = 42;
/** Make huge pages of a range now. */
export const MADV_COLLAPSE = 25;

/** `MAP_SHARED` for a file, with unknown flags refused. */
export const MAP_SHARED_VALIDATE = 3;
/** Private pages that reclaim may drop, and that children get empty. */
export const MAP_DROPPABLE = 8;

/** One more than the highest descriptor that can be opened. */
export const RLIMIT_NOFILE = 7;
