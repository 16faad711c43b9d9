// A shell's brace expansion.

const MAX_WORDS = 10_000;
const MAX_LENGTH = 4096;
const INNERMOST = /\{([^{},]*,[^{}]*|(\d{1,9})\.\.(\d{1,9})|([a-z])\.\.([a-z]))\}/;

/** `g{a,b}` as `ga` and `gb`, and `g{1..3}` as three words. Throws a `RangeError` if, with those `made` so far, there are too many. */
export function expandBraces(word: string, made = 0): string[] {
  if (word.length > MAX_LENGTH) return [word];
  const words = new Set<string>();
  const pending = [word];
  while (pending.length > 0) {
    const next = pending.pop()!;
    const match = INNERMOST.exec(next);
    if (!match) {
      words.add(next);
      continue;
    }
    const choices = choicesOf(match);
    if ((made += choices.length - 1) >= MAX_WORDS) throw tooMany();
    const [before, after] = [next.slice(0, match.index), next.slice(match.index + match[0].length)];
    for (const choice of choices.reverse()) pending.push(before + choice + after);
  }
  return [...words];
}

function choicesOf([, list, first, last, firstLetter, lastLetter]: RegExpExecArray): string[] {
  if (firstLetter) return range(firstLetter.charCodeAt(0), lastLetter.charCodeAt(0)).map((n) => String.fromCharCode(n));
  if (!first) return list.split(",");
  const width = /^0\d/.test(first) || /^0\d/.test(last) ? Math.max(first.length, last.length) : 0;
  return range(Number(first), Number(last)).map((n) => String(n).padStart(width, "0"));
}

function range(first: number, last: number): number[] {
  const length = Math.abs(last - first) + 1;
  if (length > MAX_WORDS) throw tooMany();
  return Array.from({ length }, (_, i) => first + i * Math.sign(last - first));
}

function tooMany(): RangeError {
  return new RangeError(`these braces make more than the limit of ${MAX_WORDS} paths; use repeat`);
}
