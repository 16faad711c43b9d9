/** Names that hash alike could make every search long. One that finds no place in so many steps goes to a `Map`. */
const MOST_STEPS = 64;
/** Odd, and longer than the row of places that a series of names takes. */
const STRIDE = 1009;

/**
 * Values by name, for scenarios with a million variables. V8's `Map` interns each string that is new to it, and
 * with so many that takes longer than all the rest of a statement.
 */
export class NameMap<Value> {
  readonly names: string[] = [];
  readonly #values: Value[] = [];
  /** Pairs of a hash and a position in `names`, counted from 1. At most half are in use, and the others are 0. */
  #table = new Int32Array(64);
  readonly #crowdedOut = new Map<string, number>();

  get size(): number {
    return this.names.length;
  }

  get(name: string): Value | undefined {
    const position = this.#positionOf(name, hashOf(name));
    return position > 0 ? this.#values[position - 1] : undefined;
  }

  has(name: string): boolean {
    return this.#positionOf(name, hashOf(name)) > 0;
  }

  set(name: string, value: Value): void {
    const hash = hashOf(name);
    const position = this.#positionOf(name, hash);
    if (position > 0) return void (this.#values[position - 1] = value);
    this.#values.push(value);
    this.#enter(hash, this.names.push(name));
    if (4 * this.size > this.#table.length) this.#grow();
  }

  /** Counted from 1, or 0 for an unknown name. */
  #positionOf(name: string, hash: number): number {
    const table = this.#table;
    for (let step = 0; step < MOST_STEPS; step++) {
      const at = this.#placeOf(hash, step);
      const position = table[at + 1];
      if (position === 0) break;
      if (table[at] === hash && this.names[position - 1] === name) return position;
    }
    return this.#crowdedOut.size === 0 ? 0 : this.#crowdedOut.get(name) ?? 0;
  }

  #enter(hash: number, position: number): void {
    for (let step = 0; step < MOST_STEPS; step++) {
      const at = this.#placeOf(hash, step);
      if (this.#table[at + 1] !== 0) continue;
      this.#table[at] = hash;
      this.#table[at + 1] = position;
      return;
    }
    this.#crowdedOut.set(this.names[position - 1], position);
  }

  #placeOf(hash: number, step: number): number {
    return hash + step * STRIDE << 1 & this.#table.length - 1;
  }

  #grow(): void {
    const old = this.#table;
    this.#table = new Int32Array(2 * old.length);
    for (let at = 0; at < old.length; at += 2) if (old[at + 1] !== 0) this.#enter(old[at], old[at + 1]);
  }
}

/** The last two characters count as digits, so that `p100` to `p199` lie side by side in the table. */
function hashOf(name: string): number {
  let stem = 0;
  let number = 0;
  let i = 0;
  for (; i < name.length - 2; i++) stem = Math.imul(stem, 131) + name.charCodeAt(i) | 0;
  for (; i < name.length; i++) number = number * 10 + name.charCodeAt(i);
  stem = Math.imul(stem, 0x9e3779b1);
  return (stem ^ stem >>> 15) + number | 0;
}
