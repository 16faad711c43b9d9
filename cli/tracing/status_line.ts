// A line on the terminal that says how far a long job has come. It appears only once the job has proved long.
import { host } from "../terminal/host.ts";
import { stderr } from "../terminal/output.ts";

const QUIET_MS = 500;
const REFRESH_MS = 100;

export class StatusLine {
  readonly #enabled = stderr.isTerminal && host.variable("TERM") !== "dumb";
  #due = Date.now() + QUIET_MS;
  #isShown = false;

  show(text: string): void {
    if (!this.#enabled || Date.now() < this.#due) return;
    this.#due = Date.now() + REFRESH_MS;
    this.#draw(text);
  }

  clear(): void {
    if (this.#isShown) this.#draw("");
  }

  #draw(text: string): void {
    stderr.write(`\r\x1b[K${text}`);
    stderr.flush();
    this.#isShown = text !== "";
  }
}
