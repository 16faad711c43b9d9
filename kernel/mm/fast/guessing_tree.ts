import { GapTree } from "../../base/gap_tree.ts";
import type { Mapping } from "../mapping.ts";

/** A tree this small stays in the processor's cache. */
const SMALL = 256;

/**
 * Most calls name a mapping by its first address, and descending a large tree misses the processor's cache at every
 * level. So a large one also keeps a table of guesses, by a hash of that address. A guess is checked before it is used.
 */
export class GuessingTree extends GapTree<Mapping> {
  private guesses: (Mapping | null)[] = [];
  private bits = 0;

  override from(address: number): Mapping | null {
    if (this.size < SMALL) return super.from(address);
    const slot = this.slotOf(address);
    const guess = this.guesses[slot];
    const isRight = guess !== null && guess.parent !== guess && address < guess.end &&
      (address >= guess.start || address >= (guess.previous?.end ?? 0));
    return isRight ? guess : this.guesses[slot] = super.from(address);
  }

  override insert(mapping: Mapping, next: Mapping | null): Mapping {
    if (this.size >= SMALL) this.remember(mapping.start, mapping);
    return super.insert(mapping, next);
  }

  override remove(mapping: Mapping): void {
    if (this.size >= SMALL) this.remember(mapping.start, mapping.next);
    super.remove(mapping);
    if (this.size === 0) this.guesses = [];
  }

  protected override fitFound(start: number, above: Mapping): void {
    if (this.size >= SMALL) this.remember(start, above);
  }

  private remember(address: number, mapping: Mapping | null): void {
    const slot = this.slotOf(address);
    this.guesses[slot] = mapping;
  }

  private slotOf(address: number): number {
    if (this.guesses.length < 2 * this.size) {
      this.bits = 34 - Math.clz32(this.size);
      this.guesses = Array(2 ** this.bits).fill(null);
    }
    // Pages of one stretch as long as the table never collide. Each stretch starts at a slot of its own.
    const page = address / 0x1000 | 0;
    return page + (Math.imul(page >>> this.bits, 0x9e3779b1) >>> 32 - this.bits) & this.guesses.length - 1;
  }
}
