// A transcript that version 0.1.0 wrote must still agree, though the kernel's files have gained lines since.
import type { Answer } from "../syntax/syntax.ts";
import { type Evaluate, sameAnswer } from "./compare.ts";

const LATER_FIELD =
  /^(Cached|(Active|Inactive)\(file\)|Unevictable|Mlocked|Dirty|Mapped|AnonHugePages|VmPin|THP_enabled):/;

/** Whether the answers agree once the later lines are left out, and the expected one has none of them. */
export function sameAsOlder(expected: Answer, actual: Answer, evaluate: Evaluate | undefined): boolean {
  const output = actual.output.filter((line) => !LATER_FIELD.test(line));
  if (output.length === actual.output.length || expected.output.some((line) => LATER_FIELD.test(line))) return false;
  // That version took another reserve off MemFree to get MemAvailable. MemFree itself is still compared.
  const hasMemFree = expected.output.some((line) => line.startsWith("MemFree:"));
  const wanted = expected.output.map((line) =>
    hasMemFree ? line.replace(/^(MemAvailable:\s+)\d+(?= kB$)/, "$1*") : line
  );
  return sameAnswer({ ...expected, output: wanted }, { ...actual, output }, evaluate);
}
