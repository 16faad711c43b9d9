// The live small blocks of a process, by their addresses in the traced run. There may be tens of millions, so they
// are kept in typed arrays: a hash table for each 64 KiB, which a fork shares until one side changes it.

const SHARD_BYTES = 65536;
/** A slot is four 32-bit words: the key, the size and padding, and two for the address in the model. */
const SLOT_WORDS = 4;
const SIZE_BITS = 13;
const MOST_PADDING = 2 ** 18 - 1;

class Shard {
  /** The table that may change it. */
  readonly owner: object;
  count = 0;
  readonly mask: number;
  readonly words: Int32Array;
  readonly addresses: Float64Array;

  constructor(owner: object, slots: number) {
    this.owner = owner;
    this.mask = slots - 1;
    this.words = new Int32Array(slots * SLOT_WORDS);
    this.addresses = new Float64Array(this.words.buffer);
  }

  home(key: number): number {
    return Math.imul(key, 0x9e3779b1) >>> 19 & this.mask;
  }

  /** The slot that has the key, or the empty one where it would go. */
  find(key: number): number {
    let slot = this.home(key);
    for (let found; (found = this.words[slot * SLOT_WORDS]) !== key && found !== 0;) slot = slot + 1 & this.mask;
    return slot;
  }

  move(slot: number, to: Shard, toSlot: number): void {
    for (let i = 0; i < SLOT_WORDS; i++) to.words[toSlot * SLOT_WORDS + i] = this.words[slot * SLOT_WORDS + i];
  }

  /** Later entries move up into the gap, so that no search stops short of them. */
  vacate(gap: number): void {
    const { words, mask } = this;
    for (let slot = gap + 1 & mask, key; (key = words[slot * SLOT_WORDS]) !== 0; slot = slot + 1 & mask) {
      if ((slot - this.home(key) & mask) < (slot - gap & mask)) continue;
      this.move(slot, this, gap);
      gap = slot;
    }
    words[gap * SLOT_WORDS] = 0;
    this.count--;
  }

  copy(owner: object, slots: number): Shard {
    const copy = new Shard(owner, slots);
    copy.count = this.count;
    for (let slot = 0; slot <= this.mask; slot++) {
      const key = this.words[slot * SLOT_WORDS];
      if (key !== 0) this.move(slot, copy, copy.find(key));
    }
    return copy;
  }
}

/** Shards are numbered around 0, where V8 keeps numbers as integers. */
const shardNumber = (address: number): number => Math.floor(address / SHARD_BYTES) - 2 ** 30 | 0;
/** Never 0, which marks an empty slot. */
const keyOf = (address: number): number => ((address & SHARD_BYTES - 1) >> 4) + 1;

export class SmallBlocks {
  count = 0;
  /** What was asked for, and what the allocator added to that. */
  bytes = 0;
  padding = 0;
  #shards: Map<number, Shard> = new Map();
  #owner = {};
  #sweepAt = 64;

  /** The traced address must not be in use. */
  add(traced: number, address: number, size: number, padding: number): void {
    const number = shardNumber(traced);
    let shard = this.#shards.get(number) ?? this.#newShard(number);
    const isFull = 4 * shard.count >= 3 * shard.mask;
    if (isFull || shard.owner !== this.#owner) shard = this.#own(number, shard, isFull ? 2 : 1);
    const key = keyOf(traced);
    const slot = shard.find(key);
    const at = slot * SLOT_WORDS;
    // The tracer missed this one's free. Its memory stays taken in the model.
    if (shard.words[at] === key) this.#count(shard.words[at + 1], -1);
    else shard.count++;
    shard.words[at] = key;
    this.#count(shard.words[at + 1] = size | Math.min(padding, MOST_PADDING) << SIZE_BITS, 1);
    shard.addresses[2 * slot + 1] = address;
  }

  /** Returns the block's address in the model, or 0 if there is none. */
  remove(traced: number): number {
    const number = shardNumber(traced);
    let shard = this.#shards.get(number);
    if (shard === undefined) return 0;
    if (shard.owner !== this.#owner) shard = this.#own(number, shard, 1);
    const slot = shard.find(keyOf(traced));
    if (shard.words[slot * SLOT_WORDS] === 0) return 0;
    const address = shard.addresses[2 * slot + 1];
    this.#count(shard.words[slot * SLOT_WORDS + 1], -1);
    shard.vacate(slot);
    return address;
  }

  /** Visits the parts of blocks that lay from `start` to `end` in the traced run, at their places in the model. */
  forEachPart(start: number, end: number, visit: (block: number, offset: number, length: number) => void): void {
    const [first, last] = [shardNumber(Math.max(0, start - 2 ** SIZE_BITS)), shardNumber(end - 1)];
    const numbers = last - first < this.#shards.size
      ? Array.from({ length: last - first + 1 }, (_, i) => first + i)
      : this.#shards.keys();
    for (const number of numbers) {
      const shard = this.#shards.get(number);
      for (let slot = 0; shard !== undefined && slot <= shard.mask; slot++) {
        const key = shard.words[slot * SLOT_WORDS];
        if (key === 0) continue;
        const traced = (number + 2 ** 30) * SHARD_BYTES + (key - 1) * 16;
        const from = Math.max(start, traced);
        const to = Math.min(end, traced + (shard.words[slot * SLOT_WORDS + 1] & 2 ** SIZE_BITS - 1));
        if (from < to) visit(shard.addresses[2 * slot + 1], from - traced, to - from);
      }
    }
  }

  fork(): SmallBlocks {
    const child = Object.assign(new SmallBlocks(), this);
    child.#shards = new Map(this.#shards);
    this.#owner = {};
    return child;
  }

  #count(sizes: number, sign: number): void {
    this.count += sign;
    this.bytes += sign * (sizes & (1 << SIZE_BITS) - 1);
    this.padding += sign * (sizes >> SIZE_BITS);
  }

  #own(number: number, shard: Shard, growth: number): Shard {
    const copy = shard.copy(this.#owner, (shard.mask + 1) * growth);
    this.#shards.set(number, copy);
    return copy;
  }

  /** Empty shards are kept for a while, since most are soon used again. */
  #newShard(number: number): Shard {
    if (this.#shards.size >= this.#sweepAt) {
      for (const [old, { count }] of this.#shards) if (count === 0) this.#shards.delete(old);
      this.#sweepAt = 2 * this.#shards.size + 64;
    }
    // A heap that is growing fills a shard about as it filled the last.
    const shard = new Shard(this.#owner, Math.max(16, (this.#shards.get(number - 1)?.mask ?? 0) + 1 >> 1));
    this.#shards.set(number, shard);
    return shard;
  }
}
