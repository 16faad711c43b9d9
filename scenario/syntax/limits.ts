// What a scenario may ask of the host. docs/language.md lists these.
import { Mistake } from "./errors.ts";

export const MAX_TEXT_LENGTH = 256 * 2 ** 20;
/** Blocks within blocks, and brackets within brackets. */
export const MAX_NESTING = 100;
/** Operands in one statement. It bounds the depth of an expression's tree. */
export const MAX_OPERANDS = 1000;
export const MAX_PIPES = 1000;
export const MAX_INTEGER_BITS = 512;
/** Variables and elements together. */
const MAX_VALUES = 10_000_000;
/** Different names of processes and threads, living or dead. */
export const MAX_NAMES = 1_000_000;
/** A `repeat` prints its result first, so the output of all its rounds has to be held. */
export const MAX_HELD_LINES = 1_000_000;
/** Characters held by one `repeat`, or by all the names of processes. */
export const MAX_HELD_TEXT = 64 * 2 ** 20;
/** The words of one command, with the variables, quotes and escapes in them. Each takes many times what its text does. */
export const MAX_WORDS = 2_000_000;
/** Lines of output and comments between two statements. */
export const MAX_LINES_BETWEEN = 25_000_000;
export const MAX_WARNINGS = 100;
export const DEFAULT_MAX_STATEMENTS = 50_000_000;

export function withCommas(count: number): string {
  return String(count).replace(/\B(?=(\d{3})+$)/g, ",");
}

/** Refuses one value more than the limit. */
export function checkRoom(count: number, at: number): void {
  if (count >= MAX_VALUES) throw new Mistake(`more than the limit of ${withCommas(MAX_VALUES)} values are stored`, at);
}
