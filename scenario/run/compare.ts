// Holds what a statement gave against what was expected: word by word, with `*` and `N~D`.
import type { Answer } from "../syntax/syntax.ts";

const NEAR = /^(-?\d+|0x[\da-f]+)~(\d+)$/i;
const FIGURE = /^(-?\d+|0x[\da-f]+)(?:~\d+)?$/i;

export function sameAnswer(expected: Answer, actual: Answer): boolean {
  return sameResult(expected.result, actual.result) && expected.output.length === actual.output.length &&
    expected.output.every((line, i) => sameLine(line, actual.output[i]));
}

/** As a whole result, `*` is any address, and so no failure. */
export function sameResult(expected: string, actual: string): boolean {
  return expected === "*" ? actual === "*" || actual.startsWith("0x") : sameLine(expected, actual);
}

export function sameLine(expected: string, actual: string): boolean {
  if (expected === actual) return true;
  const [wanted, found] = [words(expected), words(actual)];
  return wanted.length === found.length && wanted.every((word, i) => sameWord(word, found[i]));
}

/** The actual line, but with each `*` and `N~D` of the expected one that still holds. */
export function keepTolerances(expected: string, actual: string): string {
  const wanted = words(expected);
  if (wanted.length !== words(actual).length) return actual;
  let next = 0;
  return actual.replace(/\S+/g, (word) => sameWord(wanted[next++], word) ? wanted[next - 1] : word);
}

function words(line: string): string[] {
  return line.match(/\S+/g) ?? [];
}

function sameWord(expected: string, actual: string): boolean {
  if (expected === actual || expected === "*") return true;
  const near = NEAR.exec(expected);
  const figure = near && FIGURE.exec(actual);
  if (!figure) return false;
  const distance = BigInt(figure[1]) - BigInt(near[1]);
  return (distance < 0n ? -distance : distance) <= BigInt(near[2]);
}
