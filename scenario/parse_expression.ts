import * as kernelConstants from "../kernel/constants.ts";
import { GiB, KiB, MiB, TiB } from "../kernel/units.ts";
import * as libcConstants from "../libc/constants.ts";
import { isDigit, isLetterAt } from "./characters.ts";
import { Mistake, quote } from "./errors.ts";
import { fromBigInt, type Integer, type Operator } from "./integers.ts";
import { MAX_INTEGER_BITS, MAX_NESTING, MAX_OPERANDS } from "./limits.ts";
import type { Scanner } from "./scanner.ts";
import type { Expression, Reference } from "./syntax.ts";

export const CONSTANTS: ReadonlyMap<string, Integer> = new Map(
  Object.entries({ NULL: 0, ...kernelConstants, ...libcConstants }),
);

/** Every constant is in capitals. That is asked first, as a `Map` is very slow over a string that is new to it. */
export function constantNamed(name: string): Integer | undefined {
  return name.charCodeAt(0) <= CAPITAL_Z ? CONSTANTS.get(name) : undefined;
}

const CAPITAL_Z = 0x5a;
const HEX = /0x[\da-f]+(?![\w.])/iy;
const DECIMAL = /(\d+)(?:\.(\d+))?(?:[ \t\xa0]*(?:([kmgt])i?b?|b)(?![ \t]*=(?!>)))?(?![\w.])/iy;
/** A number of so many characters, decimal or hex, always fits a double. */
const SAFE_DIGITS = 15;
const UNITS: Record<string, number> = { K: KiB, M: MiB, G: GiB, T: TiB };

export function parseExpression(scanner: Scanner): Expression {
  return parseOperations(scanner, 1);
}

/** Reads the `[index]` that may follow a name. */
export function parseReference(scanner: Scanner, name: string, at: number): Reference {
  return { kind: "reference", at, name, index: scanner.take("[") ? parseBracketed(scanner, "]") : undefined };
}

/** Reads an expression and the bracket that closes it. */
export function parseBracketed(scanner: Scanner, closing: string): Expression {
  if (++scanner.depth > MAX_NESTING) {
    throw new Mistake(`brackets are nested deeper than the limit of ${MAX_NESTING}`, scanner.position - 1);
  }
  const inner = parseExpression(scanner);
  scanner.expect(closing);
  scanner.depth--;
  return inner;
}

function precedence(scanner: Scanner): number {
  switch (scanner.peek()) {
    case "|":
      return 1;
    case "+":
    case "-":
      return 2;
    case "*":
    case "%":
      return 3;
    case "/":
      return scanner.atComment() ? 0 : 3;
    case "&":
    case "^":
    case "<":
    case ">":
      throw new Mistake(`there is no operator '${scanner.peek()}'; expressions have + - * / % |`, scanner.position);
    default:
      return 0;
  }
}

function parseOperations(scanner: Scanner, weakest: number): Expression {
  let left = parseOperand(scanner);
  for (let strength; (strength = precedence(scanner)) >= weakest;) {
    const at = scanner.position++;
    const operator = scanner.text[at] as Operator;
    left = { kind: "operation", at, operator, left, right: parseOperations(scanner, strength + 1) };
  }
  return left;
}

function parseOperand(scanner: Scanner): Expression {
  const at = scanner.here();
  if (++scanner.operands > MAX_OPERANDS) {
    throw new Mistake(`this statement has more than the limit of ${MAX_OPERANDS} operands`, at);
  }
  if (isDigit(scanner.outline[at])) return parseNumber(scanner);
  const name = scanner.name();
  return name === "" ? parsePrefixed(scanner, at) : parseNamedValue(scanner, name, at);
}

function parsePrefixed(scanner: Scanner, at: number): Expression {
  if (scanner.take("(")) return parseBracketed(scanner, ")");
  if (scanner.take("+")) return parseOperand(scanner);
  if (scanner.take("-")) return { kind: "operation", at, operator: "-", left: 0, right: parseOperand(scanner) };
  scanner.take("$");
  const name = scanner.name();
  if (name === "") throw scanner.unexpected("a number or a variable");
  return parseNamedValue(scanner, name, at);
}

function parseNamedValue(scanner: Scanner, name: string, at: number): Expression {
  const constant = constantNamed(name);
  if (constant !== undefined) return constant;
  if (scanner.peek() === "(") {
    if (name === "sizeof") throw new Mistake("there are no types, so no sizeof; write the size in bytes", at);
    throw new Mistake(`a call is a statement of its own, made by a process: 'NAME: p = ${name}(...)'`, at);
  }
  scanner.onRead?.(name, at);
  return parseReference(scanner, name, at);
}

function parseNumber(scanner: Scanner): Integer {
  const { text, outline, position: start } = scanner;
  let value = 0;
  let end = start;
  while (isDigit(outline[end])) value = value * 10 + outline[end++] - 0x30;
  scanner.position = end;
  const plain = scanner.peek() !== "." && !isLetterAt(text, outline, scanner.position);
  const isShortDecimal = end - start <= SAFE_DIGITS && (outline[start] !== 0x30 || value === 0);
  if (plain && isShortDecimal) return value;
  // An argument such as `64K` is too common to leave to the patterns, which are slow.
  const size = text[end + 1] === ")" || text[end + 1] === "," ? value * UNITS[text[end]] : NaN;
  if (isShortDecimal && Number.isSafeInteger(size)) {
    scanner.position = end + 1;
    return size;
  }
  scanner.position = start;
  return parseUnusualNumber(scanner);
}

/** Hex, a size with a unit, or a long number. A fraction of a byte is dropped. */
function parseUnusualNumber(scanner: Scanner): Integer {
  const at = scanner.position;
  const match = scanner.match(HEX) ?? scanner.match(DECIMAL);
  if (!match) {
    const word = /^[\w.]*/.exec(scanner.rest())![0];
    throw new Mistake(`${quote(word)} is not a number; numbers look like 4096, 0x1000, 4K or 1.5G`, at);
  }
  const [written, whole, fraction = "", unit] = match;
  if (written.length > MAX_INTEGER_BITS) throw new Mistake("this number has too many digits", at);
  if (whole === undefined) return written.length <= SAFE_DIGITS ? Number(written) : fromBigInt(BigInt(written), at);
  if (whole[0] === "0" && Number(whole) > 0) {
    throw new Mistake(`${quote(written)} would be octal in C; leave out the leading zero, or use hex`, at);
  }
  if (fraction && !unit) throw new Mistake(`${quote(written)} is not whole; a fraction needs a unit, as in 1.5G`, at);
  const scale = unit ? UNITS[unit.toUpperCase()] : 1;
  if (!fraction && Number.isSafeInteger(Number(whole) * scale)) return Number(whole) * scale;
  return fromBigInt(BigInt(whole + fraction) * BigInt(scale) / 10n ** BigInt(fraction.length), at);
}
