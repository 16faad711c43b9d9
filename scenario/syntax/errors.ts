import { printable } from "../text/printable.ts";
import { adviceFor } from "../text/suggest.ts";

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
    const { line, column, source } = placeOf(text, offset);
    super(`${line}:${column}: ${printable(reason)}`);
    this.reason = printable(reason);
    this.line = line;
    this.column = column;
    this.source = source;
  }

  /** Three lines, safe for a terminal: `file:line:column: reason`, the line, and a caret under the mistake. */
  format(file: string): string {
    return `${printable(file)}:${this.message}\n${excerpt(this)}`;
  }
}

/** Something in a scenario that runs, but is probably not what was meant. */
export class ScenarioWarning {
  /** `line:column: warning: ` and the reason. */
  readonly message: string;
  /** What is doubtful, without the place. */
  readonly reason: string;
  /** The line's number, from 1. */
  readonly line: number;
  /** The column's number, from 1. */
  readonly column: number;
  /** The line as it was written. */
  readonly source: string;

  /** Places `reason` at an offset into a scenario's text. */
  constructor(reason: string, text: string, offset: number) {
    ({ line: this.line, column: this.column, source: this.source } = placeOf(text, offset));
    this.reason = printable(reason);
    this.message = `${this.line}:${this.column}: warning: ${this.reason}`;
  }

  /** Three lines, safe for a terminal: the file and the message, the line, and a caret under the place. */
  format(file: string): string {
    return `${printable(file)}:${this.message}\n${excerpt(this)}`;
  }
}

/** Takes a warning's reason, and its offset into the text. */
export type Warn = (reason: string, at: number) => void;

interface Place {
  line: number;
  column: number;
  source: string;
}

function placeOf(text: string, offset: number): Place {
  let line = 1;
  let start = 0;
  for (let end; (end = text.indexOf("\n", start)) >= 0 && end < offset; start = end + 1) line++;
  const end = text.indexOf("\n", start);
  return { line, column: offset - start + 1, source: text.slice(start, end < 0 ? text.length : end) };
}

function excerpt({ column, source }: Place): string {
  const at = column - 1;
  const from = at > 2 * EXCERPT_REACH ? at - EXCERPT_REACH : 0;
  const before = (from > 0 ? "..." : "") + printable(source.slice(from, at));
  const after = printable(source.slice(at, at + EXCERPT_REACH));
  const cut = at + EXCERPT_REACH < source.length ? "..." : "";
  return `  ${before}${after}${cut}\n  ${before.replace(/[^\t]/gu, " ")}^`;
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

const HINTS = new Map([
  [/^(&&|\|\|)/, "write one statement a line; flags are joined with one '|'"],
  [/^&\s*$/, "processes need no '&', as nothing waits for them"],
  [/^(\d?>|&>)/, "output cannot be redirected; leave it out"],
  [/^(->|==)/, "an expected result follows '=>'"],
  [/^\S*(\$\(|`)/, "a process's name stands for its pid, as in /proc/app/status"],
  [/^\{.*,/, "write a structure's fields as arguments, as in setrlimit(RLIMIT_AS, soft, hard)"],
  [/^bytes?\b/, "a number without a unit is in bytes already"],
]);

/** Advice to end a message with, if the text that was not expected is a known habit. */
export function hintFor(text: string): string {
  const hint = adviceFor(text.slice(0, 200), HINTS);
  return hint ? `; ${hint}` : "";
}
