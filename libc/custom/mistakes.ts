// Puts what went wrong in a user's allocator into words.
import { describe } from "../../kernel/base/arguments.ts";
import { privateMemberOf } from "../../kernel/base/deep_copy.ts";
import { LimitExceeded, ProcessKilled } from "../../kernel/mod.ts";
import type { Allocator, AllocatorClass, AllocatorHost } from "../allocator.ts";

const OPTIONAL_METHODS = ["calloc", "realloc", "usableSize", "memalign", "walk", "copy"] as const;

/** A mistake that is already put into words. */
export class Misuse extends Error {}

/** Throws `TypeError` unless the class makes an allocator. */
export function construct(Class: AllocatorClass, host: AllocatorHost): Allocator {
  const name = `the allocator ${Class.name}`.trimEnd();
  if (!Class.prototype) throw new TypeError(`${name} is a function that cannot be called with new: make it a class`);
  let allocator: Allocator;
  try {
    allocator = new Class(host);
  } catch (error) {
    if (error instanceof ProcessKilled) throw error;
    throw new TypeError(`${name} cannot start: its constructor ${explain(error)}`, { cause: error });
  }
  const present = OPTIONAL_METHODS.filter((method) => allocator[method] !== undefined);
  const missing = (["malloc", "free", ...present] as const).find((method) => typeof allocator[method] !== "function");
  if (missing) throw new TypeError(`${name}'s ${missing} must be a method, but is ${describe(allocator[missing])}`);
  return allocator;
}

/** What the allocator did, as the end of a sentence. A limit of the host is not its fault, and is thrown on. */
export function explain(error: unknown): string {
  if (error instanceof LimitExceeded) throw error;
  if (error instanceof Misuse) return error.message;
  if (!(error instanceof Error)) return `threw ${describe(error)}`;
  return `threw ${error.name}: ${error.message}${placeOf(error)}`;
}

/** The file and line of the innermost frame that is in a file. */
function placeOf(error: Error): string {
  const frames = (error.stack ?? "").replace(error.message, "");
  const place = /([^/\\\s(]+:\d+):\d+\)?$/m.exec(frames)?.[1];
  return place === undefined ? "" : ` (${place})`;
}

/** What a copy of an allocator's fields would miss, or null. */
export function hiddenState(allocator: Allocator): string | null {
  const closure = Object.entries(allocator).find(([, value]) => typeof value === "function");
  if (closure) return `a function in its field ${closure[0]}`;
  for (let part = Object.getPrototypeOf(allocator); part !== null; part = Object.getPrototypeOf(part)) {
    const member = privateMemberOf(part.constructor);
    if (member) return `the private member ${member}`;
  }
  return null;
}
