// C strings in a process's memory, by way of calls that every back end has.
import type { Integer } from "../syntax/integers.ts";
import { Failure, type Thread } from "./backend.ts";

const WORD = 8;

/** Writes a string on the stack, as a local array would be, and returns its address. The caller has opened a frame. */
export function placeString(thread: Thread, text: string): Integer | Failure {
  const bytes = utf8(text);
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

function utf8(text: string): Uint8Array {
  return new TextEncoder().encode(text);
}
