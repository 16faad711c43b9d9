// Runs a scenario for the editor and the report beside it.
import { assemble } from "../../report/assemble/assemble.ts";
import type { ReportData } from "../../report/data.ts";
import { Allowance } from "../../report/record/allowance.ts";
import { Recorder } from "../../report/record/recorder.ts";
import { counted, shortLine } from "../../report/record/text.ts";
import { runScenario, ScenarioError, type ScenarioStep, type ScenarioWarning } from "../../scenario/mod.ts";
import { findKnobs, type Knob } from "./knobs.ts";

const MOST_LINES_OF_OUTPUT = 40;
const MOST_LINES_OF_WHY = 16;
/** Past so many, only failures and kills get theirs. */
const MOST_ANSWERS = 20_000;
const SKETCH_EFFORT = 0.015;
const STEPS_BETWEEN_NEWS = 50_000;

/** What stands beside and below a line. */
export interface Answer {
  line: number;
  /** Within a loop, that of the last pass. */
  result: string;
  failed: boolean;
  /** Within a loop, how many times it ran. Otherwise 0. */
  passes: number;
  output: string[];
  why: string[];
  /** Whether the scenario has a result of its own written here, which is not this one. */
  differs: boolean;
}

export interface Remark {
  kind: "error" | "warning";
  line: number;
  column: number;
  reason: string;
}

export interface Run {
  /** Null if a mistake kept it from starting. */
  report: ReportData | null;
  answers: Answer[];
  /** Whether later lines went without. */
  hasMoreAnswers: boolean;
  remarks: Remark[];
  knobs: Knob[];
  /** Whether it is a sketch that a full run would improve on. */
  isPartial: boolean;
}

interface Input {
  text: string;
  name: string;
  /** A sketch is made quickly: it tries no cures, and looks into processes at fewer steps. */
  isSketch: boolean;
}

export function run({ text, name, isSketch }: Input, progress: (words: string) => void): Run {
  const allowance = new Allowance(isSketch ? SKETCH_EFFORT : 1);
  const recorder = new Recorder(text, allowance);
  const latest = new Map<number, { step: ScenarioStep; passes: number }>();
  const remarks: Remark[] = [];
  const remark = (kind: Remark["kind"], { line, column, reason }: ScenarioError | ScenarioWarning): void =>
    void remarks.push({ kind, line, column, reason });
  let differing = new Set<number>();
  let hasMoreAnswers = false;
  let steps = 0;
  const onStep = (step: ScenarioStep): void => {
    recorder.step(step);
    if (++steps % STEPS_BETWEEN_NEWS === 0) progress(counted(steps, "step"));
    const known = latest.get(step.line);
    if (known) [known.step, known.passes] = [step, known.passes + 1];
    else if (latest.size < MOST_ANSWERS * (step.why.length > 0 ? 2 : 1)) latest.set(step.line, { step, passes: 1 });
    else hasMoreAnswers = true;
  };
  try {
    const onWarning = (warning: ScenarioWarning): void => remark("warning", warning);
    const { differences } = runScenario(text, {
      onLine: (line) => recorder.line(line),
      onStep,
      onWarning,
      rehearse: !isSketch,
    });
    differing = new Set(differences.map(({ line }) => line));
  } catch (error) {
    if (!(error instanceof ScenarioError)) throw error;
    remark("error", error);
  }
  const hasStarted = steps > 0 || remarks.every(({ kind }) => kind === "warning");
  return {
    report: hasStarted ? assemble(recorder, name) : null,
    answers: Array.from(latest.values(), ({ step, passes }) => answerOf(step, passes, differing.has(step.line))),
    hasMoreAnswers,
    remarks,
    knobs: findKnobs(text),
    isPartial: isSketch && (allowance.hasRunOut || [...latest.values()].some(({ step }) => step.why.length > 0)),
  };
}

/** A loop's brace has the output and the whys of all its rounds. */
function answerOf(
  { line, result, failed, output, why, inRepeat }: ScenarioStep,
  passes: number,
  differs: boolean,
): Answer {
  return {
    line,
    result: shortLine(result),
    failed,
    passes: inRepeat ? passes : 0,
    output: inRepeat ? [] : excerpt(output, MOST_LINES_OF_OUTPUT),
    why: inRepeat ? [] : excerpt(why, MOST_LINES_OF_WHY),
    differs,
  };
}

function excerpt(lines: readonly string[], most: number): string[] {
  const cut = `… ${counted(lines.length - most, "more line")}`;
  const kept = lines.length > most ? [...lines.slice(0, most / 2), cut, ...lines.slice(-most / 2)] : lines;
  return kept.map((line) => shortLine(line, 1000));
}
