// The commands that print lines, and the pipes that may follow them.
import { compile, type GrepOptions } from "../text/grep.ts";
import { Mistake, quote } from "../syntax/errors.ts";
import { MAX_PIPES, withCommas } from "../syntax/limits.ts";
import { parseOption, parsePaths, parseWord } from "./words.ts";
import type { Scanner } from "./scanner.ts";
import type { Filter, Statement } from "../syntax/syntax.ts";

/** A word that begins so is a path wherever it stands. Any other is one only if it is the last. */
const PATH_AHEAD = /(?:<[ \t]*)?["'‘“]?\/(?:(?:proc|sys|dev\/shm|data|mnt)\/|\S*[^\S\n]*(?:$|[#;|]|=>|\/[/*]))/my;
const REDIRECTION = />>?[ \t]*\/[^\s#;]*/y;
const COUNT = /[^\S\n]*(\d+)(?![\w.])/y;
/** The operators of basic patterns, which is what grep reads without -E. */
const BASIC_OPERATORS = /[|+?{]/;
const ESCAPE_OR_BRACKETS = /\\(.)|\[\^?\]?(?:\[:\w+:\]|[^\]])*\]/g;

export function parseCat(scanner: Scanner): Statement {
  return { kind: "read", paths: parsePaths(scanner), first: undefined, labels: false, filters: parsePipes(scanner) };
}

export function parseHeadOrTail(scanner: Scanner, kind: "head" | "tail"): Statement {
  const first: Filter = { kind, count: parseLineCount(scanner, kind) };
  return { kind: "read", paths: parsePaths(scanner), first, labels: false, filters: parsePipes(scanner) };
}

export function parseLineCounter(scanner: Scanner): Statement {
  const at = scanner.here();
  if (parseOption(scanner) !== "-l") throw new Mistake("wc counts only lines; write 'wc -l PATH'", at);
  scanner.take("<");
  return {
    kind: "read",
    paths: parsePaths(scanner),
    first: { kind: "count" },
    labels: undefined,
    filters: parsePipes(scanner),
  };
}

export function parseGrep(scanner: Scanner, flags = ""): Statement {
  const { options, letters } = parseSearch(scanner, flags, true);
  scanner.take("<");
  const paths = parsePaths(scanner, ">");
  // Version 0.1.0 ran such a line, so it cannot be a mistake.
  const at = scanner.here();
  if (scanner.match(REDIRECTION)) scanner.warn("output cannot be redirected, so it is shown here; leave this out", at);
  const labels = letters.includes("H") || (letters.includes("h") ? false : undefined);
  return { kind: "read", paths, first: { kind: "grep", options }, labels, filters: parsePipes(scanner) };
}

export function parseDmesg(scanner: Scanner): Statement {
  const at = scanner.here();
  const option = parseOption(scanner);
  // These only change how times are shown, and the model has no clock.
  if (option && !/^-[TtHe]+$/.test(option)) throw new Mistake(`dmesg has no ${quote(option)}; write 'dmesg'`, at);
  return { kind: "dmesg", filters: parsePipes(scanner) };
}

export function parsePipes(scanner: Scanner): Filter[] {
  const filters: Filter[] = [];
  while (scanner.take("|")) {
    const at = scanner.here();
    if (filters.length === MAX_PIPES) {
      throw new Mistake(`this pipe has more than the limit of ${withCommas(MAX_PIPES)} commands`, at);
    }
    const name = scanner.name();
    if (name === "head" || name === "tail") filters.push({ kind: name, count: parseLineCount(scanner, name) });
    else if (name === "wc" && parseOption(scanner) === "-l") filters.push({ kind: "count" });
    else if (name === "grep" || name === "egrep") {
      filters.push({ kind: "grep", options: parseSearch(scanner, name === "egrep" ? "E" : "", false).options });
    } else if (!["cat", "less", "more"].includes(name)) {
      throw new Mistake("a pipe can lead only to grep, head, tail or 'wc -l'; leave this one out", at);
    }
  }
  return filters;
}

function parseLineCount(scanner: Scanner, command: string): number {
  const at = scanner.here();
  if (scanner.peek() !== "-") return 10;
  const count = scanner.match(/-n?/y) && scanner.match(COUNT)?.[1];
  if (!count) throw new Mistake(`${command} takes only a number of lines, as in '${command} -n 5'`, at);
  return Number(count);
}

/** Reads grep's options and its pattern. Words without quotes around them are joined into one pattern. */
function parseSearch(scanner: Scanner, letters: string, hasPath: boolean): { options: GrepOptions; letters: string } {
  const counts: Record<string, number> = {};
  const patterns: string[] = [];
  const word = (wanted: string): string => parseWord(scanner, "pattern", wanted).join("");
  let at = scanner.here();
  for (let option; (option = parseOption(scanner)) && option !== "--"; at = scanner.here()) {
    const [, own, valued, digits] = /^-([EFGPHhcivwx]*)(?:([ABCme])(\d*))?$/.exec(option) ?? [];
    if (own === undefined) {
      throw new Mistake(`grep has -E -F -i -v -w -x -c -h -H -e -m -A -B and -C, not ${quote(option)}`, at);
    }
    letters += own;
    if (valued === "e") patterns.push(digits || word("a pattern"));
    else if (valued) counts[valued] = Number(digits || (scanner.match(COUNT)?.[1] ?? NaN));
    if (Number.isNaN(counts[valued])) throw scanner.unexpected(`a number after -${valued}`);
  }
  at = scanner.here();
  if (patterns.length === 0) {
    const words = [word(hasPath ? "a pattern and a path" : "a pattern")];
    const atEnd = (): boolean => hasPath ? scanner.peek() !== "" && scanner.sees(PATH_AHEAD) : scanner.atPipeOrEnd();
    while (!atEnd()) words.push(word("a path after the pattern, such as /proc/meminfo"));
    if (words.length > 1) {
      scanner.warn(
        `these words make one pattern; put it in quotes, or write ${quote(words.join("|"))} for any one`,
        at,
      );
    }
    patterns.push(words.join(" "));
  }
  const options: GrepOptions = {
    pattern: wholePattern(patterns.map((pattern) => extended(pattern, letters, scanner, at)), letters),
    ignoreCase: letters.includes("i"),
    invert: letters.includes("v"),
    count: letters.includes("c"),
    before: counts.B ?? counts.C ?? 0,
    after: counts.A ?? counts.C ?? 0,
    most: counts.m ?? Infinity,
  };
  try {
    compile(options);
  } catch (error) {
    if (!(error instanceof SyntaxError)) throw error;
    throw new Mistake(`the pattern ${quote(patterns.join("|"))} ${error.message}`, at);
  }
  return { options, letters };
}

function wholePattern(alternatives: string[], letters: string): string {
  const any = alternatives.join("|");
  return letters.includes("x") ? `^(${any})$` : letters.includes("w") ? `(^|\\W)(${any})(\\W|$)` : any;
}

/** Patterns are extended even without -E. One that has an operator in the basic spelling, such as `\|`, means it. */
function extended(pattern: string, letters: string, scanner: Scanner, at: number): string {
  if (letters.includes("F")) return pattern.replace(/[^\w\s<>]/g, "\\$&");
  if (/(?<!\\)\[(heap|stack|vdso|vvar)\]/.test(pattern)) {
    scanner.warn("brackets match any one of their letters; for the brackets themselves, add -F or backslashes", at);
  }
  const escaped = Array.from(pattern.matchAll(ESCAPE_OR_BRACKETS), (match) => match[1] ?? "").join("");
  if (/[EP]/.test(letters)) {
    if (escaped.includes("|")) scanner.warn("with -E, '\\|' is a bar and not 'or'; drop the backslash", at);
  } else if (BASIC_OPERATORS.test(escaped)) {
    return pattern.replace(ESCAPE_OR_BRACKETS, (token, next = "") => /[|+?{}()]/.test(next) ? next : token);
  } else if (escaped.includes("(")) {
    scanner.warn("'\\(' is a bracket here, as with -E; for a group drop the backslashes, and for a bracket add -E", at);
  }
  return pattern;
}
