import { describe } from "../kernel/base/arguments.ts";
import type { ScenarioStep } from "../scenario/mod.ts";
import { assemble } from "./assemble/assemble.ts";
import { reportHtml } from "./html.ts";
import { Recorder } from "./record/recorder.ts";

/** Watches one run of a scenario, and makes a page of it: a timeline, address spaces and heaps. */
export class Report {
  readonly #recorder: Recorder;

  /** `scenario` is the text that is about to run. */
  constructor(scenario: string) {
    if (typeof scenario !== "string") {
      throw new TypeError(`cannot make a report: expected the scenario's text, but got ${describe(scenario)}`);
    }
    this.#recorder = new Recorder(scenario);
  }

  /** Pass this to `runScenario` as `onLine`. */
  readonly onLine = (line: string): void => this.#recorder.line(line);

  /** Pass this to `runScenario` as `onStep`. */
  readonly onStep = (step: ScenarioStep): void => this.#recorder.step(step);

  /** The page, once the run is over. It needs no network and no other file, and stays under 5 MB. */
  toHtml(title: string = "scenario"): string {
    return reportHtml(assemble(this.#recorder, String(title)));
  }
}
