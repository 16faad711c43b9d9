// brkmap run --html
import { basename } from "node:path";
import type { ScenarioStep } from "../../scenario/mod.ts";
import { Report as Recording } from "../../report/mod.ts";
import { Destination } from "./safe_write.ts";
import { inputName } from "./text_input.ts";

/** Records a run, and then writes its page. */
export class Report {
  readonly #destination: Destination;
  readonly #recording: Recording;
  readonly #title: string;

  /** Refuses a bad `path` now, not after a long run. */
  constructor(path: string, input: string, scenario: string) {
    this.#recording = new Recording(scenario);
    this.#destination = Destination.forOutput(path, "the report", [input]);
    this.#title = basename(inputName(input));
  }

  line(text: string): void {
    this.#recording.onLine(text);
  }

  step(step: ScenarioStep): void {
    this.#recording.onStep(step);
  }

  /** Leaves either the whole page, or what was there before. */
  write(): Promise<void> {
    return this.#destination.write(new TextEncoder().encode(this.#recording.toHtml(this.#title)));
  }
}
