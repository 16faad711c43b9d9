const GROUP = 32;

/**
 * The pages that a TLB may have entries for. With them, flushing a long range costs what was entered there, and leaves
 * the rest of the TLB alone.
 */
export class EnteredPages {
  /** For each aligned group of pages that has any, a bit for each page. */
  readonly #groups: Map<number, number> = new Map();

  get groupCount(): number {
    return this.#groups.size;
  }

  add(page: number): void {
    const group = page / GROUP | 0;
    this.#groups.set(group, (this.#groups.get(group) ?? 0) | 1 << page);
  }

  clear(): void {
    this.#groups.clear();
  }

  /** Removes those from `start` to `end`, and visits each. */
  take(start: number, end: number, visit: (page: number) => void): void {
    if (end - start > this.groupCount * GROUP) {
      for (const group of this.#groups.keys()) this.#takeFrom(group, start, end, visit);
    } else for (let group = start / GROUP | 0; group * GROUP < end; group++) this.#takeFrom(group, start, end, visit);
  }

  #takeFrom(group: number, start: number, end: number, visit: (page: number) => void): void {
    const first = group * GROUP;
    if (first >= end || first + GROUP <= start) return;
    const bits = this.#groups.get(group) ?? 0;
    let taken = bits & -1 << Math.max(start - first, 0) & -1 >>> Math.max(first + GROUP - end, 0);
    if (taken === bits) this.#groups.delete(group);
    else this.#groups.set(group, bits ^ taken);
    for (; taken !== 0; taken &= taken - 1) visit(first + 31 - Math.clz32(taken & -taken));
  }
}
