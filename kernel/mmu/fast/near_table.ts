// Nearly all that a program uses lies within 3 GiB above 0x555500000000, or within 1 GiB below 2^47. There the low 32
// bits of an address, as a signed integer, are enough: its *near* address. A table with an entry for every near page
// needs no tags, which makes it the quickest translation there is. It takes 4 MiB of the host's address space, so only
// the few busiest processes of a machine have one.
//
//   0x00000000  never in a table, since nothing is usually there
//   0x40000000  0x5555_40000000: the program, and its heap from 0x5555_55559000
//   0xc0000000  0x7fff_c0000000: threads' arenas, and libc's data at 0x7fff_f7fb3000

const PAGES = 1 << 20;
/** How many look-ups a process must miss to earn a table, which takes about as long to set up. */
const MISSES_TO_EARN = 2000;
/** And to take another's. Were that as cheap, many busy processes would do little but make tables. */
const MISSES_TO_DISPLACE = 200_000;
const TABLES_PER_MACHINE = 32;
/** Every look-up misses in it. */
const EMPTY = new Int32Array(PAGES);

/** Where each of the two ranges starts. */
export const LOWER_RANGE = 0x40000000;
export const UPPER_RANGE = 0xc0000000;
/** Pages this close to the ends of the two ranges are left out, so that a sum with a smaller size cannot wrap to one. */
export const NEAR_REACH = 1 << 24;

/** The high half of a near address. */
export function highHalfOf(near: number): number {
  return (near & near << 1) >> 31 & 0x2aaa | 0x5555;
}

/** The whole address of a near one. */
export function wholeAddressOf(near: number): number {
  // Exact. As a sum of two integers, V8 would check each against 2^53 on the way.
  return (highHalfOf(near) + (near >>> 0) / 2 ** 32) * 2 ** 32;
}

function liesWellWithin(low: number, start: number, end: number): boolean {
  return low >= start + NEAR_REACH && low < end - NEAR_REACH;
}

export class NearTable {
  /**
   * For each page that may be written, `pages[near >>> 12] ^ ~(near >>> 1)` is the index of `near` in the pool's half
   * words. Other entries are 0, which makes that negative without a branch.
   */
  declare pages: Int32Array;
  declare private misses: number;
  /** The machine's tables that have entries, oldest first. */
  declare private readonly holders: Set<NearTable>;

  constructor(holders: Set<NearTable>) {
    this.pages = EMPTY;
    this.misses = 0;
    this.holders = holders;
  }

  /** Notes a miss on a writable page, whose first word has `index`. */
  enter(address: number, index: number): void {
    const low = address >>> 0;
    const isInRange = liesWellWithin(low, LOWER_RANGE, UPPER_RANGE) || liesWellWithin(low, UPPER_RANGE, 2 ** 32);
    if (!isInRange || wholeAddressOf(address | 0) !== address) return;
    if (this.pages === EMPTY) {
      const isFull = this.holders.size === TABLES_PER_MACHINE;
      if (++this.misses < (isFull ? MISSES_TO_DISPLACE : MISSES_TO_EARN)) return;
      if (isFull) this.holders.values().next().value!.drop();
      this.holders.add(this);
      this.pages = new Int32Array(PAGES);
    }
    this.pages[address >>> 12] = index << 1 ^ ~(address >>> 12 << 11);
  }

  /** For a far page, the near one with the same low bits goes instead, which does no harm. */
  forget(page: number): void {
    if (this.pages !== EMPTY) this.pages[page & PAGES - 1] = 0;
  }

  drop(): void {
    this.holders.delete(this);
    this.pages = EMPTY;
    this.misses = 0;
  }
}
