// Gathers what a statement says besides its result. For `repeat`, that is what all its rounds say.
import { adviseOnCall, type Cure } from "../explain/cures.ts";
import { Failure, type News } from "./backend.ts";
import { detached } from "../text/lines.ts";
import { Mistake } from "../syntax/errors.ts";
import { MAX_HELD_LINES, MAX_HELD_TEXT, withCommas } from "../syntax/limits.ts";
import { type Answer, NO_LINES } from "../syntax/syntax.ts";

const MAX_TRACE_LINES = 200;
const MAX_WHY_LINES = 200;
/** The kills of one loop are much alike, and the cure must not be lost below them. */
const MAX_EXPLAINED_KILLS = 3;

export interface Outcome extends Answer {
  failed: boolean;
  /** The `reasons`, and then advice. */
  why: readonly string[];
  reasons: readonly string[];
  cures: readonly Cure[];
  trace: readonly string[];
  killed: readonly string[];
}

const NO_CURES: readonly Cure[] = Object.freeze([]);

/** For a line that gives no result, or that did not run. */
export const NO_OUTCOME: Outcome = {
  result: "",
  output: NO_LINES,
  failed: false,
  why: NO_LINES,
  reasons: NO_LINES,
  cures: NO_CURES,
  trace: NO_LINES,
  killed: NO_LINES,
};

/** A statement's result. It is empty where the language has none. */
export type Result = string | Failure;

export function outcomeOf(result: Result, printed: readonly string[], news: News | undefined): Outcome {
  const failed = result instanceof Failure;
  const reasons = failed && result.why && !news?.why.length ? [result.why] : news?.why ?? NO_LINES;
  const cures = news?.cures ?? NO_CURES;
  const why = cures.length > 0 ? reasons.concat(adviseOnCall(cures)) : reasons;
  const output = news?.output.length ? printed.concat(news.output) : printed;
  return {
    result: failed ? result.result : result,
    output,
    failed,
    why,
    reasons,
    cures,
    trace: news?.trace ?? NO_LINES,
    killed: news?.killed ?? NO_LINES,
  };
}

export class RoundsDigest {
  readonly #output: string[] = [];
  readonly #why: string[] = [];
  readonly #trace: string[] = [];
  readonly #killed: string[] = [];
  #cures = NO_CURES;
  #length = 0;
  #kills = 0;
  #untraced = 0;
  #failure: readonly string[] = NO_LINES;

  add({ output, reasons: why, cures, trace, failed, killed }: Outcome): void {
    if (this.#output.length + output.length > MAX_HELD_LINES) {
      throw new Mistake(`this repeat prints more than the limit of ${withCommas(MAX_HELD_LINES)} lines`);
    }
    for (let i = 0; i < output.length; i++) {
      if ((this.#length += output[i].length) > MAX_HELD_TEXT) {
        throw new Mistake(`this repeat prints more than the limit of ${withCommas(MAX_HELD_TEXT)} characters`);
      }
      this.#output.push(detached(output[i]));
    }
    for (let i = 0; i < killed.length && this.#killed.length < MAX_HELD_LINES; i++) this.#killed.push(killed[i]);
    for (let i = 0; i < trace.length; i++) {
      if (this.#trace.length < MAX_TRACE_LINES) this.#trace.push(trace[i]);
      else this.#untraced++;
    }
    if (why.length === 0) return;
    // Only the first trouble's figures are sure: a later one's follow from deaths that a cure would avert.
    if (this.#cures.length === 0) this.#cures = cures;
    if (failed) this.#failure = why;
    else if (killed.length === 0) this.#addRemarks(why);
    else if (++this.#kills <= MAX_EXPLAINED_KILLS) { for (const line of why) this.#why.push(line); }
  }

  #addRemarks(lines: readonly string[]): void {
    for (const line of lines) if (this.#why.length < MAX_WHY_LINES && !this.#why.includes(line)) this.#why.push(line);
  }

  /** The failure that ended the loop is always explained, however much came before it. */
  finish(result: Result): Outcome {
    const unexplained = this.#kills - MAX_EXPLAINED_KILLS;
    if (unexplained > 0) {
      this.#why.push(`${withCommas(unexplained)} more statement${unexplained > 1 ? "s" : ""} killed a process.`);
    }
    if (this.#untraced > 0) this.#trace.push(`... ${withCommas(this.#untraced)} more system calls`);
    return outcomeOf(result, NO_LINES, {
      output: this.#output,
      why: this.#why.concat(this.#failure),
      trace: this.#trace,
      killed: this.#killed,
      cures: this.#cures,
    });
  }
}
