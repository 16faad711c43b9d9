// A transcript repeats its scenario's lines in order, less the old results and with new ones. This pairs them up.

const COMMENT = /^(?:$|#|\/\/)/;
const ASSIGNED = /^([^\s=]+)\s*=(?!>)/;
/** A transcript captured from a terminal has these in it. */
// deno-lint-ignore no-control-regex
const COLOUR_CODE = /\x1b\[[\d;]*[mK]/g;

export class LineFinder {
  readonly #text: string;
  /** The start and the number of the first line that is not yet paired. */
  #at = 0;
  #line = 1;

  constructor(scenario: string) {
    this.#text = scenario.replace(/\r\n?/g, "\n").replace(COLOUR_CODE, "");
  }

  /** Takes each line of the transcript, without its indent. Returns its number in the scenario, or else 0. */
  find(wanted: string): number {
    if (wanted.startsWith("|")) return 0;
    const wantsComment = COMMENT.test(wanted);
    const text = this.#text;
    for (let at = this.#at, line = this.#line; at < text.length; line++) {
      const end = text.indexOf("\n", at);
      const candidate = text.slice(at, at = end < 0 ? text.length : end + 1).trim();
      const isStatement = !COMMENT.test(candidate) && !candidate.startsWith("|");
      if (!isStatement && !(wantsComment && candidate.replace(/^\/\//, "#") === wanted)) continue;
      // The run adds comments of its own, and an assignment for each preset variable.
      if (isStatement && (wantsComment || ASSIGNED.exec(wanted)?.[1] !== ASSIGNED.exec(candidate)?.[1])) return 0;
      this.#at = at;
      this.#line = line + 1;
      return line;
    }
    return 0;
  }
}
