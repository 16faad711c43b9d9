// The words of shell commands: quotes, `$VAR`, and `[index]` in names and paths.
import { SPACE, unicodePattern } from "../text/characters.ts";
import { Mistake, quote } from "../syntax/errors.ts";
import { constantNamed } from "../syntax/constants.ts";
import { MAX_WORDS, withCommas } from "../syntax/limits.ts";
import { parseBracketed, parseReference } from "./expression.ts";
import { parseCharacter } from "./number.ts";
import type { Scanner } from "./scanner.ts";
import type { Expression, Path, Template } from "../syntax/syntax.ts";

/** Each opening quote and what may close it. Word processors curl them. */
const QUOTES = new Map([["'", "'"], ['"', '"'], ["‘", "’"], ["“", "”"]]);
const variableUse = unicodePattern(String.raw`\$(?:([\p{L}_][\p{L}\d_]*)|\{([\p{L}_][\p{L}\d_]*)\})`, "y");
const NO_PATH = /&|\d>|[^\s#]*(?:\$\(pi?d|\$\(pgrep|`)/y;
const OPTION = /-[-\w]+(?![^\s;|#])/y;
/** Elsewhere a bar may be part of a pattern or a value. */
const PIPE = /\|[ \t]*(?:sudo|tee|head|tail|wc|e?grep)(?!\S)/y;

/** A `pattern` is taken as it stands, a `value` has `$VAR` in it, and a `name` (or path) has `[index]` too. */
export type WordKind = "pattern" | "value" | "name";

/** Reads the word that must come next. */
export function parseWord(scanner: Scanner, kind: WordKind, wanted: string): Template {
  if (scanner.atStatementEnd() || (kind !== "pattern" && scanner.peek() === ">")) throw scanner.unexpected(wanted);
  const { text, position: start } = scanner;
  const word = new TemplateBuilder(scanner);
  let closing: string | undefined;
  let opened = 0;
  while (scanner.position < scanner.end && (closing || !atWordEnd(scanner, kind))) {
    const at = scanner.position;
    const character = text[at];
    const variable = character === "$" && kind !== "pattern" ? parseVariable(scanner) : undefined;
    if (variable !== undefined) {
      word.replace(at, variable);
      continue;
    }
    scanner.position++;
    if (character === closing || (!closing && QUOTES.has(character))) {
      [closing, opened] = [closing ? undefined : QUOTES.get(character), at];
      word.replace(at, "");
    } else if (character === "[" && kind === "name") {
      const index = parseBracketed(scanner, "]");
      for (const part of ["[", index, "]"]) word.replace(at, part);
    }
  }
  if (closing) throw new Mistake("this quote is never closed", opened);
  if (scanner.position === start) throw scanner.unexpected(wanted);
  return word.finish();
}

/** Takes the text that the scanner passes, in slices: a string that grows by characters takes many times its length. */
class TemplateBuilder {
  readonly #scanner: Scanner;
  readonly #parts: Template = [];
  #literal = "";
  #taken: number;

  constructor(scanner: Scanner) {
    this.#scanner = scanner;
    this.#taken = scanner.position;
  }

  /** What has been scanned since `at` stands for `part`. */
  replace(at: number, part: Template[number]): void {
    const scanner = this.#scanner;
    if (++scanner.words > MAX_WORDS) {
      throw new Mistake(`this statement has more than the limit of ${withCommas(MAX_WORDS)} words`, at);
    }
    this.#literal += scanner.text.slice(this.#taken, at);
    this.#taken = scanner.position;
    if (typeof part === "string") this.#literal += part;
    else {
      this.#parts.push(this.#literal, part);
      this.#literal = "";
    }
  }

  finish(): Template {
    this.replace(this.#scanner.position, "");
    return this.#parts.concat(this.#literal);
  }
}

/** Takes a word such as `-p`, if one comes next. */
export function parseOption(scanner: Scanner): string | undefined {
  return scanner.peek() === "-" ? scanner.match(OPTION)?.[0] : undefined;
}

export function parsePath(scanner: Scanner): Path {
  const at = scanner.here();
  if (scanner.sees(NO_PATH)) throw scanner.unexpected("a path");
  const text = parseWord(scanner, "name", "a path");
  const written = scanner.text.slice(at, scanner.position);
  if (!String(text[0]).startsWith("/")) {
    throw new Mistake(`expected a path that starts with '/', such as /proc/meminfo, but found ${quote(written)}`, at);
  }
  const isBare = !/['"‘“]/.test(written);
  const has = (pattern: RegExp): boolean =>
    isBare && text.some((part) => typeof part === "string" && pattern.test(part));
  if (has(/[*?]/)) scanner.warn("paths have no wildcards; name each one, or use repeat", at);
  return { at, text, hasBraces: has(/\{/) };
}

/** One path or more, up to the statement's end, a pipe, or the character `stop`. */
export function parsePaths(scanner: Scanner, stop = ""): Path[] {
  const paths = [parsePath(scanner)];
  while (!scanner.atPipeOrEnd() && scanner.peek() !== stop) paths.push(parsePath(scanner));
  return paths;
}

export function atString(scanner: Scanner): boolean {
  const next = scanner.text[scanner.here()];
  return next === '"' || next === "“";
}

/** Reads a C string, in which `$VAR` writes a variable's value. */
export function parseString(scanner: Scanner): Template {
  const { text } = scanner;
  const opened = scanner.position++;
  const closing = QUOTES.get(text[opened]);
  const string = new TemplateBuilder(scanner);
  for (let at; text[at = scanner.position] !== closing;) {
    if (at >= scanner.end) throw new Mistake("this quote is never closed", opened);
    const part = text[at] === "$" ? parseVariable(scanner) : text[at] === "\\" ? parseCharacter(scanner) : undefined;
    if (part === undefined) scanner.position++;
    else string.replace(at, part);
  }
  const template = string.finish();
  scanner.position++;
  return template;
}

function atWordEnd(scanner: Scanner, kind: WordKind): boolean {
  const { text, outline, position } = scanner;
  const character = text[position];
  if (character === "|") return kind === "name" || scanner.sees(PIPE);
  if (character === ">") return kind !== "pattern";
  if (character === "=") return text[position + 1] === ">";
  return character === "#" || character === ";" || outline[position] === SPACE;
}

function parseVariable(scanner: Scanner): Expression | undefined {
  const at = scanner.position;
  const match = scanner.match(variableUse());
  if (!match && /[({]/.test(scanner.text[at + 1] ?? "")) {
    scanner.warn("only $VAR and ${VAR} are expanded; work the value out first, as in 'n = 512 * 1024'", at);
  }
  if (!match) return undefined;
  const name = match[1] ?? match[2];
  const constant = constantNamed(name);
  if (constant !== undefined) return constant;
  scanner.onRead?.(name, at);
  const indexed = scanner.text[scanner.position] === "[";
  return indexed ? parseReference(scanner, name, at) : { kind: "reference", at, name, index: undefined };
}
