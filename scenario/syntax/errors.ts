import { printable } from "../text/printable.ts";

/** How much of a long line an excerpt shows on each side of the mistake. */
const EXCERPT_REACH = 60;

/** A mistake in a scenario, or a limit that it passed. The message starts with `line:column: `. */
export class ScenarioError extends Error {
  /** Always `ScenarioError`. */
  override readonly name = "ScenarioError";
  /** What is wrong, without the place. */
  readonly reason: string;
  /** The line's number, from 1. */
  readonly line: number;
  /** The column's number, from 1. */
  readonly column: number;
  /** The line as it was written. */
  readonly source: string;

  /** Places `reason` at an offset into a scenario's text. */
  constructor(reason: string, text: string, offset: number) {
    let line = 1;
    let start = 0;
    for (let end; (end = text.indexOf("\n", start)) >= 0 && end < offset; start = end + 1) line++;
    super(`${line}:${offset - start + 1}: ${printable(reason)}`);
    const end = text.indexOf("\n", start);
    this.reason = printable(reason);
    this.line = line;
    this.column = offset - start + 1;
    this.source = text.slice(start, end < 0 ? text.length : end);
  }

  /** Three lines, safe for a terminal: `file:line:column: reason`, the line, and a caret under the mistake. */
  format(file: string): string {
    const at = this.column - 1;
    const from = at > 2 * EXCERPT_REACH ? at - EXCERPT_REACH : 0;
    const before = (from > 0 ? "..." : "") + printable(this.source.slice(from, at));
    const after = printable(this.source.slice(at, at + EXCERPT_REACH));
    const cut = at + EXCERPT_REACH < this.source.length ? "..." : "";
    return `${printable(file)}:${this.message}\n  ${before}${after}${cut}\n  ${before.replace(/[^\t]/gu, " ")}^`;
  }
}

/** A mistake on its way to becoming a `ScenarioError`. Without an offset, it is the running statement's. */
export class Mistake extends Error {
  readonly at: number | undefined;

  constructor(reason: string, at?: number) {
    super(reason);
    this.at = at;
  }
}

/** A `Mistake` as a `ScenarioError`, and any other error as it is. */
export function locate(error: unknown, text: string, fallback = 0): unknown {
  return error instanceof Mistake ? new ScenarioError(error.message, text, error.at ?? fallback) : error;
}

/** A user's word in quotes, cut short if it is long. */
export function quote(word: string): string {
  return `'${word.length > 40 ? word.slice(0, 40) + "..." : word}'`;
}
