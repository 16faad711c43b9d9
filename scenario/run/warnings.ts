// Gathers a run's warnings: one for each place, however often a loop passes it.
import { ScenarioWarning, type Warn } from "../syntax/errors.ts";
import { MAX_WARNINGS } from "../syntax/limits.ts";
import type { Program } from "../parse/program.ts";
import type { Entry } from "../syntax/syntax.ts";
import type { Incident } from "./transcript.ts";

const MOST_NAMES = 3;

export class Warnings {
  readonly #text: string;
  readonly #listener: ((warning: ScenarioWarning) => void) | undefined;
  readonly #places = new Set<number>();
  #sawIncident = false;

  /** Those that need no run are given at once. */
  constructor(program: Program, listener: ((warning: ScenarioWarning) => void) | undefined) {
    this.#text = program.text;
    this.#listener = listener;
    for (const [at, reason] of [...program.doubts].sort(([a], [b]) => a - b)) this.add(reason, at);
  }

  readonly add: Warn = (reason, at) => {
    if (!this.#listener || this.#places.size >= MAX_WARNINGS || this.#places.has(at)) return;
    this.#places.add(at);
    this.#listener(new ScenarioWarning(reason, this.#text, at));
  };

  /** That a process is dead is no news once its death, or the failure of its start, has been a warning. */
  addIncident({ kind, result, killed, expected, why }: Incident, entry: Entry): void {
    if (expected || (kind === "dead" && this.#sawIncident)) return;
    this.#sawIncident = true;
    const others = killed.length > MOST_NAMES ? ` and ${killed.length - MOST_NAMES} more` : "";
    const signal = /SIG(?!KILL)\w+/.exec(result)?.[0] ?? "the OOM killer";
    const what = kind === "kill"
      ? `${killed.slice(0, MOST_NAMES).join(", ")}${others} ${killed.length > 1 ? "were" : "was"} killed by ${signal}`
      : kind === "dead" && why.length > 0
      ? why.at(-1)!.replace(/\.$/, "")
      : `this failed with ${result}`;
    this.add(`${what}, which the scenario does not expect`, entry.at);
  }
}
