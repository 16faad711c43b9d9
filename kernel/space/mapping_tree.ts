import { GapTree } from "./gap_tree.ts";
import type { Mapping } from "./mapping.ts";

/** A tree this small stays in the processor's cache. */
const SMALL = 256;

/**
 * Most calls name a mapping by its first address, and descending a large tree misses the processor's cache at every
 * level. So a large one also keeps a table of guesses, by a hash of that address. A guess is checked before it is used.
 */
export class MappingTree extends GapTree<Mapping> {
  #guesses: (Mapping | null)[] = [];
  #shift = 0;

  override from(address: number): Mapping | null {
    if (this.size < SMALL) return super.from(address);
    const slot = this.#slotOf(address);
    const guess = this.#guesses[slot];
    const isRight = guess !== null && guess.parent !== guess && address < guess.end &&
      (address >= guess.start || address >= (guess.previous?.end ?? 0));
    return isRight ? guess : this.#guesses[slot] = super.from(address);
  }

  override insert(mapping: Mapping, next: Mapping | null): Mapping {
    if (this.size >= SMALL) this.#remember(mapping.start, mapping);
    return super.insert(mapping, next);
  }

  override remove(mapping: Mapping): void {
    if (this.size >= SMALL) this.#remember(mapping.start, mapping.next);
    super.remove(mapping);
    if (this.size === 0) this.#guesses = [];
  }

  #remember(address: number, mapping: Mapping | null): void {
    const slot = this.#slotOf(address);
    this.#guesses[slot] = mapping;
  }

  #slotOf(address: number): number {
    if (this.#guesses.length < 2 * this.size) {
      this.#shift = Math.clz32(this.size) - 2;
      this.#guesses = Array(2 ** (32 - this.#shift)).fill(null);
    }
    return Math.imul(address / 0x1000, 0x9e3779b1) >>> this.#shift;
  }
}
