// Checks what JavaScript callers pass, before anything changes.

/** One more than the largest 64-bit value. A sum that reaches it has wrapped around in C. */
export const WORD_LIMIT = 2 ** 64;
/** The one above it stands for no user. */
export const MAX_UID = 2 ** 32 - 2;

export function describe(value: unknown): string {
  if (typeof value === "string") return `the string ${JSON.stringify(value.slice(0, 40))}`;
  if (typeof value === "bigint") return `the bigint ${value}n`;
  if (typeof value === "function") return "a function";
  return typeof value === "object" && value !== null ? "an object" : String(value);
}

function requireInteger(value: unknown, what: string, min: number, limit: number, range: string): void {
  if (typeof value !== "number" && typeof value !== "bigint") {
    throw new TypeError(`${what} must be a number or a bigint, but is ${describe(value)}`);
  }
  if ((typeof value === "number" && !Number.isInteger(value)) || value < min || value >= limit) {
    throw new RangeError(`${what} must be a whole number from ${range}, but is ${value}`);
  }
}

/**
 * A size or an address. Above 2^53, where no request can succeed, the result keeps what decides the error: the page,
 * and whether the value is aligned to it.
 */
export function unsigned(value: number | bigint, what: string): number {
  if (Number.isSafeInteger(value) && value >= 0) return value as number + 0;
  requireInteger(value, what, 0, WORD_LIMIT, "0 to SIZE_MAX");
  if (typeof value === "number" || value <= Number.MAX_SAFE_INTEGER) return Number(value);
  return Number(value & ~0xfffn) + (value & 0xfffn ? 0x800 : 0);
}

export function exactUnsigned(value: number | bigint, what: string): bigint {
  requireInteger(value, what, 0, WORD_LIMIT, "0 to SIZE_MAX");
  return BigInt(value);
}

export function signed(value: number | bigint, what: string): number {
  requireInteger(value, what, -(2 ** 63), 2 ** 63, "-2^63 to 2^63 - 1");
  return Number(value);
}

/** An `off_t`. Unsigned values are taken too, as a register holds them. */
export function fileOffset(value: number | bigint, what: string): number {
  if (Number.isSafeInteger(value)) return value as number + 0;
  requireInteger(value, what, -(2 ** 63), WORD_LIMIT, "-2^63 to SIZE_MAX");
  return Number(BigInt.asIntN(64, BigInt(value)));
}

/** A C `int`. Unsigned values are taken too, since flags are often written so. */
export function int(value: number | bigint, what: string): number {
  if (typeof value === "number" && (value | 0) === value) return value | 0;
  requireInteger(value, what, -(2 ** 31), 2 ** 32, "-2^31 to 2^32 - 1");
  return Number(value) | 0;
}

export function inRange(value: number | bigint, what: string, min: number, max: number): number {
  requireInteger(value, what, min, max + 1, `${min} to ${max}`);
  return Number(value);
}

export function text(value: string, what: string): string {
  if (typeof value !== "string") throw new TypeError(`${what} must be a string, but is ${describe(value)}`);
  return value;
}

/** Refuses a misspelt option, which would otherwise be ignored. */
export function knownOptions(options: object, what: string, names: readonly string[]): void {
  if (typeof options !== "object" || options === null) {
    throw new TypeError(`${what} takes an object of options, but was given ${describe(options)}`);
  }
  const unknown = Object.keys(options).find((name) => !names.includes(name));
  if (unknown !== undefined) {
    throw new TypeError(`${what} has no option ${JSON.stringify(unknown)}; it has ${names.join(", ")}`);
  }
}

/** A file descriptor. As in C only the low 32 bits count, so -1 may come as an emulator finds it in a register. */
export function descriptor(value: number | bigint, what: string): number {
  if (typeof value === "number" && (value | 0) === value) return value | 0;
  requireInteger(value, what, -(2 ** 63), WORD_LIMIT, "-2^63 to SIZE_MAX");
  return Number(BigInt.asIntN(32, BigInt(value)));
}
