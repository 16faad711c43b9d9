import { LimitExceeded } from "./errors.ts";
import type { Tally } from "./span_tree.ts";

/** At about 250 bytes each, these fit the heap that a JavaScript engine has by default. */
export const DEFAULT_MAX_RECORDS = 6_000_000;

/** Counts a machine's mappings, descriptors and ranges of pages and page tables, each of which is an object on the host. */
export class Records implements Tally {
  count = 0;
  private readonly limit: number;

  constructor(limit: number) {
    this.limit = limit;
  }

  hasRoom(more: number): boolean {
    return this.count + more <= this.limit;
  }

  /** Throws unless `more` fit. A call asks before it changes anything, and may then add a few without asking. */
  requireRoom(more: number): void {
    if (this.hasRoom(more)) return;
    throw new LimitExceeded(
      "maxRecords",
      `cannot keep more than ${this.limit} mappings and separate ranges of pages, with open files`,
    );
  }
}
