// Circular lists whose members have a link each way. A free chunk is in the ring of its bin, and may be in one of sizes.
import type { Words } from "../../words.ts";
import { BACK, FORWARD, LARGER, SMALLER } from "../chunk.ts";

/** The offsets of the two links in a chunk. */
export interface Ring {
  readonly next: number;
  readonly previous: number;
}

/** Forward from a bin's head lies its newest chunk, or in a large bin its largest. */
export const BIN_RING: Ring = { next: FORWARD, previous: BACK };
/** In a large bin, the first chunk of each size leads its like, and the leaders form a ring. The others have 0 here. */
export const SIZE_RING: Ring = { next: SMALLER, previous: LARGER };

/** Whether both neighbours point back at `chunk`. */
export function liesBetween(words: Words, ring: Ring, chunk: number, before: number, after: number): boolean {
  return words.load(after, ring.previous) === chunk && words.load(before, ring.next) === chunk;
}

/** Makes two members neighbours, which drops whatever lay between them. */
export function connect(words: Words, ring: Ring, before: number, after: number): void {
  words.store(after, ring.previous, before);
  words.store(before, ring.next, after);
}

export function insert(words: Words, ring: Ring, chunk: number, before: number, after: number): void {
  words.store(chunk, ring.next, after);
  words.store(chunk, ring.previous, before);
  words.store(after, ring.previous, chunk);
  words.store(before, ring.next, chunk);
}
