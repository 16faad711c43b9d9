// Runs a scenario on the model.
import { describe, inRange, knownOptions } from "../kernel/base/arguments.ts";
import { POOL_CAPACITY } from "../kernel/base/layout.ts";
import { PAGE_SIZE } from "../kernel/base/units.ts";
import type { Kernel } from "../kernel/mod.ts";
import type { AllocatorClass, Libc } from "../libc/mod.ts";
import { ModelBackend, type ModelOptions } from "./model/backend.ts";
import { Rehearsal } from "./model/rehearsal.ts";
import type { ModelThread } from "./model/thread.ts";
import { Runner, type RunnerOptions } from "./run/runner.ts";
import {
  type Difference,
  type Incident,
  type LineResult,
  Transcript,
  type TranscriptOptions,
} from "./run/transcript.ts";
import { readPresets } from "./run/variables.ts";
import { Warnings } from "./run/warnings.ts";
import { Mistake, type ScenarioWarning } from "./syntax/errors.ts";
import { MAX_TEXT_LENGTH } from "./syntax/limits.ts";
import { parseProgram, type Program } from "./parse/program.ts";
import { detached } from "./text/lines.ts";

export type { Answer } from "./syntax/syntax.ts";
export type { Difference, Incident, LineResult } from "./run/transcript.ts";

/** The options of `runScenario`. */
export interface ScenarioOptions {
  /** Variables that the scenario's own assignments cannot change. Text is an expression, such as `"512M"`. */
  set?: Record<string, number | bigint | string>;
  /** Whether to show the system calls beneath each statement, as comments. */
  strace?: boolean;
  /** The most statements that may run, counting each round of a `repeat`. The default is 50 million. */
  maxStatements?: number;
  /** The most host memory for the contents of simulated pages, as in `Kernel`. */
  maxStoredBytes?: number;
  /** An allocator of your own, for the processes that have no `libc=`. */
  allocator?: AllocatorClass;
  /** Whether to try each cure, by running the scenario again, before an explanation names it. The default is true. */
  rehearse?: boolean;
  /** Takes each warning as it is found, and so also those before a `ScenarioError`. */
  onWarning?: (warning: ScenarioWarning) => void;
  /** Takes what each line gave, as the transcript shows it. */
  onResult?: (result: LineResult) => void;
  /** Takes each line of the transcript as it is made. The result's `transcript` is then empty. */
  onLine?: (line: string) => void;
  /** Called after each statement from `machine` on, in every round of a `repeat`, and at the brace of a block. */
  onStep?: (step: ScenarioStep) => void;
}

/** What `runScenario` returns. */
export interface ScenarioResult {
  /** The scenario with each result written in. It is itself a valid scenario. */
  transcript: string;
  /** The statements that did not give the result written in the scenario. */
  differences: Difference[];
  /** How many statements had a result to be held against. */
  checked: number;
  /** What runs, but is probably not what was meant, in the order of the lines. At most 100. */
  warnings: ScenarioWarning[];
  /** Every refusal and death, expected or not. */
  incidents: Incident[];
}

/** A statement that has just run, and the machine as it left it. */
export interface ScenarioStep {
  /** The number of its line, from 1. */
  line: number;
  /** The statement as it was written. */
  statement: string;
  /** What the transcript has after `=>`, or an empty string. */
  result: string;
  /** Whether that result is a failure or a death. */
  failed: boolean;
  /** Its lines of output. The brace of a `repeat` has those of all rounds. */
  output: readonly string[];
  /** The explanation of a failure or a kill. */
  why: readonly string[];
  /** Whether it ran within a `repeat`, where the transcript does not show its result. */
  inRepeat: boolean;
  /** The thread that made the call, or that the statement names. It may have died in it. */
  caller?: Libc;
  /** The process or thread that the statement started. */
  started?: Libc;
  /** The variable that the call set, with its index worked out, such as `small[3]`. */
  target?: string;
  /** The machine. */
  kernel: Kernel;
  /** The living processes and threads, by their names in the scenario. */
  threads(): Map<string, Libc>;
}

const FUNCTION_OPTIONS = ["onLine", "onStep", "onResult", "onWarning", "allocator"] as const;
/** What a kept line takes of the host, besides its text. */
const LINE_OVERHEAD = 24;

/**
 * Runs a scenario on a new machine, and holds it against any results written in it.
 * Throws `ScenarioError` for a mistake in the scenario. A process that dies is a result, not an error.
 *
 * ```ts
 * import { assertEquals } from "@std/assert";
 *
 * const { transcript, differences } = runScenario("spawn app\napp: malloc(1T) => NULL ENOMEM");
 * assertEquals(transcript.split("\n")[0], "spawn app => ok");
 * assertEquals(differences, []);
 * ```
 */
export function runScenario(text: string, options: ScenarioOptions = {}): ScenarioResult {
  if (typeof text !== "string") throw new TypeError(`cannot run a scenario: expected its text, but got ${typeof text}`);
  knownOptions(options, "runScenario", [
    ...FUNCTION_OPTIONS,
    "set",
    "strace",
    "rehearse",
    "maxStatements",
    "maxStoredBytes",
  ]);
  for (const name of FUNCTION_OPTIONS) {
    if (options[name] === undefined || typeof options[name] === "function") continue;
    throw new TypeError(`cannot run a scenario: ${name} must be a function, but is ${describe(options[name])}`);
  }
  const { set = {}, maxStatements, maxStoredBytes } = options;
  if (typeof set !== "object" || set === null || Symbol.iterator in set) {
    throw new TypeError('cannot run a scenario: set must be a plain object, such as { size: "1G" }');
  }
  if (maxStoredBytes !== undefined) inRange(maxStoredBytes, "maxStoredBytes", PAGE_SIZE, POOL_CAPACITY);
  if (maxStatements !== undefined && !(typeof maxStatements === "number" && maxStatements >= 1)) {
    throw new RangeError(`cannot run a scenario: maxStatements is ${maxStatements}, but must be at least 1`);
  }
  const presets = readPresets(Object.entries(set));
  const lines: string[] = [];
  const result: ScenarioResult = { transcript: "", differences: [], checked: 0, warnings: [], incidents: [] };
  const keep = lineKeeper("take the lines with onLine");
  result.checked = runOnModel(parseProgram(text, presets.keys()), {
    ...options,
    presets,
    onLine: options.onLine ?? ((line) => lines.push(keep(line))),
    onDifference(difference) {
      const { actual, why } = difference;
      result.differences.push({
        ...difference,
        actual: { ...actual, output: actual.output.map(keep) },
        why: why.map(keep),
      });
    },
    onIncident(incident) {
      const [statement, outcome, ...why] = [incident.statement, incident.result, ...incident.why].map(keep);
      result.incidents.push({ ...incident, statement, result: outcome, why });
    },
    onWarning(warning) {
      result.warnings.push(warning);
      options.onWarning?.(warning);
    },
  });
  result.warnings.sort((a, b) => a.line - b.line || a.column - b.column);
  if (lines.length > 0) result.transcript = lines.join("\n") + "\n";
  return result;
}

/** Gives a function that readies a line for keeping, and ends the run once too much is kept. */
export function lineKeeper(advice: string): (line: string) => string {
  let held = 0;
  return (line) => {
    if ((held += line.length + LINE_OVERHEAD) <= 2 * MAX_TEXT_LENGTH) return detached(line);
    throw new Mistake(`the results take more than the limit of ${2 * MAX_TEXT_LENGTH / 2 ** 20} MiB; ${advice}`);
  };
}

/** Everything that the command line may ask of a run. */
export type ModelRunOptions =
  & ModelOptions
  & TranscriptOptions
  & Omit<RunnerOptions, "observe" | "warn" | "revise">
  & Pick<ScenarioOptions, "onStep" | "onWarning" | "rehearse">
  & {
    /** Whether a refusal or a death that the scenario does not expect is a warning. By default, if it expects anything. */
    warnsOfIncidents?: boolean;
  };

/** Returns how many results were checked. */
export function runOnModel(program: Program, options: ModelRunOptions): number {
  const { onStep } = options;
  const backend = new ModelBackend(options);
  // A user's allocator may print or count, so it runs only once.
  const rehearses = (options.rehearse ?? true) && options.onLine && !options.allocator;
  const rehearsal = rehearses ? new Rehearsal(program, options.presets) : undefined;
  const warnings = new Warnings(program, options.onWarning);
  const transcript = new Transcript(program, {
    ...options,
    onIncident(incident, entry) {
      options.onIncident?.(incident, entry);
      // A result that is written in and does not hold is a difference, where differences are wanted.
      if (entry.expected && options.onDifference) return;
      if (options.warnsOfIncidents ?? program.hasExpectations) warnings.addIncident(incident, entry);
    },
  });
  const threads = (): Map<string, Libc> => {
    const living = [...runner.executor.roster.threads].filter(([, thread]) => thread.alive);
    return new Map(living.map(([name, thread]) => [name, (thread as ModelThread).libc!]));
  };
  const libcOf = (name: string | undefined): Libc | undefined =>
    name === undefined ? undefined : (runner.executor.roster.threads.get(name) as ModelThread | undefined)?.libc;
  const runner: Runner = new Runner(program, backend, transcript, {
    ...options,
    warn: warnings.add,
    revise: rehearsal?.revise.bind(rehearsal),
    observe: onStep && (({ line, at, end }, { result, failed, output, why }, inRepeat) => {
      const statement = program.text.slice(at, end);
      const { executor } = runner;
      const [caller, started] = [libcOf(executor.caller), libcOf(executor.started)];
      const target = executor.target && executor.variables.nameOf(executor.target);
      const { kernel } = backend;
      onStep({ line, statement, result, failed, output, why, inRepeat, caller, started, target, kernel, threads });
    }),
  });
  runner.run();
  return transcript.checked;
}
