// The kinds of memory that a report can tell apart.

/** A kind of memory, and how much of the limit it took. */
export interface Holder {
  /** `processes` is their anonymous memory, and `page cache` leaves out `shmem`. */
  kind: "processes" | "shmem" | "page cache" | "slab" | "page tables" | "huge pages" | "unaccounted";
  /** With swap only if the counter that was full counts swap. */
  bytes: number;
}

/** Where the memory was, in bytes. */
export interface Tally {
  source: "Mem-Info" | "statistics" | "table" | "victim";
  /** No byte is in two kinds. */
  bytes: Partial<Record<Holder["kind"], number>>;
  /** What they are parts of: RAM, or the usage of the cgroup's full counter. */
  capacity: number | null;
  free: number | null;
  /** Parts of those kinds that point to a cause. */
  parts: {
    /** Of the processes, under a full memory+swap counter. */
    swapped?: number;
    /** Of any pages of processes and files. */
    unevictable?: number;
    /** Of the page cache. */
    unwritten?: number;
    /** Of the slab. */
    unreclaimable?: number;
    /** Of the huge pages. */
    unused?: number;
    /** Of the unaccounted: what has a counter, but no kind of its own. */
    named?: Record<string, number | undefined>;
  };
}
