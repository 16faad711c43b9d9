// Runs a scenario as far as its first refusal or death.
import type { KernelEvents } from "../kernel/mod.ts";
import { runScenario, type ScenarioOptions, type ScenarioStep } from "../scenario/mod.ts";
import type { Failure } from "./result.ts";

/** Ends a run that has shown what it had to. */
class Stop extends Error {}

const STEPS_FOR_PROCESS = 100;
/** The search has a better answer than an explanation's guess at a cure. */
const CURE = /would have let|brkmap fit/;

/** The errors that say that something ran out. */
const EXHAUSTED = /\bE(?:NOMEM|AGAIN|NOSPC|MFILE)\b/;

export interface Attempt {
  /** Null if nothing failed before the run ended or was given up. */
  failure: Failure | null;
  /** How many statements ran, with a start or a death counted as many, as it takes as long. */
  steps: number;
}

/**
 * `matters` says whose deaths and refusals count. The run is given up after `mostSteps`.
 * `attempt` is filled in as it goes, so that it holds even if a `ScenarioError` is thrown.
 */
export function runAttempt(
  text: string,
  options: ScenarioOptions,
  matters: (name: string) => boolean,
  mostSteps: number,
  attempt: Attempt,
): void {
  const lines = text.split(/\r\n?|\n/);
  let death: string | null = null;
  const onKill = ({ process, cause }: KernelEvents["kill"]): void => {
    attempt.steps += STEPS_FOR_PROCESS;
    // The statement `kill` is the scenario's own doing.
    if (cause.kind !== "kill" && cause.kind !== "exit" && matters(process.name)) death ??= `${process.name} was killed`;
  };
  const onStep = (step: ScenarioStep): void => {
    if (attempt.steps++ === 0) step.kernel.on("kill", onKill);
    if (step.started) attempt.steps += STEPS_FOR_PROCESS;
    const what = death ?? (step.failed && isIntended(step, lines) ? null : refusalIn(step, matters));
    if (what) {
      attempt.failure = {
        line: step.line,
        what: `${what} at '${step.statement}'`,
        why: step.why.filter((line) => !CURE.test(line)),
      };
    }
    if (what || attempt.steps >= mostSteps) throw new Stop();
  };
  try {
    runScenario(text, { ...options, rehearse: false, onLine: () => {}, onStep });
  } catch (error) {
    if (!(error instanceof Stop)) throw error;
  }
}

/** Whether the file expects this error, and it is one that no amount of memory would change, such as ENOENT. */
function isIntended({ line, result }: ScenarioStep, lines: string[]): boolean {
  const errno = /\bE[A-Z0-9]+$/.exec(result)?.[0];
  return errno !== undefined && !EXHAUSTED.test(errno) && new RegExp(`=>.*\\b${errno}\\b`).test(lines[line - 1]);
}

function refusalIn(
  { failed, result, statement, caller }: ScenarioStep,
  matters: (name: string) => boolean,
): string | null {
  // A brace repeats what its block gave, and the dead are not refused anything.
  if (!failed || statement === "}" || result === "dead") return null;
  const name = caller?.process.name ?? /^spawn\s+(\S+)/.exec(statement)?.[1];
  return name === undefined || matters(name) ? `${name ?? "the scenario"} got ${result}` : null;
}
