// Shows how a statement's result differs from the one expected.
import { sameLine, sameResult } from "../scenario/run/compare.ts";
import { printable } from "../scenario/text/printable.ts";
import type { Difference } from "../scenario/run/transcript.ts";
import { stdout } from "./terminal/output.ts";

const MOST_LINES = 6;

export function describeDifference(file: string, { line, statement, expected, actual, why }: Difference): string[] {
  const [wanted, found] = differingLines(expected.output, actual.output);
  if (!sameResult(expected.result, actual.result)) {
    if (expected.result) wanted.unshift(expected.result);
    if (actual.result) found.unshift(actual.result);
  }
  return [
    `${stdout.paint("bold", `${printable(file)}:${line}:`)} ${printable(statement)}`,
    ...side("expected:", wanted).map((text) => stdout.paint("green", text)),
    ...side("actual:", found).map((text) => stdout.paint("red", text)),
    ...why.slice(0, MOST_LINES).map((text) => stdout.paint("dim", `  # why: ${printable(text)}`)),
  ];
}

/** Both outputs without the lines on which they agree. */
function differingLines(expected: readonly string[], actual: readonly string[]): string[][] {
  const shorter = Math.min(expected.length, actual.length);
  let head = 0;
  let tail = 0;
  while (head < shorter && sameLine(expected[head], actual[head])) head++;
  while (head + tail < shorter && sameLine(expected.at(-1 - tail)!, actual.at(-1 - tail)!)) tail++;
  const differs = (i: number): boolean => expected.length !== actual.length || !sameLine(expected[i], actual[i]);
  return [expected, actual].map((lines) =>
    lines.slice(head, lines.length - tail).filter((_, i) => differs(head + i)).map((text) => `| ${text}`)
  );
}

function side(label: string, lines: string[]): string[] {
  const shown = lines.length === 0 ? ["(nothing)"] : lines.slice(0, MOST_LINES);
  if (lines.length > MOST_LINES) shown.push(`... and ${lines.length - MOST_LINES} more`);
  return shown.map((text, i) => `  ${(i === 0 ? label : "").padEnd(10)}${printable(text)}`);
}
