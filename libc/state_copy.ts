// Copies the part of a C library's state that lives in JavaScript objects, for a fork or a copy of the machine.
import type { Allocator } from "./allocator.ts";
import type { Runtime } from "./runtime.ts";

type Fields = Record<PropertyKey, unknown>;

/**
 * A deep copy that belongs to `to` as the original does to `from`. It follows ordinary fields, arrays, maps and sets,
 * and keeps what is shared shared. An allocator with a method `copy` is asked to copy itself, for the new host.
 */
export function copyState<State>(state: State, from: Runtime, to: Runtime): State {
  const copies = new Map<unknown, unknown>([
    [from, to],
    [from.words, to.words],
    [from.process, to.process],
    [from.support, to.support],
    [from.process.memory, to.process.memory],
    [from.process.kernel, to.process.kernel],
  ]);
  // A list and not recursion, since an allocator may chain millions of objects.
  const unfilled: object[] = [];
  const copyOf = (value: unknown): unknown => {
    if (typeof value !== "object" || value === null) return value;
    let copy = copies.get(value);
    if (copy !== undefined) return copy;
    copy = wholeCopyOf(value, to);
    if (copy === null) {
      copy = emptyLike(value);
      unfilled.push(value);
    }
    copies.set(value, copy);
    return copy;
  };
  const result = copyOf(state) as State;
  for (let original; (original = unfilled.pop());) fill(copies.get(original) as object, original, copyOf);
  return result;
}

/** Null for an object whose parts have to be copied one by one. */
function wholeCopyOf(value: object, host: Runtime): object | null {
  if (value instanceof DataView) return new DataView(value.buffer.slice(0), value.byteOffset, value.byteLength);
  if (ArrayBuffer.isView(value) || value instanceof ArrayBuffer) return (value as Uint8Array).slice(0);
  const { malloc, copy } = value as Partial<Allocator>;
  return typeof malloc === "function" && typeof copy === "function" ? copy.call(value, host) : null;
}

function emptyLike(value: object): object {
  if (Array.isArray(value)) return [];
  if (value instanceof Map) return new Map();
  if (value instanceof Set) return new Set();
  return Object.create(Object.getPrototypeOf(value));
}

function fill(copy: object, original: object, copyOf: (value: unknown) => unknown): void {
  if (Array.isArray(original)) original.forEach((item, index) => (copy as unknown[])[index] = copyOf(item));
  else if (original instanceof Set) original.forEach((item) => (copy as Set<unknown>).add(copyOf(item)));
  else if (original instanceof Map) {
    original.forEach((item, key) => (copy as Map<unknown, unknown>).set(copyOf(key), copyOf(item)));
  } else for (const key of Object.keys(original)) (copy as Fields)[key] = copyOf((original as Fields)[key]);
}
