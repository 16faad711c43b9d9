/** A TLB forgets so many pages one by one. */
export const REGION_PAGES = 64;

/**
 * The aligned groups of pages that a TLB may have entries for. With them, flushing a long range costs what was entered
 * there, and leaves the rest of the TLB alone.
 */
export class Regions {
  readonly #numbers: Set<number> = new Set();

  get size(): number {
    return this.#numbers.size;
  }

  add(page: number): void {
    this.#numbers.add(page / REGION_PAGES | 0);
  }

  clear(): void {
    this.#numbers.clear();
  }

  /** Visits the parts of a range that lie in these regions, and removes the regions that it covers whole. */
  take(start: number, end: number, visit: (start: number, end: number) => void): void {
    const takeOne = (number: number): void => {
      const from = Math.max(start, number * REGION_PAGES);
      const to = Math.min(end, (number + 1) * REGION_PAGES);
      if (to - from === REGION_PAGES) this.#numbers.delete(number);
      if (from < to) visit(from, to);
    };
    if (end - start > this.size * REGION_PAGES) return this.#numbers.forEach(takeOne);
    for (let number = start / REGION_PAGES | 0; number * REGION_PAGES < end; number++) {
      if (this.#numbers.has(number)) takeOne(number);
    }
  }
}
