import { SteadyMap } from "../../base/steady_map.ts";

const GROUP = 32;
const LAST_GROUP = 2 ** 30 - 1;

/**
 * The pages that a TLB may have entries for. With them, flushing a long range costs what was entered there, and leaves
 * the rest of the TLB alone.
 */
export class EnteredPages {
  /** For each aligned group of pages that has any, a bit for each page. */
  private readonly groups: SteadyMap<number, number> = new SteadyMap();

  get load(): number {
    return this.groups.load;
  }

  add(page: number): void {
    const group = page / GROUP | 0;
    this.groups.set(group, (this.groups.get(group) ?? 0) | 1 << page);
  }

  /** Removes those from `start` to `end`, and visits each. */
  take(start: number, end: number, visit: (page: number) => void): void {
    const first = start / GROUP | 0;
    const last = Math.min((end - 1) / GROUP, LAST_GROUP) | 0;
    const takeFrom = (bits: number | undefined, group: number): void => {
      if (bits === undefined || group < first || group > last) return;
      const page = group * GROUP;
      let taken = bits & -1 << Math.max(start - page, 0) & -1 >>> Math.max(page + GROUP - end, 0);
      if (taken === bits) this.groups.delete(group);
      else this.groups.set(group, bits ^ taken);
      for (; taken !== 0; taken &= taken - 1) visit(page + 31 - Math.clz32(taken & -taken));
    };
    if (last - first >= this.load) this.groups.forEach(takeFrom);
    else for (let group = first; group <= last; group++) takeFrom(this.groups.get(group), group);
  }
}
