// Keeps generated episodes clear of what a real machine does not repeat, by trying them on the model first.
import { type DeathCause, type Kernel, MiB, runScenario, ScenarioError, type ScenarioStep } from "../../mod.ts";
import type { Episode } from "./family.ts";

/** About what the guest's own kernel and init hold. */
const GUEST = { used: 20.5 * MiB, committed: 0.5 * MiB };
/** Real figures stray from the model's by less than these. */
const SLACK = { used: 6 * MiB, committed: 3 * MiB, points: 500 };
/** A piece of the model's stand-in for the cache's key, which glibc draws at random. */
const CACHE_KEY = /2c1b3c6d|a5f35/;

interface Trial {
  steps: Pick<ScenarioStep, "result" | "output">[];
  deaths: DeathCause[];
  /** The processes that are left, by one thread of each. */
  survivors: string[];
}

/** Null if the episode is no valid scenario, as one with statements cut out may not be. */
export function tryOnModel(machine: string, episode: Episode, shift = 0): Trial | null {
  const trial: Trial = { steps: [], deaths: [], survivors: [] };
  const used = GUEST.used + shift * SLACK.used;
  const committed = Math.max(0, GUEST.committed + shift * SLACK.committed);
  const text = [`machine ${machine} used=${used} committed=${committed}`, ...episode].join("\n");
  let watched: Kernel | undefined;
  try {
    runScenario(text, {
      onLine: () => {},
      rehearse: false,
      onStep({ line, result, output, kernel, threads }): void {
        if (watched === undefined) (watched = kernel).on("kill", ({ cause }) => trial.deaths.push(cause));
        if (line > 1) trial.steps[line - 2] = { result, output };
        if (line <= episode.length) return;
        const byProcess = new Map([...threads()].reverse().map(([name, libc]) => [libc.process, name]));
        trial.survivors = [...byProcess.values()];
      },
    });
  } catch (error) {
    if (error instanceof ScenarioError) return null;
    throw error;
  }
  return trial;
}

/** The episode without the statements that crash by accident or read the cache's key; null if it is unusable. */
export function screen(machine: string, episode: Episode, keepsCrashes: boolean): Episode | null {
  for (let kept = episode;;) {
    const trial = tryOnModel(machine, kept);
    if (trial === null) return null;
    const crash = keepsCrashes ? -1 : trial.steps.findIndex(({ result }) => /SIGSEGV|SIGBUS/.test(result));
    if (crash >= 0) kept = kept.toSpliced(crash, 1);
    else {
      const isRepeatable = trial.deaths.every(isClearCut) && !dependsOnSlack(machine, kept, trial);
      const isWanted = (statement: string, i: number): boolean =>
        !(statement.includes("peek") && CACHE_KEY.test(trial.steps[i].result));
      return isRepeatable ? kept.filter(isWanted) : null;
    }
  }
}

function isClearCut(cause: DeathCause): boolean {
  if (cause.kind === "abort") return !cause.message.includes("cycle"); // Real glibc would hang.
  if (cause.kind !== "oom") return cause.kind !== "panic" && cause.kind !== "stuck";
  const [first, second] = cause.shortage.candidates;
  // The writer of a lowered memory.max may pick another victim before the last one has given its memory back.
  if (cause.shortage.trigger === null) return second === undefined;
  return second === undefined || first.points - second.points > SLACK.points;
}

function dependsOnSlack(machine: string, episode: Episode, trial: Trial): boolean {
  const outline = ({ steps }: Trial): string =>
    steps.map(({ result, output }) => result + output.filter((line) => line.startsWith("oom-kill"))).join("\n");
  return [-1, 1].some((shift) => outline(tryOnModel(machine, episode, shift)!) !== outline(trial));
}
