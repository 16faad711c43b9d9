// The pages that hold the groups' records. Each run of them lies behind a guard page, so no overflow reaches one:
//
//   | guard | secret, next page, count | 101 records | secret, next page, count | 101 records | …
import {
  MAP_ANONYMOUS,
  MAP_FIXED,
  MAP_PRIVATE,
  PROT_NONE,
  PROT_READ,
  PROT_WRITE,
} from "../../kernel/base/constants.ts";
import { PAGE_SIZE, pageDown, pageUp } from "../../kernel/base/units.ts";
import type { Process } from "../../kernel/mod.ts";
import { Group, RECORD_SIZE, storeWord } from "./group.ts";
import { Ring } from "./ring.ts";

const FIRST_RECORD = 24;
const RECORDS_IN_PAGE = Math.floor((PAGE_SIZE - FIRST_RECORD) / RECORD_SIZE);
/** musl draws this at random, and knows its pages by it. */
const SECRET = 0x5ec2e7_5ec2e7;

export class Records {
  /** In the order in which they were added. */
  private readonly pages: Set<number> = new Set();
  private newestPage = 0;
  /** How many records at the end of the newest page have never been used. */
  private unused = 0;
  private readonly released: Ring;
  /** Once brk has failed, it is not tried again. */
  private usesBreak = true;
  /** The part of the latest reservation that is not writable yet. */
  private reserved = { start: 0, end: 0 };
  private nextReservation = 2 * PAGE_SIZE;

  constructor(private readonly process: Process) {
    this.released = new Ring(process.memory);
  }

  /** A zeroed record, or null if there is no memory for one. musl calls this `alloc_meta`. */
  take(): Group | null {
    const oldest = this.released.first;
    if (oldest !== null) {
      this.released.remove(oldest);
      return oldest;
    }
    if (this.unused === 0 && !this.addPage()) return null;
    const group = new Group(this.process.memory, recordAt(this.newestPage, RECORDS_IN_PAGE - this.unused--));
    group.previous = group.next = 0;
    return group;
  }

  release(group: Group): void {
    this.process.support.fill(group.record, 0, RECORD_SIZE);
    this.released.append(group);
  }

  has(record: number): boolean {
    const page = pageDown(record);
    return this.pages.has(page) && record + RECORD_SIZE <= page + PAGE_SIZE;
  }

  /** Each page, with the addresses of its records. */
  *[Symbol.iterator](): Generator<{ page: number; records: number[] }> {
    for (const page of this.pages) {
      yield { page, records: Array.from({ length: RECORDS_IN_PAGE }, (_, index) => recordAt(page, index)) };
    }
  }

  private addPage(): boolean {
    const page = this.pageFromBreak() || this.pageFromReservation();
    if (page === 0) return false;
    const { memory } = this.process;
    if (this.newestPage !== 0) storeWord(memory, this.newestPage + 8, page);
    storeWord(memory, page, SECRET);
    storeWord(memory, page + 16, this.unused = RECORDS_IN_PAGE);
    this.pages.add(this.newestPage = page);
    return true;
  }

  private pageFromBreak(): number {
    if (!this.usesBreak) return 0;
    const { process } = this;
    const isFirst = this.newestPage === 0;
    const below = isFirst ? pageUp(process.brk(0)) : this.newestPage;
    const page = below + PAGE_SIZE;
    this.usesBreak = process.brk(page + PAGE_SIZE) === page + PAGE_SIZE;
    if (!this.usesBreak) return 0;
    if (isFirst) process.mmap(below, PAGE_SIZE, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED);
    return page;
  }

  private pageFromReservation(): number {
    const { process } = this;
    if (this.reserved.start === this.reserved.end) {
      const guard = process.mmap(0, this.nextReservation, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS);
      if (guard < 0) return 0;
      this.reserved = { start: guard + PAGE_SIZE, end: guard + this.nextReservation };
      this.nextReservation *= 2;
    }
    const page = this.reserved.start;
    if (process.mprotect(page, PAGE_SIZE, PROT_READ | PROT_WRITE) < 0) return 0;
    this.reserved.start += PAGE_SIZE;
    return page;
  }
}

function recordAt(page: number, index: number): number {
  return page + FIRST_RECORD + index * RECORD_SIZE;
}
