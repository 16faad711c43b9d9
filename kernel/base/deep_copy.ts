// Copies a graph of objects, field by field. The model keeps its state in ordinary fields so that this is all it takes.

/** The method of an object whose fields cannot be copied as they are, such as `#` fields. It returns the copy. */
export const COPY: unique symbol = Symbol("copy");

/** Gives what stands for an object that needs special care, or `undefined` for any other. */
export type CopyRule = (original: object) => object | null | undefined;

type Fields = Record<string, unknown>;

/** One copying. An object that is reached twice is copied once, so what was shared is shared in the copy too. */
export class Copier {
  readonly #copies: Map<unknown, unknown> = new Map();
  /** Pairs of an original and its copy. A list and not recursion, since millions of objects may form a chain. */
  readonly #unfilled: object[] = [];
  readonly #made: Map<object, unknown> = new Map();
  readonly #rule: CopyRule;

  constructor(rule: CopyRule) {
    this.#rule = rule;
  }

  /** The whole copy of `value`. Functions and frozen constants stand for themselves. */
  copy<Value>(value: Value): Value {
    const copy = this.of(value);
    for (let empty; (empty = this.#unfilled.pop());) this.#fill(empty, this.#unfilled.pop()!);
    return copy;
  }

  /** What stands for `value`. Its fields may still be empty. */
  of<Value>(value: Value): Value {
    if (typeof value !== "object" || value === null) return value;
    return (this.#copies.get(value) ?? this.pair<unknown>(value, this.#begin(value))) as Value;
  }

  /** Lets `copy` stand for `original`, and returns it. */
  pair<Value>(original: Value, copy: Value): Value {
    this.#copies.set(original, copy);
    return copy;
  }

  /** Makes something only once in this copying for each `key`. */
  once<Made>(key: object, make: () => Made): Made {
    if (!this.#made.has(key)) this.#made.set(key, make());
    return this.#made.get(key) as Made;
  }

  #begin(original: object): object | null {
    if (COPY in original) return (original as { [COPY](copier: Copier): object })[COPY](this);
    const special = this.#rule(original);
    if (special !== undefined) return special;
    if (original instanceof ArrayBuffer) return original.slice(0);
    if (ArrayBuffer.isView(original)) return likeView(original, this.of(original.buffer));
    if (Object.isFrozen(original) && Object.values(original).every(isConstant)) return original;
    const copy = emptyLike(original);
    this.#unfilled.push(original, copy);
    return copy;
  }

  #fill(copy: object, original: object): void {
    if (Array.isArray(original)) original.forEach((item, index) => (copy as unknown[])[index] = this.of(item));
    else if (original instanceof Set) original.forEach((item) => (copy as Set<unknown>).add(this.of(item)));
    else if (original instanceof Map) {
      original.forEach((item, key) => (copy as Map<unknown, unknown>).set(this.of(key), this.of(item)));
    } else for (const key of Object.keys(original)) (copy as Fields)[key] = this.of((original as Fields)[key]);
  }
}

/** What the object is, if it has state that a `Copier` cannot see; or else null. */
export function uncopiable(value: object): string | null {
  if (ArrayBuffer.isView(value) || value instanceof ArrayBuffer) return null;
  for (let kind = Object.getPrototypeOf(value); kind !== null; kind = Object.getPrototypeOf(kind)) {
    const Class = kind.constructor;
    if ([Object, Array, Map, Set].includes(Class)) return null;
    if (typeof Class !== "function" || /\[native code\]/.test(String(Class))) return `a ${Class?.name || "generator"}`;
    if (privateMemberOf(Class) !== undefined) return `a ${Class.name}, which has # fields`;
  }
  return null;
}

/** A `#` member that a class's own code uses. Only its source can show one. */
export function privateMemberOf(Class: unknown): string | undefined {
  return /\bthis\.(#\w+)/.exec(String(Class))?.[1];
}

function isConstant(value: unknown): boolean {
  return typeof value !== "object" || value === null || Object.isFrozen(value);
}

function emptyLike(original: object): object {
  if (Array.isArray(original)) return new Array(original.length);
  if (original instanceof Map) return new Map();
  if (original instanceof Set) return new Set();
  return Object.create(Object.getPrototypeOf(original));
}

function likeView(view: ArrayBufferView, buffer: ArrayBufferLike): ArrayBufferView {
  const View = view.constructor as new (buffer: ArrayBufferLike, offset: number, length: number) => ArrayBufferView;
  return new View(buffer, view.byteOffset, "length" in view ? view.length as number : view.byteLength);
}
