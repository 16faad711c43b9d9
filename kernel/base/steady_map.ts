const FEW_DELETIONS = 16;

/**
 * A map for keys that come and go. V8's own keeps each deleted entry in its bucket until the table is full, so a key
 * that is deleted and set over and over takes as long to find as the map is large. Here the key stays for a while.
 */
export class SteadyMap<Key, Value extends NonNullable<unknown>> {
  private entries: Map<Key, Value | undefined> = new Map();
  private deletions = 0;

  /** How many keys `forEach` goes through, which includes some deleted ones. */
  get load(): number {
    return this.entries.size;
  }

  get(key: Key): Value | undefined {
    return this.entries.get(key);
  }

  set(key: Key, value: Value): void {
    this.entries.set(key, value);
  }

  delete(key: Key): void {
    this.entries.set(key, undefined);
    if (++this.deletions < this.entries.size / 2 + FEW_DELETIONS) return;
    this.entries = this.copy().entries;
    this.deletions = 0;
  }

  /** Oldest first, but a key that came back may have its old place. `visit` may set or delete the key that it is given. */
  forEach(visit: (value: Value, key: Key) => void): void {
    this.entries.forEach((value, key) => value !== undefined && visit(value, key));
  }

  copy(): SteadyMap<Key, Value> {
    const copy = new SteadyMap<Key, Value>();
    this.forEach((value, key) => copy.set(key, value));
    return copy;
  }
}
