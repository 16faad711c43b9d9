import { PAGE_SIZE } from "../../base/units.ts";
import type { Access } from "./tlb.ts";

/** Keeps offsets within the engine's 32-bit integers. */
const LIMIT = 2 ** 31 - 1;
const WIDEST_VALUE = 8;
const CLOSED = -0.5;
/** Fewer pages than this, such as the ends of a block, do not displace what the first window shows. */
const FEW_PAGES = 8;

/**
 * Two ranges of pages that lie in a row in the pool too, so that an addition translates an address in them. Those of the
 * first are writable, so that a load and a store there share one test.
 *
 * A value of any width may start within `reach` of `middle`, so one comparison tests both ends of a range. `shift`
 * turns the low 32 bits of its address into an offset in the pool.
 */
export class Windows {
  declare middle: number;
  declare reach: number;
  declare shift: number;
  declare secondMiddle: number;
  declare secondReach: number;
  declare secondWriteReach: number;
  declare secondShift: number;

  constructor() {
    this.middle =
      this.reach =
      this.secondMiddle =
      this.secondReach =
      this.secondWriteReach =
        CLOSED;
    this.shift = this.secondShift = 0;
  }

  /** Only a store's `Access` reaches 2^16. */
  secondReachFor(access: Access): number {
    return access >> 16 ? this.secondWriteReach : this.secondReach;
  }

  /** Shows writable pages in the first window. What that showed moves to the second, unless it is among them. */
  open(firstPage: number, pages: number, slot: number, isWritable: boolean): void {
    if ((slot + pages) * PAGE_SIZE > LIMIT) return;
    this.flush(firstPage, firstPage + pages);
    const reach = (pages * PAGE_SIZE - WIDEST_VALUE) / 2;
    const middle = firstPage * PAGE_SIZE + reach;
    const shift = (slot - firstPage) * PAGE_SIZE | 0;
    const isTaken = this.reach !== CLOSED;
    if (!isWritable || (isTaken && pages < FEW_PAGES)) return this.openSecond(middle, reach, shift, isWritable);
    if (isTaken) this.openSecond(this.middle, this.reach, this.shift, true);
    this.middle = middle;
    this.reach = reach;
    this.shift = shift;
  }

  /** Closes those that show any of the pages from `start` to `end`. */
  flush(start: number, end: number): void {
    if (overlaps(this.middle, this.reach, start, end)) this.reach = CLOSED;
    if (overlaps(this.secondMiddle, this.secondReach, start, end)) this.secondReach = this.secondWriteReach = CLOSED;
  }

  private openSecond(middle: number, reach: number, shift: number, isWritable: boolean): void {
    this.secondMiddle = middle;
    this.secondReach = reach;
    this.secondWriteReach = isWritable ? reach : CLOSED;
    this.secondShift = shift;
  }
}

function overlaps(middle: number, reach: number, start: number, end: number): boolean {
  return start * PAGE_SIZE <= middle + reach && end * PAGE_SIZE > middle - reach;
}
