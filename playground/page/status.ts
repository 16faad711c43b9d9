import { type Engine, JobError } from "./engine.ts";
import { kit } from "./kit.ts";

/** A line that says how a view's job is going, with a button to stop it. */
export class Status {
  readonly element: HTMLElement;
  readonly #words = kit.html("span", { role: "status" });
  /** Apart from the words, or a screen reader would read out every count. */
  readonly #progress = kit.html("span.dim");
  readonly #button: HTMLElement;
  #isRunning = false;

  /** `retry` starts the job that was stopped. */
  constructor(engine: Engine, retry: () => void) {
    this.#button = kit.button("Stop", () => {
      if (!this.#isRunning) return retry();
      engine.stop();
      this.say("Stopped.");
      this.#button.textContent = "Run again";
      this.#button.hidden = false;
      this.#button.focus();
    }, { hidden: "" });
    this.element = kit.html("div.status", {}, this.#words, this.#progress, this.#button);
    engine.onSlow = (progress) => {
      const wasRunning = this.#isRunning;
      this.#isRunning = progress !== null;
      if (wasRunning !== this.#isRunning) this.say(wasRunning ? "" : "Running…");
      this.#button.textContent = "Stop";
      this.#progress.textContent = progress;
    };
  }

  say(words: string | Node, isBad = false): void {
    this.#words.replaceChildren(words);
    this.#words.className = isBad ? "bad" : "";
    this.#button.hidden = !this.#isRunning;
  }

  /** A job's output, or nothing if it was stopped or failed. A failure is told here. */
  async settle<Output>(job: Promise<Output>): Promise<Output | undefined> {
    try {
      return await job;
    } catch (error) {
      if (!(error instanceof JobError)) throw error;
      this.say(error.message.replace(/^./, (first) => first.toUpperCase()), true);
    }
  }
}
