// The calls that inspect and tune an allocator, which only glibc has.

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

export interface Tuning {
  trim(pad: number): boolean;
  mallopt(parameter: number, value: number): boolean;
  mallinfo(): Mallinfo;
  stats(): string;
}
