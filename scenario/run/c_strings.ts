// C strings in a process's memory, by way of calls that every back end has.
import type { Integer } from "../syntax/integers.ts";
import { Failure, type Thread } from "./backend.ts";

const WORD = 8;
const LONGEST_SHOWN = 4096;

/** Writes a string on the stack, as a local array would be, and returns its address. The caller has opened a frame. */
export function placeString(thread: Thread, text: string): Integer | Failure {
  const bytes = new TextEncoder().encode(text);
  const padded = new Uint8Array(WORD * Math.ceil((bytes.length + 1) / WORD));
  padded.set(bytes);
  const room = thread.call("alloca", [padded.length]);
  if (room instanceof Failure) return room;
  const words = new DataView(padded.buffer);
  for (let at = 0; at < padded.length; at += WORD) {
    const reply = thread.call("poke", [Number(room.value) + at, words.getBigUint64(at, true)]);
    if (reply instanceof Failure) return reply;
  }
  return room.value;
}

/** The string at an address, up to a length that is enough to read. */
export function readString(thread: Thread, address: Integer): string | Failure {
  const size = thread.call("strlen", [address]);
  if (size instanceof Failure) return size;
  const start = Number(address);
  const length = Math.min(Number(size.value), LONGEST_SHOWN);
  // Aligned words never reach into a page that the string is not on.
  const skipped = start % WORD;
  const words = new BigUint64Array(Math.ceil((skipped + length) / WORD));
  for (let i = 0; i < words.length; i++) {
    const word = thread.call("peek", [start - skipped + i * WORD]);
    if (word instanceof Failure) return word;
    words[i] = BigInt(word.value);
  }
  const text = new TextDecoder().decode(new Uint8Array(words.buffer, Math.min(skipped, words.byteLength), length));
  return length < size.value ? `${text}... (${size.value} bytes)` : text;
}
