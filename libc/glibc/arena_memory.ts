// An arena's view of memory, in which the addresses that it uses are small integers.
//
// JavaScript engines are several times quicker with 32-bit integers than with the doubles that addresses need. So an
// arena names a chunk by its *place*: its distance from an origin near the arena's heap. For most chunks that is
// their near address less a constant. A chunk that is far away has a large place, and is only slower.
//
// Two exceptions keep the common places small. NULL is the place 0. And the main arena, whose bins lie in libc's data
// far from its heap, swaps the addresses from there upward with some below its origin, where nothing is.
import * as nearAddresses from "../../kernel/mmu/fast/near_table.ts";
import type { Pool } from "../../kernel/internals.ts";
import { maskLink, type Words } from "../words.ts";
import { nearWords } from "./near_words.ts";

const { highHalfOf, LOWER_RANGE, NEAR_REACH, NearTable, UPPER_RANGE, wholeAddressOf } = nearAddresses;
const { nearOf, open, placeOf: placeOfNear, MISS } = nearWords;

const ADDRESS_SPACE = 2 ** 47;
const MAIN_ORIGIN = 0x555500000000 + LOWER_RANGE;
const SECONDARY_ORIGIN = ADDRESS_SPACE + LOWER_RANGE;
const LIBC_DATA = 0x7ffff7fb3000;

/** For an arena whose places are not near addresses, or whose words must see every access. */
const NEVER_HITS = new NearTable(new Set());

/** A whole number in the engine's integer form, if it fits. One double in a hot function would slow it for good. */
export function compact(value: number): number {
  return (value | 0) === value ? value | 0 : value;
}

/** The halves of what `maskLink` masks a link with at a near address. `QuickCache` spells them out, for speed. */
const lowMaskAt = (near: number): number => near >>> 12 | highHalfOf(near) << 20;
const highMaskAt = (near: number): number => highHalfOf(near) >>> 12;

export class ArenaMemory {
  declare private readonly words: Words;
  declare readonly near: nearAddresses.NearTable;
  declare readonly pool: Pool;
  declare private readonly origin: number;
  /** The lowest and the highest place that has a near address. */
  declare private readonly floor: number;
  declare private readonly ceiling: number;

  constructor(words: Words, arenaAddress: number, isMain: boolean) {
    const isNear = isMain || arenaAddress >= ADDRESS_SPACE - 2 ** 32 + UPPER_RANGE;
    this.words = words;
    this.near = isNear && words.mayBypass ? words.tlb.near : NEVER_HITS;
    this.pool = words.pool;
    this.origin = isMain ? MAIN_ORIGIN : SECONDARY_ORIGIN;
    this.floor = (isMain ? LIBC_DATA - SECONDARY_ORIGIN : -(2 ** 31)) | 0;
    this.ceiling = isMain ? 0x7fffffff : -LOWER_RANGE - 1;
  }

  placeOf(address: number): number {
    return address === 0 ? 0 : compact(this.swap(address - this.origin));
  }

  /** As `placeOf`, without leaving the integers. */
  quickPlaceOf(near: number): number {
    return this.spans(placeOfNear(near)) ? placeOfNear(near) : this.placeOf(wholeAddressOf(near));
  }

  addressOf(place: number): number {
    if (place === 0) return 0;
    return this.spans(place) ? wholeAddressOf(nearOf(place)) : this.swap(place) + this.origin;
  }

  /** Whether a place is aligned and has a near address, and a size small enough to add to it. */
  isNear(place: number, size: number): boolean {
    return (place & -16) === place && this.spans(place) && size < NEAR_REACH;
  }

  /** Whether a place lies beyond the address space, as only an overwritten link can. */
  isWild(place: number): boolean {
    return !this.spans(place) && this.addressOf(place) >= ADDRESS_SPACE;
  }

  /** The word at `offset` from a place, as a number. */
  size(place: number, offset: number): number {
    const index = this.find(place + offset);
    const { words } = this.pool;
    return index < MISS && words[index + 1] === 0 ? words[index] >>> 0 : this.load(place, offset);
  }

  setSize(place: number, offset: number, size: number): void {
    const index = this.find(place + offset);
    if (index >= MISS || size >>> 0 !== size) return this.store(place, offset, size);
    const { words } = this.pool;
    words[index] = size;
    words[index + 1] = 0;
  }

  /** The word at `offset` from a place, as a pointer. */
  link(place: number, offset: number): number {
    const index = this.find(place + offset);
    if (index < MISS) {
      const { words } = this.pool;
      const low = words[index];
      if (words[index + 1] === highHalfOf(low) && this.spans(placeOfNear(low))) return placeOfNear(low);
      if ((words[index + 1] | low) === 0) return 0;
    }
    return this.placeOf(this.load(place, offset));
  }

  /** `target` is not NULL. */
  setLink(place: number, offset: number, target: number): void {
    const index = this.find(place + offset);
    if (index >= MISS || (target | 0) !== target || !this.spans(target)) {
      return this.store(place, offset, this.addressOf(target));
    }
    const { words } = this.pool;
    words[index] = nearOf(target);
    words[index + 1] = highHalfOf(nearOf(target));
  }

  /** A link of a fast bin. */
  maskedLink(place: number, offset: number): number {
    const index = this.find(place + offset);
    if (index < MISS) {
      const { words } = this.pool;
      const low = words[index] ^ lowMaskAt(nearOf(place + offset));
      const high = words[index + 1] ^ highMaskAt(nearOf(place + offset));
      if ((high | low) === 0) return 0;
      if (high === highHalfOf(low) && this.spans(placeOfNear(low))) return placeOfNear(low);
    }
    return this.placeOf(maskLink(this.addressOf(place) + offset, this.load(place, offset)));
  }

  setMaskedLink(place: number, offset: number, target: number): void {
    const index = this.find(place + offset);
    if (index >= MISS || (target !== 0 && !this.isNear(target, 0))) {
      return this.store(place, offset, maskLink(this.addressOf(place) + offset, this.addressOf(target)));
    }
    const { words } = this.pool;
    words[index] = (target === 0 ? 0 : nearOf(target)) ^ lowMaskAt(nearOf(place + offset));
    words[index + 1] = (target === 0 ? 0 : highHalfOf(nearOf(target))) ^ highMaskAt(nearOf(place + offset));
  }

  /** Sets and clears flags in a size word. */
  changeFlags(place: number, offset: number, set: number, clear: number): void {
    const index = this.find(place + offset);
    if (index >= MISS) {
      this.words.changeBits(this.addressOf(place), offset, set, clear);
      return this.promote(place, offset);
    }
    const { words } = this.pool;
    words[index] = words[index] & ~clear | set;
  }

  private spans(place: number): boolean {
    return place >= this.floor && place <= this.ceiling;
  }

  /** The index in the pool's words of the word at a place; MISS or more for a miss. */
  private find(place: number): number {
    return (place & -8) === place && this.spans(place) ? open(this.near.pages, nearOf(place)) : MISS;
  }

  private load(place: number, offset: number): number {
    const word = this.words.load(this.addressOf(place), offset);
    this.promote(place, offset);
    return compact(word);
  }

  private store(place: number, offset: number, word: number): void {
    this.words.store(this.addressOf(place), offset, word);
    this.promote(place, offset);
  }

  private promote(place: number, offset: number): void {
    if (this.near !== NEVER_HITS) this.words.tlb.promote(this.addressOf(place) + offset);
  }

  private swap(place: number): number {
    const distance = SECONDARY_ORIGIN - this.origin;
    if (place >= this.floor && place < -LOWER_RANGE) return place + distance;
    return place >= this.floor + distance && place < distance - LOWER_RANGE ? place - distance : place;
  }
}
