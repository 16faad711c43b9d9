import { isDigit } from "./characters.ts";
import { constantNamed } from "./constants.ts";
import { Mistake } from "./errors.ts";
import type { Operator } from "./integers.ts";
import { MAX_NESTING, MAX_OPERANDS } from "./limits.ts";
import { parseNumber } from "./parse_number.ts";
import type { Scanner } from "./scanner.ts";
import type { Expression, Reference } from "./syntax.ts";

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
