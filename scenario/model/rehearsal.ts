// Tries a cure before it is advised: runs the scenario again with the change made, and seeks the least that is enough.
import { alignUp } from "../../kernel/base/units.ts";
import { adviseOnRest, adviseOnStatement, type Cure, sameSetting, SETTINGS } from "../explain/cures.ts";
import type { Outcome } from "../run/outcome.ts";
import { type Reporter, Runner } from "../run/runner.ts";
import { ScenarioError } from "../syntax/errors.ts";
import type { Integer } from "../syntax/integers.ts";
import type { Program } from "../parse/program.ts";
import type { Entry } from "../syntax/syntax.ts";
import { CuredBackend } from "./cured_backend.ts";

/** What all of a run's trials may cost together, in statements. There is no clock, so that results repeat. */
const BUDGET = 600_000;
/** What a trial costs before its first statement. */
const SETUP_COST = 1000;
/** One trial may take this share of what is left, so that a search has room for several. */
const SHARE = 1 / 5;
const PRECISION = 0.01;
const MOST_RAISES = 24;

/** The first statement that went wrong in a trial, and what it said would cure it. */
interface Obstacle {
  entry: Entry;
  cures: readonly Cure[];
}

/** A trial's answer. It is `unknown` if it was too long, or ended in a mistake. */
type Verdict = "passed" | "unknown" | Obstacle;
type Trial = (changes: Cure[]) => Verdict;

/** Thrown to end a trial's run. */
class Decided {
  readonly verdict: Verdict;

  constructor(verdict: Verdict) {
    this.verdict = verdict;
  }
}

export class Rehearsal {
  readonly #program: Program;
  readonly #presets: ReadonlyMap<string, Integer>;
  #budget = BUDGET;
  #seesAhead = true;

  constructor(program: Program, presets: ReadonlyMap<string, Integer>) {
    this.#program = program;
    this.#presets = presets;
  }

  /** The outcome with advice for the whole statement, or as it was if no cure could be shown to work. */
  revise({ line }: Entry, outcome: Outcome, executed: number): Outcome {
    if (executed + SETUP_COST > this.#budget * SHARE) return outcome;
    const finishes: Trial = (changes) => this.#try(changes, line, line, () => true);
    const found = outcome.cures.map((cure) => search([cure], finishes)).filter((changes) => changes !== undefined);
    if (found.length === 0) return outcome;
    const advice = found.map((changes) => adviseOnStatement(withSwapIfItServes(changes, finishes)));
    return { ...outcome, why: [...outcome.reasons, ...new Set(advice), ...this.#lookAhead(found[0], line)] };
  }

  /** A cure for one statement is of little use if the same limit stops a later one. */
  #lookAhead(changes: Cure[], line: number): string[] {
    if (!this.#seesAhead) return [];
    const isSame = (cure: Cure): boolean => changes.some((change) => sameSetting(change, cure));
    const lasts: Trial = (changes) => this.#try(changes, line, Infinity, (cures) => cures.some(isSame));
    const verdict = lasts(changes);
    if (verdict === "unknown") this.#seesAhead = false;
    if (typeof verdict === "string") return [];
    // Up to that line, any other limit is in the way as well.
    const reaches: Trial = (changes) =>
      this.#try(changes, line, Infinity, (cures, at) => at <= verdict.entry.line || cures.some(isSame));
    const enough = search(changes, reaches);
    return [
      adviseOnRest(
        this.#program.text.slice(verdict.entry.at, verdict.entry.end),
        enough && withSwapIfItServes(enough, reaches),
      ),
    ];
  }

  /** Runs from the start, up to the line `last`. From `first` on, a failure or a death that `counts` is an obstacle. */
  #try(
    changes: Cure[],
    first: number,
    last: number,
    counts: (cures: readonly Cure[], line: number) => boolean,
  ): Verdict {
    const allowance = this.#budget * SHARE;
    const backend = new CuredBackend(changes);
    let cost = SETUP_COST;
    const reporter: Reporter = {
      begin() {},
      machine() {},
      report(entry, { failed, killed, cures }) {
        const { line } = entry;
        if (line >= first && (failed || killed.length > 0) && counts(cures, line)) throw new Decided({ entry, cures });
        if (line >= last) throw new Decided("passed");
      },
    };
    const tick = (): void => {
      if (++cost + backend.extraCost > allowance) throw new Decided("unknown");
    };
    try {
      new Runner(this.#program, backend, reporter, { presets: this.#presets, tick }).run();
      return "passed";
    } catch (error) {
      if (error instanceof Decided) return error.verdict;
      if (error instanceof ScenarioError) return "unknown";
      throw error;
    } finally {
      this.#budget -= cost + backend.extraCost;
    }
  }
}

/** Raises what is too small, and adds a cure for each further limit, until the trial passes; then takes back the excess. */
function search(start: Cure[], trial: Trial): Cure[] | undefined {
  const changes = start.map((cure) => ({ ...cure }));
  const tooSmall = new Map<Cure, number>();
  for (let raises = 0, verdict; (verdict = trial(changes)) !== "passed"; raises++) {
    if (verdict === "unknown" || verdict.cures.length === 0 || raises === MOST_RAISES) return undefined;
    const { cures } = verdict;
    const again = changes.find((change) => cures.some((cure) => sameSetting(cure, change)));
    if (again && SETTINGS[again.setting].step > 0) {
      tooSmall.set(again, again.value);
      again.value = Math.max(2 * again.value, cures.find((cure) => sameSetting(cure, again))!.value);
    } else if (again || SETTINGS[changes[0].setting].isGuess) return undefined;
    else changes.push({ ...cures[0] });
  }
  for (const [change, value] of tooSmall) narrow(change, value, () => trial(changes));
  return changes;
}

/** Bisects between a value that failed and the change's own, which passed. It ends on one that passed. */
function narrow(change: Cure, failing: number, trial: () => Verdict): void {
  const { step } = SETTINGS[change.setting];
  let passing = change.value;
  while (passing - failing > Math.max(step, PRECISION * failing)) {
    change.value = alignUp(Math.floor((failing + passing) / 2), step);
    const verdict = change.value < passing ? trial() : "unknown";
    if (verdict === "unknown") break;
    if (verdict === "passed") passing = change.value;
    else failing = change.value;
  }
  change.value = passing;
}

/** "RAM or swap" was tried as RAM, and is said only if as much swap does it too. */
function withSwapIfItServes(changes: Cure[], trial: Trial): Cure[] {
  const as = (setting: "RAM" | "swap"): Cure[] =>
    changes.map((cure) => cure.setting === "RAM or swap" ? { ...cure, setting } : cure);
  if (!changes.some(({ setting }) => setting === "RAM or swap")) return changes;
  return !changes.some(({ setting }) => setting === "swap") && trial(as("swap")) === "passed" ? changes : as("RAM");
}
