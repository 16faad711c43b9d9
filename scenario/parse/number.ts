// Numbers as they are written. The commonest forms are read by hand, since the patterns are slow.
import { GiB, KiB, MiB, TiB } from "../../kernel/base/units.ts";
import { isDigit, isLetterAt } from "../text/characters.ts";
import { Mistake, quote } from "../syntax/errors.ts";
import { fromBigInt, type Integer } from "../syntax/integers.ts";
import { MAX_INTEGER_BITS } from "../syntax/limits.ts";
import type { Scanner } from "./scanner.ts";

const HEX = /0x[\da-f]+(?=(?:ul{0,2}|ll?u?)?(?![\w.]))/iy;
/** C's marks of a type, as in `1UL`. Arithmetic is exact here, so they change nothing. */
const SUFFIX = /ul{0,2}|ll?u?/iy;
const DECIMAL =
  /(\d+)(?:\.(\d+))?(?:[ \t\xa0]*(?:([kmgt])i?b?|b)(?![ \t]*=(?!>)))?(?=(?:(?<=\d)(?:ul{0,2}|ll?u?))?(?![\w.]))/iy;
/** A number of so many characters, decimal or hex, always fits a double. */
const SAFE_DIGITS = 15;
const ESCAPE = /\\(?:([0-7]{1,3})|x([\da-f]{1,2})|([^\n]))/iy;
const ESCAPED = new Map([..."abefnrtv\\'\"?$"].map((letter, i) => [letter, "\x07\b\x1b\f\n\r\t\v"[i] ?? letter]));
const ZERO = 0x30;
const SMALL_A = 0x61;
const SMALL_X = 0x78;
const UNITS: Record<string, number> = { K: KiB, M: MiB, G: GiB, T: TiB };

export function parseNumber(scanner: Scanner): Integer {
  const { text, outline, position: start } = scanner;
  if (outline[start + 1] === SMALL_X && outline[start] === ZERO) return parseHex(scanner);
  let value = 0;
  let end = start;
  while (isDigit(outline[end])) value = value * 10 + outline[end++] - ZERO;
  scanner.position = end;
  const plain = scanner.peek() !== "." && !isLetterAt(text, outline, scanner.position);
  const isShortDecimal = end - start <= SAFE_DIGITS && (outline[start] !== ZERO || value === 0);
  if (plain && isShortDecimal) return value;
  const size = text[end + 1] === ")" || text[end + 1] === "," ? value * UNITS[text[end]] : NaN;
  if (isShortDecimal && Number.isSafeInteger(size)) {
    scanner.position = end + 1;
    return size;
  }
  scanner.position = start;
  return parseUnusualNumber(scanner);
}

function parseHex(scanner: Scanner): Integer {
  const { text, outline, position: start } = scanner;
  let value = 0;
  let end = start + 2;
  for (let digit; (digit = hexDigit(outline[end])) >= 0; end++) value = value * 16 + digit;
  const isWhole = end > start + 2 && text[end] !== "." && !isLetterAt(text, outline, end);
  if (!isWhole || end - start > SAFE_DIGITS) return parseUnusualNumber(scanner);
  scanner.position = end;
  return value;
}

/** -1 for anything but a digit or a small letter up to f. */
function hexDigit(byte: number): number {
  return isDigit(byte) ? byte - ZERO : byte >= SMALL_A && byte < SMALL_A + 6 ? byte - SMALL_A + 10 : -1;
}

/** Any form of number. A fraction of a byte is dropped. */
function parseUnusualNumber(scanner: Scanner): Integer {
  const at = scanner.position;
  const match = scanner.match(HEX) ?? scanner.match(DECIMAL);
  if (!match) {
    const word = /^[\w.]*/.exec(scanner.rest())![0];
    throw new Mistake(`${quote(word)} is not a number; numbers look like 4096, 0x1000, 4K or 1.5G`, at);
  }
  scanner.match(SUFFIX);
  const [written, whole, fraction = "", unit] = match;
  if (written.length > MAX_INTEGER_BITS) throw new Mistake("this number has too many digits", at);
  if (whole === undefined) return written.length <= SAFE_DIGITS ? Number(written) : fromBigInt(BigInt(written), at);
  if (whole[0] === "0" && Number(whole) > 0) {
    throw new Mistake(`${quote(written)} would be octal in C; leave out the leading zero, or use hex`, at);
  }
  if (fraction && !unit) {
    throw new Mistake(`${quote(written)} is not whole; a fraction needs a unit, as in 1.5G, or write n * 3 / 2`, at);
  }
  const scale = unit ? UNITS[unit.toUpperCase()] : 1;
  if (!fraction && Number.isSafeInteger(Number(whole) * scale)) return Number(whole) * scale;
  return fromBigInt(BigInt(whole + fraction) * BigInt(scale) / 10n ** BigInt(fraction.length), at);
}

/** Reads `'a'`, and gives its number. */
export function parseCharacterConstant(scanner: Scanner): number {
  const at = scanner.position++;
  const code = scanner.position < scanner.end ? parseCharacter(scanner).charCodeAt(0) : NaN;
  if (code <= 0x7f && /['’]/.test(scanner.text[scanner.position++] ?? "")) return code;
  throw new Mistake("single quotes hold one ASCII character, as in 'a'; a string needs double quotes", at);
}

/** Takes one character of a string or of a character constant, which may be one of C's escapes. */
export function parseCharacter(scanner: Scanner): string {
  const at = scanner.position;
  if (scanner.text[at] !== "\\") return scanner.text[scanner.position++];
  const [written = "\\", octal, hex, letter] = scanner.match(ESCAPE) ?? [];
  const code = octal ? parseInt(octal, 8) : hex ? parseInt(hex, 16) : undefined;
  if (code !== undefined && code > 0x7f) {
    throw new Mistake(`${quote(written)} is beyond ASCII; write the character itself, or its number`, at);
  }
  const character = code === undefined ? ESCAPED.get(letter) : String.fromCharCode(code);
  if (character === undefined) throw new Mistake(`${quote(written)} is not an escape; for a backslash write \\\\`, at);
  return character;
}
