import { isDigit } from "../text/characters.ts";
import { constantNamed } from "../syntax/constants.ts";
import { Mistake } from "../syntax/errors.ts";
import { fromBigInt, type Operator } from "../syntax/integers.ts";
import { MAX_NESTING, MAX_OPERANDS } from "../syntax/limits.ts";
import { parseCharacterConstant, parseNumber } from "./number.ts";
import { parseCast, parseTypeInBrackets, type TypeName } from "./type.ts";
import type { Scanner } from "./scanner.ts";
import type { Expression, Reference } from "../syntax/syntax.ts";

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
  const next = scanner.peek();
  switch (next) {
    case "|":
      return 1;
    case "^":
      return 2;
    case "&":
      return 3;
    case "<":
    case ">":
      if (scanner.text[scanner.position + 1] === next) return 4;
      throw new Mistake(`there is no operator '${next}'; expressions have + - * / % << >> & ^ | ~`, scanner.position);
    case "+":
    case "-":
      return 5;
    case "*":
    case "%":
      return 6;
    case "/":
      return scanner.atComment() ? 0 : 6;
    default:
      return 0;
  }
}

function parseOperations(scanner: Scanner, weakest: number): Expression {
  let left = parseOperand(scanner);
  for (let strength; (strength = precedence(scanner)) >= weakest;) {
    const at = scanner.position++;
    let operator = scanner.text[at];
    if (operator === "<" || operator === ">") operator += scanner.text[scanner.position++];
    if (scanner.text[scanner.position] === operator && "*|&".includes(operator)) throw doubledOperator(operator, at);
    const right = parseOperations(scanner, strength + 1);
    if (typeof left === "number") doubtOperation(scanner, left, operator, right, at);
    left = operation(at, operator as Operator, left, right);
  }
  return left;
}

function doubtOperation(scanner: Scanner, left: number, operator: string, right: Expression, at: number): void {
  if (operator === "^" && (left === 2 || left === 10 || left === 1024)) {
    scanner.warn("'^' is exclusive or, as in C; for a power of two write 1 << N, or a size such as 1M", at);
  }
  if (typeof right !== "number") return;
  if (operator === "&" && (left & right) === 0 && left < 2 ** 31) {
    scanner.warn("this is always 0; flags are joined with '|'", at);
  } else if (operator === "/" && left > 0 && left < right) {
    scanner.warn("this is always 0, as division rounds down; multiply first, as in 1G * 3 / 4", at);
  }
}

function doubledOperator(half: string, at: number): Mistake {
  const advice = half === "*"
    ? "for a power of two write 1 << N"
    : "flags are joined with '|', and each line has one statement";
  return new Mistake(`there is no operator '${half}${half}'; ${advice}`, at);
}

export function operation(at: number, operator: Operator, left: Expression, right: Expression): Expression {
  return { kind: "operation", at, operator, left, right };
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
  const type = parseCast(scanner);
  if (type) return parseConverted(scanner, type, at);
  if (scanner.take("(")) return parseBracketed(scanner, ")");
  if (scanner.take("+")) return parseOperand(scanner);
  if (scanner.take("-")) return operation(at, "-", 0, parseOperand(scanner));
  if (scanner.take("~")) return operation(at, "-", -1, parseOperand(scanner));
  if (/['‘]/.test(scanner.text[at] ?? "")) return parseCharacterConstant(scanner);
  if (scanner.peek() === "&") {
    throw new Mistake("variables have no address; for &p[i] write p + i, and for a structure its fields", at);
  }
  if (scanner.peek() === "*") throw new Mistake("there is no '*p'; read it first, as in 'app: word = peek(p)'", at);
  const isBraced = scanner.take("$") && scanner.take("{");
  const name = scanner.name();
  if (name === "") throw scanner.unexpected("a number or a variable");
  if (isBraced) scanner.expect("}");
  return parseNamedValue(scanner, name, at);
}

/** The operand of a cast, cut to the type's bits as C would. */
function parseConverted(
  scanner: Scanner,
  { size, isSigned, isWholeNumber, isTypedPointer }: TypeName,
  at: number,
): Expression {
  const value = parseOperand(scanner);
  if (isTypedPointer) warnOfScaling(scanner);
  if (!isWholeNumber || size === undefined) return value;
  const bits = operation(at, "&", value, fromBigInt((1n << BigInt(8 * size)) - 1n));
  const sign = fromBigInt(1n << BigInt(8 * size - 1));
  return isSigned ? operation(at, "-", operation(at, "^", bits, sign), sign) : bits;
}

function warnOfScaling(scanner: Scanner): void {
  if (scanner.peek() !== "+" && scanner.peek() !== "-") return;
  scanner.warn(
    "this counts bytes, whatever the pointer's type; multiply by the item's size, and use char *",
    scanner.position,
  );
}

function parseNamedValue(scanner: Scanner, name: string, at: number): Expression {
  const constant = constantNamed(name);
  if (constant !== undefined) return constant;
  if (scanner.peek() === "(" || (name === "sizeof" && scanner.sees(/(?!as\b)[a-z]\w*[ \t]*[,)*]/iy))) {
    if (name !== "sizeof") {
      throw new Mistake(`a call is a statement of its own, made by a process: 'NAME: p = ${name}(...)'`, at);
    }
    const size = parseTypeInBrackets(scanner)?.size;
    if (size !== undefined) return size;
    throw new Mistake("sizeof knows only C's basic types and pointers; write the size in bytes", at);
  }
  scanner.onRead?.(name, at);
  const reference = parseReference(scanner, name, at);
  if (scanner.typedPointers.size > 0 && scanner.typedPointers.has(name)) warnOfScaling(scanner);
  return reference;
}
