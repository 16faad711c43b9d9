// How files read the numbers that are written to them. Linux has three ways, which differ at the edges.
import { ERANGE } from "../base/errno.ts";
import { PAGE_SIZE } from "../base/units.ts";
import { invalid } from "./file.ts";

const WORD = 2n ** 64n;
const INT = 2n ** 31n;
const LONGEST_SYSCTL_WORD = 20;
const SIZE_SUFFIXES = ["", ..."kmgtpe"];

/** The number that starts a text in C's notation (hex after 0x, octal after 0, or decimal), if any, and what follows. */
function scanDigits(text: string): { value: bigint | null; rest: string } {
  // No file takes more than a page, and BigInt would take long over more.
  const [digits] = /^(?:0x[0-9a-f]+|0[0-7]*|[0-9]*)/i.exec(text.slice(0, PAGE_SIZE))!;
  return { value: digits === "" ? null : BigInt(digits.replace(/^0(?=\d)/, "0o")), rest: text.slice(digits.length) };
}

function wholeNumber(min: number, max: number): string {
  return `a whole number from ${min} to ${max}`;
}

/** As kstrtoint: what an int cannot hold gives `overflowErrno`. */
export function parseInt32(text: string, min: number, max: number, overflowErrno: number = ERANGE): number {
  const word = text.trim();
  const { value, rest } = scanDigits(word.replace(/^[-+]/, ""));
  if (value === null || (rest !== "" && value < WORD)) throw invalid(text, wholeNumber(min, max));
  const signed = word.startsWith("-") ? -value : value;
  if (signed < -INT || signed >= INT) throw invalid(text, wholeNumber(min, max), overflowErrno);
  if (signed < min || signed > max) throw invalid(text, wholeNumber(min, max));
  return Number(signed);
}

/** Linux reads as many values as the file holds, and ignores the rest. A range beyond an int's is an unsigned long's. */
export function parseSysctl(text: string, min: number, max: number): number {
  const [word] = text.trim().split(/\s/, 1);
  if (word.startsWith("+")) throw invalid(text, "a number without a plus sign");
  if (word.length > LONGEST_SYSCTL_WORD) throw invalid(text, `at most ${LONGEST_SYSCTL_WORD} characters`);
  const isNegative = word.startsWith("-") && max < INT;
  const { value, rest } = scanDigits(isNegative ? word.slice(1) : word);
  const signed = value === null || rest !== "" ? NaN : Number(isNegative ? -value : value);
  if (!(signed >= min && signed <= max)) throw invalid(text, wholeNumber(min, max));
  return signed;
}

/** A cgroup's limit in pages. As in memparse, a size wraps at 2^64, and a suffix alone is 0. */
export function parseLimit(text: string): number {
  if (text.trim() === "max") return Infinity;
  const { value, rest } = scanDigits(text.trim());
  const power = SIZE_SUFFIXES.indexOf(rest.toLowerCase());
  if (power < 0) throw invalid(text, "max, or a size such as 100M");
  const pages = Number((value ?? 0n) * 1024n ** BigInt(power) % WORD / BigInt(PAGE_SIZE));
  return pages >= 2 ** 51 - 1 ? Infinity : pages;
}
