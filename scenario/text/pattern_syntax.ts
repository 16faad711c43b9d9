// Parses POSIX extended regular expressions, with the usual escapes of GNU grep and Perl.

export const MAX_PATTERN_STATES = 1000;
const MAX_NESTING = 100;

/** Whether an assertion holds between two characters. Either is empty at its end of the line. */
export type Assertion = (before: string, after: string) => boolean;

export type PatternNode =
  | { kind: "character"; accepts: RegExp }
  | { kind: "assertion"; holds: Assertion }
  | { kind: "sequence" | "choice"; parts: PatternNode[] }
  | { kind: "repetition"; part: PatternNode; min: number; max: number };

export const isWordCharacter = (character: string): boolean => /\w/.test(character);

const ASSERTIONS = new Map<string, Assertion>([
  ["^", (before) => before === ""],
  ["$", (_, after) => after === ""],
  ["\\b", (before, after) => isWordCharacter(before) !== isWordCharacter(after)],
  ["\\B", (before, after) => isWordCharacter(before) === isWordCharacter(after)],
  ["\\<", (before, after) => !isWordCharacter(before) && isWordCharacter(after)],
  ["\\>", (before, after) => isWordCharacter(before) && !isWordCharacter(after)],
]);
const CLASSES = new Map(Object.entries({
  alnum: "A-Za-z0-9",
  alpha: "A-Za-z",
  blank: " \\t",
  cntrl: "\\x00-\\x1f\\x7f",
  digit: "0-9",
  graph: "!-~",
  lower: "a-z",
  print: " -~",
  punct: "!-/:-@[-`{-~",
  space: "\\s",
  upper: "A-Z",
  xdigit: "0-9A-Fa-f",
}));
const QUANTIFIER = /^(?:[*+?]|\{(?:(\d+)|(\d*),(\d*))\})/;
const BRACKETS = /^\[(\^?)(\]?(?:\[:\w+:\]|[^\]])*)\]/;

export function parsePattern(source: string, ignoreCase: boolean): PatternNode {
  let rest = source;
  const fail = (problem: string): never => {
    throw new SyntaxError(problem);
  };
  const take = (pattern: RegExp): RegExpExecArray | null => {
    const match = pattern.exec(rest);
    if (match) rest = rest.slice(match[0].length);
    return match;
  };

  function choice(depth: number): PatternNode {
    if (depth > MAX_NESTING) fail(`is nested deeper than the limit of ${MAX_NESTING}`);
    const branches: PatternNode[] = [];
    do {
      const parts: PatternNode[] = [];
      while (rest !== "" && rest[0] !== "|" && rest[0] !== ")") parts.push(quantified(atom(depth)));
      branches.push({ kind: "sequence", parts });
    } while (take(/^\|/));
    return { kind: "choice", parts: branches };
  }

  function quantified(part: PatternNode): PatternNode {
    for (let match; (match = take(QUANTIFIER));) {
      const [mark, exactly, least, most] = match;
      const min = mark === "+" ? 1 : Number(exactly ?? least ?? 0);
      const max = mark === "?" ? 1 : Number(exactly ?? (most || Infinity));
      if (min > max) fail(`has the range ${mark} backwards`);
      part = { kind: "repetition", part, min, max };
      take(/^\?/); // being lazy makes no difference to whether a line matches
    }
    return part;
  }

  function atom(depth: number): PatternNode {
    if (take(/^\((\?:)?/)) {
      const inner = choice(depth + 1);
      return take(/^\)/) ? inner : fail("has a '(' that is never closed");
    }
    if (/^[*+?]/.test(rest)) fail(`has nothing before '${rest[0]}' to repeat`);
    if (rest[0] === "[") return brackets(take(BRACKETS) ?? fail("has a '[' that is never closed"));
    const token = take(/^\\?./s)![0];
    const holds = ASSERTIONS.get(token);
    if (holds) return { kind: "assertion", holds };
    if (token === "." || /^\\[dDsSwWt]/.test(token)) return character(token);
    if (/^\\([A-Za-z\d]|$)/.test(token)) fail(`has the unsupported escape '${token}'`);
    return character(`\\u${token.charCodeAt(token.length - 1).toString(16).padStart(4, "0")}`);
  }

  function brackets([, negation, members]: RegExpExecArray): PatternNode {
    const expanded = members.replace(/\[:(\w+):\]|\\[dDsSwWt.\\-]|[\\\]]/g, (token, name) => {
      if (name === undefined) return token.length === 1 ? "\\" + token : token;
      return CLASSES.get(name) ?? fail(`has the unknown class ${token}`);
    });
    return members === "" ? fail("has a '[' that is never closed") : character(`[${negation}${expanded}]`);
  }

  /** The host's own engine is safe here, as it only ever tests one character. */
  function character(expression: string): PatternNode {
    try {
      return { kind: "character", accepts: new RegExp(expression, ignoreCase ? "is" : "s") };
    } catch {
      return fail("has a range of characters backwards");
    }
  }

  if (source.length > MAX_PATTERN_STATES) fail(`is longer than the limit of ${MAX_PATTERN_STATES} characters`);
  const tree = choice(0);
  return rest === "" ? tree : fail("has a ')' that closes nothing");
}
