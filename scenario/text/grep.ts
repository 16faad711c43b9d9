// What grep does with the lines that it reads.
import { Pattern } from "./pattern.ts";

export interface GrepOptions {
  /** An extended regular expression. */
  pattern: string;
  ignoreCase: boolean;
  invert: boolean;
  count: boolean;
  /** How many lines to show before and after each match, and how many matches at most. */
  before: number;
  after: number;
  most: number;
}

const MOST_KEPT = 32;
/** A pattern learns as it runs, so a loop should meet the same one again. It can be large, so only a few are kept. */
const kept = new Map<string, Pattern>();

/** Throws a `SyntaxError` for a bad pattern. */
export function compile({ pattern, ignoreCase }: GrepOptions): Pattern {
  const key = Number(ignoreCase) + pattern;
  let compiled = kept.get(key);
  if (!compiled) {
    if (kept.size >= MOST_KEPT) kept.clear();
    kept.set(key, compiled = new Pattern(pattern, ignoreCase));
  }
  return compiled;
}

/** The indexes of the lines to show, with -1 where grep prints `--` between groups. */
function select(lines: readonly string[], options: GrepOptions): number[] {
  const { invert, before, after, most } = options;
  const pattern = compile(options);
  const shown: number[] = [];
  let next = 0;
  for (let i = 0, found = 0; i < lines.length && found < most; i++) {
    if (pattern.test(lines[i]) === invert) continue;
    found++;
    if (before + after > 0 && shown.length > 0 && i - before > next) shown.push(-1);
    for (next = Math.max(next, i - before); next <= i + after && next < lines.length;) shown.push(next++);
  }
  return shown;
}

/** `show` gives the text to print for a line. */
export function grep(lines: readonly string[], options: GrepOptions, show = (line: string): string => line): string[] {
  if (options.count) return [String(select(lines, { ...options, before: 0, after: 0 }).length)];
  return select(lines, options).map((i) => i < 0 ? "--" : show(lines[i]));
}
