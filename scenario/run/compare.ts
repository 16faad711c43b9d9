// Holds what a statement gave against what was expected: word by word, and figures by value.
import { hex } from "../../kernel/base/units.ts";
import { Mistake } from "../syntax/errors.ts";
import type { Integer } from "../syntax/integers.ts";
import { parseExpression } from "../parse/expression.ts";
import { Scanner } from "../parse/scanner.ts";
import type { Answer, Expression } from "../syntax/syntax.ts";
import { Variables } from "./variables.ts";

/** Gives the value of an expression in an expectation, or throws a `Mistake`. */
export type Evaluate = (expression: Expression) => Integer;

/** A number with a leading zero is a column of hex in `maps`, and no figure. The recorder adds the `~`. */
const FIGURE = /^(-?[1-9]\d*|0|0x[\da-f]+)(?:~\d+)?$/i;
const NEAR = /^(-?\d+|0x[\da-f]+)~(\d+)$/i;
const HEX_COLUMN = /^[\da-f]{8,}(-[\da-f]+)?$/i;
const FIELD = /^\w+=/;
const RELATION = /[<>!=]=|[<>]/y;
const NAMED_FIGURES = new Map([["NULL", 0n], ["max", 2n ** 64n - 1n], ["RLIM_INFINITY", 2n ** 64n - 1n]]);

const withoutVariables: Evaluate = (expression) => new Variables().evaluate(expression);

export function sameAnswer(expected: Answer, actual: Answer, evaluate?: Evaluate): boolean {
  return sameResult(expected.result, actual.result, evaluate) && expected.output.length === actual.output.length &&
    expected.output.every((line, i) => sameLine(line, actual.output[i], evaluate));
}

/** As a whole result, `*` is any address, and so no failure. */
export function sameResult(expected: string, actual: string, evaluate?: Evaluate): boolean {
  return expected === "*" ? actual === "*" || actual.startsWith("0x") : sameLine(expected, actual, evaluate);
}

export function sameLine(expected: string, actual: string, evaluate: Evaluate = withoutVariables): boolean {
  return expected === actual || (pair(expected, actual, evaluate)?.every(({ holds }) => holds) ?? false);
}

/** The actual line, but with each part of the expected one that still holds, such as `*`, `N~D` or a bound. */
export function keepTolerances(expected: string, actual: string, evaluate: Evaluate = withoutVariables): string {
  const parts = pair(expected, actual, evaluate);
  if (!parts) return actual;
  let next = 0;
  return actual.replace(/(\s*)(\S+)/g, (found, space) => {
    const { holds, text } = parts[next++];
    return !holds ? found : text && space + text;
  });
}

/** For a result that differs from an expression: that expression's value, or why it has none. */
export function describeExpected(expected: string, actual: string, evaluate: Evaluate): string | undefined {
  const text = expected.replace(/^[<>!=]+\s*/, "");
  if (!FIGURE.test(actual) || !/^[a-z_(]/.test(text) || /^(ok|dead)$/.test(text)) return undefined;
  try {
    const scanner = scannerOver(text);
    const value = evaluate(parseExpression(scanner));
    return scanner.peek() === ""
      ? `${text} is ${actual.startsWith("0x") && value >= 0 ? hex(value) : value}.`
      : undefined;
  } catch (error) {
    if (error instanceof Mistake) return `${text} cannot be worked out: ${error.message}.`;
    throw error;
  }
}

/** What stands for one actual word in the expected line. */
interface Part {
  text: string;
  holds: boolean;
}

/** A part for each actual word, or nothing if the lines do not have the same shape. */
function pair(expected: string, actual: string, evaluate: Evaluate): Part[] | undefined {
  const words = actual.match(/\S+/g) ?? [];
  const parts: Part[] = [];
  let rest = expected.trim();
  while (parts.length < words.length) {
    const [word, wanted] = [words[parts.length], /^\S*/.exec(rest)![0]];
    if (wanted === "") return undefined;
    const isInKilobytes = words[parts.length + 1] === "kB";
    const after = rest.slice(wanted.length).trimStart();
    const isPlain = sameWord(wanted, word) && (isInKilobytes ? /^(kB|\*)(\s|$)/.test(after) : !/^[-+/%] /.test(after));
    const figure = isPlain ? undefined : readFigure(rest, word, isInKilobytes, evaluate);
    parts.push(figure ?? { text: wanted, holds: sameWord(wanted, word) });
    // The figure's text has taken its unit along.
    if (figure && isInKilobytes) parts.push({ text: "", holds: figure.holds });
    rest = rest.slice((figure?.text ?? wanted).length).trimStart();
  }
  return rest === "" ? parts : undefined;
}

function sameWord(expected: string, actual: string): boolean {
  if (expected === actual || expected === "*" || expected === `${FIELD.exec(actual)?.[0]}*`) return true;
  if (HEX_COLUMN.test(expected)) return expected.toLowerCase() === actual;
  const near = NEAR.exec(expected);
  const figure = near && FIGURE.exec(actual);
  return !!figure && isNear(BigInt(figure[1]), BigInt(near[1]), BigInt(near[2]));
}

function isNear(a: bigint, b: bigint, slack: bigint): boolean {
  return a - b <= slack && b - a <= slack;
}

/**
 * Reads `[RELATION] VALUE`, `VALUE~SLACK` or `LEAST..MOST` from the start of `expected`, and holds the actual word
 * against it. Gives nothing if either is no figure.
 */
function readFigure(expected: string, word: string, isInKilobytes: boolean, evaluate: Evaluate): Part | undefined {
  const field = FIELD.exec(word)?.[0] ?? "";
  const digits = FIGURE.exec(word.slice(field.length))?.[1];
  const found = digits === undefined ? NAMED_FIGURES.get(word) : BigInt(digits);
  if (found === undefined || !expected.startsWith(field)) return undefined;
  // The same length, so that offsets hold; and a number must not take the dots for a fraction's.
  const scanner = scannerOver(expected.replace("..", " :"));
  scanner.position = field.length;
  try {
    const relation = scanner.match(RELATION)?.[0];
    const first = readOperand(scanner, evaluate);
    const joint = relation ? "" : ["~", ":"].find((mark) => scanner.take(mark));
    const second = joint ? readOperand(scanner, evaluate) : first;
    const saysKilobytes = scanner.peek() === "k" && scanner.match(/kB(?!\S)/y) !== null;
    const text = expected.slice(0, scanner.position).trimEnd();
    if (/^\S/.test(expected.slice(text.length))) return undefined;
    if (joint && /^\d+\s+(?!kB)[a-z]/i.test(second.text)) return undefined;
    // A bare number is in the kB that follow it, or the line's. Anything else is in bytes.
    const unit = saysKilobytes || /\d\s+kB$/.test(text) || isInKilobytes ? 1024n : 1n;
    const [a, b] = [first, second].map(({ value, text }) => /^\d+$/.test(text) ? value * unit : value);
    const actual = isInKilobytes ? found * 1024n : found;
    const holds = joint === "~"
      ? isNear(actual, a, b)
      : joint
      ? a <= actual && actual <= b
      : relates(actual, relation, a);
    return { text, holds };
  } catch (error) {
    if (error instanceof Mistake) return undefined;
    throw error;
  }
}

function readOperand(scanner: Scanner, evaluate: Evaluate): { value: bigint; text: string } {
  const start = scanner.here();
  // An expression must not run on into the next column: a wildcard, or another bound.
  const stop = scanner.rest().search(/\s(?:[<>](?![<>])|\*(?:$|\s+(?:kB|[*/])))/);
  const own = scannerOver(stop < 0 ? scanner.rest() : scanner.rest().slice(0, stop));
  const value = BigInt(evaluate(parseExpression(own)));
  scanner.position = start + own.position;
  return { value, text: scanner.text.slice(start, scanner.position).trim() };
}

function relates(actual: bigint, relation: string | undefined, bound: bigint): boolean {
  if (relation === "!=") return actual !== bound;
  if (actual === bound) return relation?.endsWith("=") ?? true;
  return relation?.[0] === (actual < bound ? "<" : ">");
}

function scannerOver(text: string): Scanner {
  const scanner = new Scanner(text);
  scanner.startLine(0);
  return scanner;
}
