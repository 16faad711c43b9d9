// Writes a run's transcript, and notes where it differs from the results that the scenario expected.
import { RECORDING_PREFIX, TRACE_PREFIX, WHY_PREFIX } from "../syntax/comments.ts";
import { keepTolerances, sameAnswer, sameLine, sameResult } from "./compare.ts";
import type { Integer } from "../syntax/integers.ts";
import type { Outcome } from "./outcome.ts";
import type { Program } from "../syntax/program.ts";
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

export interface TranscriptOptions {
  presets: ReadonlyMap<string, Integer>;
  /** Takes each line. Without it, none is made. */
  onLine?(line: string): void;
  /** Takes each difference. Without it, nothing is compared. */
  onDifference?(difference: Difference): void;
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
    this.#writeNotes(preamble.filter((line) => !line.startsWith(RECORDING_PREFIX)));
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

  report(entry: Entry, outcome: Outcome): void {
    if (this.#options.onDifference) this.#compare(entry, outcome);
    if (this.#options.onLine) this.#print(entry, outcome);
  }

  #compare(entry: Entry, { result, output, why }: Outcome): void {
    const { text, isTranscript } = this.#program;
    const expected = entry.expected ?? (isTranscript && entry.statement.kind === "read" ? NOTHING : undefined);
    if (!expected) return;
    this.checked++;
    const actual = { result, output };
    if (sameAnswer(expected, actual)) return;
    this.#options.onDifference!({
      line: entry.line,
      statement: text.slice(entry.at, entry.end),
      expected,
      actual,
      why,
    });
  }

  #print(entry: Entry, outcome: Outcome): void {
    const { inPlace } = this.#options;
    const { result, output } = inPlace && entry.expected ? merge(entry.expected, outcome) : outcome;
    let line = this.#code(entry);
    if (result !== "") line += " => " + result;
    if (entry.comment !== "") line += "  " + this.#comment(entry.comment);
    this.#write(line);
    if (output.length + outcome.trace.length + outcome.why.length > 0) {
      const indent = this.#program.text.slice(entry.start, entry.at);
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

/** The actual answer, in the expected one's words wherever those hold. */
function merge(expected: Answer, actual: Answer): Answer {
  const holds = sameResult(expected.result, actual.result);
  const changed = expected.result === "*" ? actual.result : keepTolerances(expected.result, actual.result);
  return { result: holds ? expected.result : changed, output: mergeLines(expected.output, actual.output) };
}

/** When lines have come or gone, each one looks only a little way ahead for its old self. */
function mergeLines(expected: readonly string[], actual: readonly string[]): string[] {
  if (expected.length === actual.length) {
    return actual.map((line, i) => sameLine(expected[i], line) ? expected[i] : keepTolerances(expected[i], line));
  }
  let next = 0;
  return actual.map((line) => {
    const ahead = expected.slice(next, next + 32).findIndex((old) => sameLine(old, line));
    return ahead < 0 ? line : expected[(next += ahead + 1) - 1];
  });
}

function expandTabs(line: string): string {
  if (!line.includes("\t")) return line;
  return line.split("\t").reduce((done, cell) => done + " ".repeat(TAB_WIDTH - done.length % TAB_WIDTH) + cell);
}
