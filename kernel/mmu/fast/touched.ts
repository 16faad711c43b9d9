/**
 * Consecutive pages on which another write fault would change nothing. The TLB knows that only of pages that have bytes
 * of their own, and a stack's mostly have none.
 */
export class TouchedPages {
  private start = 0;
  private end = 0;

  has(page: number): boolean {
    return page >= this.start && page < this.end;
  }

  /** Forgets the others, unless the page is next to them. */
  add(page: number): void {
    const isAdjacent = page === this.end || page + 1 === this.start;
    this.start = isAdjacent ? Math.min(this.start, page) : page;
    this.end = isAdjacent ? Math.max(this.end, page + 1) : page + 1;
  }

  /** Forgets them all if any lies from `start` to `end`. */
  flush(start: number, end: number): void {
    if (start < this.end && end > this.start) this.end = this.start;
  }
}
