// Searches the values of a scenario's variable.
import { describe, knownOptions } from "../kernel/base/arguments.ts";
import { OOM_ADJ_MAX, OOM_EXEMPT } from "../kernel/base/oom_score.ts";
import { PAGE_SIZE } from "../kernel/base/units.ts";
import { ScenarioError, type ScenarioOptions } from "../scenario/mod.ts";
import { type Attempt, runAttempt } from "./attempt.ts";
import { type Range, type RangeOptions, readRange } from "./range.ts";
import type { Fit } from "./result.ts";
import { type Outcome, Trials } from "./trials.ts";
import { mustLive, ownValue } from "./variable.ts";

/** The options of `fitScenario`. Those of `runScenario` mean what they mean there. */
export interface FitOptions
  extends RangeOptions, Pick<ScenarioOptions, "set" | "maxStatements" | "maxStoredBytes" | "allocator"> {
  /** The variable to vary. */
  vary: string;
  /** The processes that must live and be refused nothing. By default, all. `w` stands for every `w[i]` too. */
  live?: string[];
  /** Called before each run. */
  onTrial?: (value: number) => void;
}

/** Without an upper bound, a value is raised until a run takes so many statements, or four times the first. */
const LONGEST_RUN = 4_000_000;
/** Looking for further edges stops once the search has run so many statements. */
const LONGEST_SEARCH = 10_000_000;
/** A mistake that comes later than this is one of the model's limits, and each run near it is as slow. */
const QUICK_RUN = 10_000;
/** Where else to look for an edge, as multiples of the first. */
const ELSEWHERE = [0.97, 1.03, 0.9, 1.1, 0.75, 1.4, 0.5, 2, 0.25, 4, 1 / 16, 16, 1 / 256, 256];
const SAMPLES = 16;

/**
 * Finds the value of a variable beyond which something is refused or killed: the smallest limit, or the most workers.
 * Throws `ScenarioError` for a mistake in the scenario, and `RangeError` for a name that it does not have.
 */
export function fitScenario(text: string, options: FitOptions): Fit {
  if (typeof text !== "string") {
    throw new TypeError(`cannot fit a scenario: expected its text, but got ${describe(text)}`);
  }
  const names = ["vary", "from", "to", "live", "set", "maxStatements", "maxStoredBytes", "allocator", "onTrial"];
  knownOptions(options, "fitScenario", names);
  const { vary, live, set = {}, from: _from, to: _to, onTrial, ...limits } = options;
  const own = ownValue(text, vary, set);
  const range = readRange(options, own, defaultBounds(text, vary, own));
  const matters = mustLive(text, live);

  let [firstSteps, allSteps] = [0, 0];
  let mistake: ScenarioError | undefined;
  const trials = new Trials(range.isSize, (value): Outcome => {
    onTrial?.(value);
    const attempt: Attempt = { failure: null, steps: 0 };
    const isFree = options.to !== undefined || value <= range.start;
    const mostSteps = isFree ? Infinity : Math.max(LONGEST_RUN, 4 * firstSteps);
    try {
      runAttempt(text, { ...limits, set: { ...set, [vary]: value } }, matters, mostSteps, attempt);
    } catch (error) {
      if (!(error instanceof ScenarioError) || value === own?.value) throw error;
      mistake ??= error;
      return { kind: "unusable", isCostly: attempt.steps > QUICK_RUN };
    } finally {
      firstSteps ||= attempt.steps;
      allSteps += attempt.steps;
    }
    if (attempt.failure) return { kind: "fails", failure: attempt.failure };
    return attempt.steps < mostSteps ? { kind: "works" } : { kind: "unusable", isCostly: true };
  });

  spreadOut(trials, range);
  if (!trials.hasRun) throw mistake;
  const [edge] = trials.narrow();
  for (const value of furtherValues(edge?.value ?? range.start, range, options)) {
    if (allSteps < LONGEST_SEARCH) trials.at(Math.max(range.from, Math.min(range.to, trials.round(value))));
  }
  return trials.result(vary, range.start);
}

/** Zero is left out unless the scenario starts there, as many calls refuse it whatever the memory. */
function defaultBounds(text: string, name: string, own: ReturnType<typeof ownValue>): [number, number] {
  const isAdjustment = new RegExp(String.raw`echo\s+\$\{?${name}\b\}?\s*>\s*\S*oom_score_adj`).test(text);
  if (isAdjustment) return [OOM_EXEMPT, OOM_ADJ_MAX];
  const value = own?.value ?? 1;
  return [value < 0 ? -Infinity : Math.min(value, own?.isSize && value > PAGE_SIZE ? PAGE_SIZE : 1), Infinity];
}

/** Doubles and halves the value by turns, until something changes or the range ends. */
function spreadOut(trials: Trials, { start, from, to }: Range): void {
  const lower = (value: number): number => value > 1 ? Math.floor(value / 2) : Math.min(value - 1, value * 2);
  const higher = (value: number): number => value < 0 ? Math.ceil(value / 2 + 0.25) : Math.max(value + 1, value * 2);
  const seen = new Set([trials.at(start).kind]);
  const step = (value: number): boolean => {
    const outcome = trials.at(value);
    seen.add(outcome.kind);
    return !(outcome.kind === "unusable" && outcome.isCostly);
  };
  let [low, high, mayRise] = [start, start, true];
  while (!(seen.has("works") && seen.has("fails")) && (low > from || (mayRise && high < to))) {
    if (low > from) step(low = Math.max(from, trials.round(lower(low))));
    if (mayRise && high < to) mayRise = step(high = Math.min(to, trials.round(higher(high))));
  }
}

/** Values that would show another edge: around the first, and all over a range that is small or was asked for. */
function furtherValues(edge: number, { from, to, isSize }: Range, options: RangeOptions): number[] {
  const isBounded = (options.from !== undefined && options.to !== undefined) || (from < 0 && to === OOM_ADJ_MAX);
  const [low, high] = isBounded
    ? [from, to]
    : [Math.max(from, Math.min(0, 2 * edge)), Math.min(to, 2 * Math.abs(edge))];
  const samples = !isSize && high - low <= 4 * SAMPLES ? Math.max(1, high - low) : isBounded ? SAMPLES : 0;
  const even = samples === 0 ? [] : Array.from({ length: samples + 1 }, (_, i) => low + (high - low) * i / samples);
  return [...ELSEWHERE.map((factor) => edge * factor), ...even];
}
