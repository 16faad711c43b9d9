// A run's variables, and the values of expressions over them.
import { unicodePattern } from "../text/characters.ts";
import { Mistake, quote } from "../syntax/errors.ts";
import { calculate, fromBigInt, type Integer, MINUS_ONE } from "../syntax/integers.ts";
import { constantNamed, constantNames, PREDEFINED } from "../syntax/constants.ts";
import { checkRoom, MAX_TEXT_LENGTH } from "../syntax/limits.ts";
import { parseExpression } from "../parse/expression.ts";
import { Scanner } from "../parse/scanner.ts";
import { didYouMean } from "../text/suggest.ts";
import type { Expression, Reference, Template } from "../syntax/syntax.ts";

const variableName = unicodePattern(String.raw`^[\p{L}_][\p{L}\p{M}\w]*$`);

/** A number of more than 64 bits takes the room of so many values more. */
const WIDE_WEIGHT = 2;

function isWide(value: Integer | undefined): boolean {
  return typeof value === "bigint" && (value > MINUS_ONE || value < -MINUS_ONE);
}

export class Variables {
  readonly #scalars = new Map<string, Integer>();
  readonly #arrays = new Map<string, Map<Integer, Integer>>();
  #elementCount = 0;

  constructor(presets: ReadonlyMap<string, Integer> = new Map()) {
    for (const [name, value] of presets) this.#scalars.set(name, value);
  }

  evaluate(expression: Expression): Integer {
    if (typeof expression !== "object") return expression;
    if (expression.kind === "reference") return this.find(expression) ?? this.#missing(expression);
    const { operator, left, right, at } = expression;
    return calculate(operator, this.evaluate(left), this.evaluate(right), at);
  }

  find({ name, index }: Reference): Integer | undefined {
    if (index === undefined) return this.#scalars.get(name) ?? PREDEFINED.get(name);
    return this.#arrays.get(name)?.get(this.evaluate(index));
  }

  assign({ name, index, at }: Reference, value: Integer): void {
    if (index === undefined) return void this.#scalars.set(name, value);
    let elements = this.#arrays.get(name);
    if (!elements) {
      this.#arrays.set(name, elements = new Map());
      this.#elementCount++; // The array itself takes more room than any element.
    }
    const before = elements.size;
    const key = this.evaluate(index);
    const old = elements.get(key);
    elements.set(key, value);
    if (elements.size > before) this.#elementCount += isWide(key) ? 1 + WIDE_WEIGHT : 1;
    this.#elementCount += (Number(isWide(value)) - Number(isWide(old))) * WIDE_WEIGHT;
    checkRoom(this.#elementCount + this.#scalars.size - 1, at);
  }

  /** The value of an expression while `target` has the value given, or none. */
  evaluateWith(expression: Expression, target: Reference, value: Integer | undefined): Integer {
    const put = (value: Integer | undefined): void => {
      if (value !== undefined) this.assign(target, value);
      else if (target.index === undefined) this.#scalars.delete(target.name);
      else if (this.#arrays.get(target.name)?.delete(this.evaluate(target.index))) this.#elementCount--;
    };
    const now = this.find(target);
    put(value);
    try {
      return this.evaluate(expression);
    } finally {
      put(now);
    }
  }

  /** The name with its index worked out, such as `t[3]`. */
  nameOf({ name, index }: Reference): string {
    return index === undefined ? name : `${name}[${this.evaluate(index)}]`;
  }

  expand(template: Template): string {
    let text = "";
    for (const part of template) {
      text += typeof part === "string" ? part : this.evaluate(part);
      if (text.length > MAX_TEXT_LENGTH) {
        throw new Mistake(`this word grows beyond the limit of ${MAX_TEXT_LENGTH / 2 ** 20} MiB`);
      }
    }
    return text;
  }

  #missing(reference: Reference): never {
    const { name, index, at } = reference;
    if (index === undefined && this.#arrays.has(name)) {
      throw new Mistake(`${quote(name)} needs an index, as in ${name}[0]`, at);
    }
    if (index !== undefined && !this.#arrays.has(name) && this.#scalars.get(name) !== undefined) {
      throw new Mistake(`${quote(name)} is a number, and has no elements`, at);
    }
    throw new Mistake(`${quote(this.nameOf(reference))} has no value yet`, at);
  }
}

/** A value from outside a scenario. Text is an expression without variables, such as `512M`. */
export function readInteger(value: Integer | string, what: string): Integer {
  try {
    if (typeof value === "bigint") return fromBigInt(value);
    if (typeof value === "number" && Number.isSafeInteger(value)) return value;
    if (typeof value !== "string") throw new Mistake(`expected an integer, but found ${String(value)}`);
    const scanner = new Scanner(value.replaceAll("\n", " "));
    scanner.onRead = (name, at) => {
      if (PREDEFINED.has(name)) return;
      throw new Mistake(`expected a number, but found ${quote(name)}${didYouMean(name, constantNames())}`, at);
    };
    scanner.startLine(0);
    const expression = parseExpression(scanner);
    if (scanner.peek() !== "") throw scanner.unexpected("the end of the value");
    return new Variables().evaluate(expression);
  } catch (error) {
    throw error instanceof Mistake ? new RangeError(`cannot set ${what}: ${error.message}`) : error;
  }
}

/** Checks the names and values of preset variables. Throws a `RangeError` for a bad one. */
export function readPresets(presets: Iterable<[string, Integer | string]>): Map<string, Integer> {
  const values = new Map<string, Integer>();
  for (const [name, value] of presets) {
    if (!variableName().test(name) || constantNamed(name) !== undefined) {
      throw new RangeError(`cannot set ${quote(name)}: it is not the name of a variable`);
    }
    values.set(name, readInteger(value, name));
  }
  return values;
}
