// Writes a run's transcript, and notes where it differs from the results that the scenario expected.
import { isBanner, RECORDING_PREFIX, TRACE_PREFIX, WHY_PREFIX } from "../syntax/comments.ts";
import { describeExpected, type Evaluate, keepTolerances, sameAnswer, sameLine, sameResult } from "./compare.ts";
import type { Integer } from "../syntax/integers.ts";
import { sameAsOlder } from "./older_transcripts.ts";
import type { Outcome } from "./outcome.ts";
import type { Program } from "../parse/program.ts";
import type { Reporter } from "./runner.ts";
import { type Answer, type Entry, NO_LINES } from "../syntax/syntax.ts";

/** A statement that did not give what the scenario expected of it. */
export interface Difference {
  /** The number of its line, from 1. For a block, that is the closing brace. */
  line: number;
  /** The statement as it was written. */
  statement: string;
  /** The result and output written in the scenario. */
  expected: Answer;
  /** The result and output of this run. */
  actual: Answer;
  /** The explanation of what happened, if it was a failure or a kill. */
  why: readonly string[];
}

/** A statement that failed, or during which a process died. For a `repeat`, that is its closing brace. */
export interface Incident {
  /** The number of its line, from 1. */
  line: number;
  /** The number of the column where it starts, from 1. */
  column: number;
  /** The statement as it was written. */
  statement: string;
  /** `dead` is a statement for a process that had died, or never started. */
  kind: "kill" | "refusal" | "dead";
  /** What the transcript has after `=>`. */
  result: string;
  /** The processes that died of a signal. One that the statement `kill` ends is not among them. */
  killed: readonly string[];
  /** Whether the scenario has this result written in, with the deaths of any others. */
  expected: boolean;
  /** The explanation. */
  why: readonly string[];
}

/** What the transcript shows for one line. */
export interface LineResult extends Answer {
  /** The number of the line, from 1. */
  line: number;
  /** The statement as it was written. */
  statement: string;
  /** Whether the result is a failure or a death. */
  failed: boolean;
  /** The explanation of a failure or a kill. */
  why: readonly string[];
}

export interface TranscriptOptions {
  presets: ReadonlyMap<string, Integer>;
  /** Takes each line. Without it, none is made. */
  onLine?(line: string): void;
  /** Takes each difference. Without it, nothing is compared. */
  onDifference?(difference: Difference): void;
  onIncident?(incident: Incident, entry: Entry): void;
  /** Takes what each statement gave, if anything. */
  onResult?(result: LineResult): void;
  /** Leaves the user's lines as they are, and keeps expectations that still hold: for writing the file back. */
  inPlace?: boolean;
}

const NOTHING: Answer = { result: "", output: NO_LINES };
const TAB_WIDTH = 8;

export class Transcript implements Reporter {
  /** How many statements had an expectation. */
  checked = 0;
  readonly #program: Program;
  readonly #options: TranscriptOptions;
  readonly #write: (line: string) => void;
  #measured: { entry: Entry; statement: string } | undefined;

  constructor(program: Program, options: TranscriptOptions) {
    this.#program = program;
    this.#options = options;
    this.#write = options.onLine ?? (() => {});
  }

  begin(preamble: readonly string[]): void {
    const afterBanner = this.#options.inPlace ? 0 : bannerLength(preamble);
    this.#writeNotes(preamble.slice(afterBanner).filter((line) => !line.startsWith(RECORDING_PREFIX)));
    if (this.#options.inPlace) return;
    // With its presets written in, a transcript gives the same results on its own.
    const { presetsRead, presetsAssigned } = this.#program;
    for (const [name, value] of this.#options.presets) {
      if (presetsRead.has(name) && !presetsAssigned.has(name)) this.#write(`${name} = ${value}`);
    }
  }

  machine(statement: string, entry: Entry | undefined): void {
    if (entry) this.#measured = { entry, statement };
    else this.#write(statement);
  }

  report(entry: Entry, outcome: Outcome, evaluate?: Evaluate): void {
    const { onDifference, onIncident, onLine, onResult } = this.#options;
    if (onDifference) this.#compare(entry, outcome, evaluate);
    if (onLine) this.#print(entry, outcome, evaluate);
    const { result, output, failed, why, killed } = outcome;
    if (onResult && (result !== "" || output.length > 0)) {
      onResult({ line: entry.line, statement: this.#statement(entry), result, failed, output, why });
    }
    if (onIncident && (failed || killed.length > 0)) {
      const { line, at, start } = entry;
      const kind = killed.length > 0 ? "kill" : result.endsWith("dead") ? "dead" : "refusal";
      const expected = entry.expected !== undefined && foresees(entry.expected, outcome, evaluate);
      onIncident({
        line,
        column: at - start + 1,
        statement: this.#statement(entry),
        kind,
        result,
        killed,
        expected,
        why,
      }, entry);
    }
  }

  #statement({ at, end }: Entry): string {
    return this.#program.text.slice(at, end);
  }

  #compare(entry: Entry, { result, output, why }: Outcome, evaluate: Evaluate | undefined): void {
    const expected = entry.expected ??
      (this.#program.isTranscript && entry.statement.kind === "read" ? NOTHING : undefined);
    if (!expected) return;
    this.checked++;
    const actual = { result, output };
    if (sameAnswer(expected, actual, evaluate)) return;
    const mayBeOld = entry.statement.kind === "read" && !this.#program.isRecording;
    if (mayBeOld && sameAsOlder(expected, actual, evaluate)) return;
    const note = evaluate && describeExpected(expected.result, result, evaluate);
    if (note) why = [note, ...why];
    this.#options.onDifference!({ line: entry.line, statement: this.#statement(entry), expected, actual, why });
  }

  #print(entry: Entry, outcome: Outcome, evaluate: Evaluate | undefined): void {
    const { inPlace } = this.#options;
    const { result, output } = inPlace && entry.expected ? merge(entry.expected, outcome, evaluate) : outcome;
    let line = this.#code(entry);
    if (result !== "") line += " => " + result;
    if (entry.comment !== "") line += "  " + this.#comment(entry.comment);
    this.#write(line);
    if (output.length + outcome.trace.length + outcome.why.length > 0) {
      const indent = this.#program.text.slice(entry.start, entry.at).replace(/\/\*.*/, "");
      for (const text of output) this.#write(`${indent}| ${expandTabs(text)}`.trimEnd());
      for (const text of outcome.trace) this.#write(indent + TRACE_PREFIX + text);
      for (const text of outcome.why) this.#write(indent + WHY_PREFIX + text);
    }
    if (entry.notes.length > 0) this.#writeNotes(entry.notes);
  }

  #code(entry: Entry): string {
    const { text } = this.#program;
    const { statement, start, at, end } = entry;
    if (this.#measured?.entry === entry) return this.#measured.statement;
    if (this.#options.inPlace) return text.slice(start, end) + (entry.semicolon ? ";" : "");
    if (statement.kind === "assign" && statement.target.index === undefined) {
      const preset = this.#options.presets.get(statement.target.name);
      if (preset !== undefined) return `${text.slice(start, at)}${statement.target.name} = ${preset}`;
    }
    return text.slice(start, end);
  }

  #comment(text: string): string {
    return this.#options.inPlace ? text : text.replace(/^(\s*)\/\//, "$1#");
  }

  #writeNotes(notes: readonly string[]): void {
    for (const note of notes) this.#write(this.#comment(note));
  }
}

/** `=> SIGKILL` alone foresees the caller's own death, but only a line of output foresees another's. */
function foresees(expected: Answer, outcome: Outcome, evaluate: Evaluate | undefined): boolean {
  const ownDeaths = outcome.result.includes("SIG") ? 1 : 0;
  if (expected.output.length > 0 || outcome.killed.length > ownDeaths) return sameAnswer(expected, outcome, evaluate);
  return sameResult(expected.result, outcome.result, evaluate);
}

/** The lines up to the end of npm's banner, with the blank one after it. */
function bannerLength(preamble: readonly string[]): number {
  const own = preamble.findIndex((line) => line !== "" && !isBanner(line));
  const length = own < 0 ? preamble.length : own;
  return preamble.slice(0, length).some(isBanner) ? length : 0;
}

/** The actual answer, in the expected one's words wherever those hold. */
function merge(expected: Answer, actual: Answer, evaluate: Evaluate | undefined): Answer {
  const holds = sameResult(expected.result, actual.result, evaluate);
  const changed = expected.result === "*" ? actual.result : keepTolerances(expected.result, actual.result, evaluate);
  return { result: holds ? expected.result : changed, output: mergeLines(expected.output, actual.output, evaluate) };
}

/** When lines have come or gone, each one looks only a little way ahead for its old self. */
function mergeLines(expected: readonly string[], actual: readonly string[], evaluate: Evaluate | undefined): string[] {
  if (expected.length === actual.length) {
    return actual.map((line, i) =>
      sameLine(expected[i], line, evaluate) ? expected[i] : keepTolerances(expected[i], line, evaluate)
    );
  }
  let next = 0;
  return actual.map((line) => {
    const ahead = expected.slice(next, next + 32).findIndex((old) => sameLine(old, line, evaluate));
    return ahead < 0 ? line : expected[(next += ahead + 1) - 1];
  });
}

function expandTabs(line: string): string {
  if (!line.includes("\t")) return line;
  return line.split("\t").reduce((done, cell) => done + " ".repeat(TAB_WIDTH - done.length % TAB_WIDTH) + cell);
}
