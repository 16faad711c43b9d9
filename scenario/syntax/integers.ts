// Exact arithmetic that stays in doubles for as long as they are exact.
import { Mistake } from "./errors.ts";
import { MAX_INTEGER_BITS } from "./limits.ts";

/** A number if it is a safe integer, and a bigint only otherwise, so that `===` compares values. */
export type Integer = number | bigint;

export type Operator = "+" | "-" | "*" | "/" | "%" | "|" | "&" | "^" | "<<" | ">>";

const SAFE = BigInt(Number.MAX_SAFE_INTEGER);
const TOO_LARGE = 1n << BigInt(MAX_INTEGER_BITS);

/** C's -1 in a 64-bit register. */
export const MINUS_ONE: bigint = 2n ** 64n - 1n;

export function fromBigInt(value: bigint, at?: number): Integer {
  if (value <= SAFE && value >= -SAFE) return Number(value);
  if (value < TOO_LARGE && value > -TOO_LARGE) return value;
  throw new Mistake(`this number needs more than the limit of ${MAX_INTEGER_BITS} bits`, at);
}

/** Division rounds down, and a remainder has the sign of the divisor. */
export function calculate(operator: Operator, a: Integer, b: Integer, at: number): Integer {
  if (b === 0 && (operator === "/" || operator === "%")) throw new Mistake("division by zero", at);
  if (operator.length === 2 && (b < 0 || b > MAX_INTEGER_BITS)) throw new Mistake(`cannot shift by ${b} bits`, at);
  if (typeof a === "number" && typeof b === "number") {
    const result = withNumbers(operator, a, b);
    if (Number.isSafeInteger(result)) return result + 0; // never -0
  }
  return fromBigInt(withBigInts(operator, BigInt(a), BigInt(b)), at);
}

/** Anything but a safe integer means that doubles cannot give the answer. */
function withNumbers(operator: Operator, a: number, b: number): number {
  switch (operator) {
    case "+":
      return a + b;
    case "-":
      return a - b;
    case "*":
      return a * b;
    case "/":
      return a >= 0 && b > 0 ? (a - a % b) / b : NaN;
    case "%":
      return a >= 0 && b > 0 ? a % b : NaN;
    case "|":
      return (a | 0) === a && (b | 0) === b ? a | b : NaN;
    default:
      return NaN;
  }
}

function withBigInts(operator: Operator, a: bigint, b: bigint): bigint {
  switch (operator) {
    case "+":
      return a + b;
    case "-":
      return a - b;
    case "*":
      return a * b;
    case "/":
      return (a - withBigInts("%", a, b)) / b;
    case "%":
      return (a % b + b) % b;
    case "|":
      return a | b;
    case "&":
      return a & b;
    case "^":
      return a ^ b;
    case "<<":
      return a << b;
    case ">>":
      return a >> b;
  }
}

/** As a `size_t` or a pointer. */
export function toUnsigned(value: Integer): Integer {
  return typeof value === "number" && value >= 0 ? value : fromBigInt(BigInt.asUintN(64, BigInt(value)));
}

/** As a `long`. */
export function toSigned(value: Integer): Integer {
  return typeof value === "number" ? value : fromBigInt(BigInt.asIntN(64, value));
}

/** As an `int`. */
export function toInt(value: Integer): number {
  return typeof value === "number" ? value | 0 : Number(BigInt.asIntN(32, value));
}
