// brkmap run --html
import { basename } from "node:path";
import { Destination } from "./safe_write.ts";
import { inputName } from "./text_input.ts";
import { assemble } from "../../report/assemble/assemble.ts";
import { renderHtml } from "../../report/html.ts";
import { Recorder } from "../../report/record/recorder.ts";

/** Records a run, and then writes its page. */
export class Report extends Recorder {
  readonly #destination: Destination;
  readonly #title: string;

  /** Refuses a bad `path` now, not after a long run. */
  constructor(path: string, input: string) {
    super();
    this.#destination = Destination.forOutput(path, "the report", [input]);
    this.#title = basename(inputName(input));
  }

  /** Leaves either the whole page, or what was there before. */
  write(): Promise<void> {
    this.finish();
    return this.#destination.write(new TextEncoder().encode(renderHtml(assemble(this, this.#title))));
  }
}
