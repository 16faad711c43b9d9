// Where a search may go, and where it starts.
import { TiB } from "../kernel/base/units.ts";
import { readInteger } from "../scenario/run/variables.ts";

/** Text is an expression, such as `"512M"`. */
export interface RangeOptions {
  /** The lowest value to try. */
  from?: number | string;
  /** The highest value to try. */
  to?: number | string;
}

export interface Range {
  from: number;
  to: number;
  start: number;
  isSize: boolean;
}

/** The largest machine of the model. */
const LARGEST = 1024 * TiB;

export function hasUnit(value: unknown): boolean {
  return typeof value === "string" && /\d\s*[kmgt]i?b?\b/i.test(value);
}

/** `own` is the value that the variable has anyway, if it has one. */
export function readRange(
  options: RangeOptions,
  own: { value: number; isSize: boolean } | null,
  [lowest, highest]: [number, number],
): Range {
  const read = (name: "from" | "to"): number | undefined => {
    const value = options[name] === undefined ? undefined : readInteger(options[name], name);
    if (value === undefined || (value >= -LARGEST && value <= LARGEST)) {
      return value === undefined ? value : Number(value);
    }
    throw new RangeError(`cannot set ${name}: ${value} is beyond 1024T`);
  };
  const [givenFrom, givenTo] = [read("from"), read("to")];
  const from = givenFrom ?? Math.min(Math.max(lowest, -LARGEST), givenTo ?? Infinity);
  const to = givenTo ?? Math.max(Math.min(highest, LARGEST), from);
  if (from > to) throw new RangeError(`the range is empty: it is from ${options.from} to ${options.to}`);
  const isSize = (own?.isSize ?? false) || hasUnit(options.from) || hasUnit(options.to);
  return { from, to, start: Math.max(from, Math.min(to, own?.value ?? from)), isSize };
}
