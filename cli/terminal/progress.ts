// Keeps a long run visible: sends on what has been printed, and shows a progress line on a terminal.
import { withCommas } from "../../scenario/syntax/limits.ts";
import { printable } from "../../scenario/text/printable.ts";
import { host } from "./host.ts";
import { stderr, stdout } from "./output.ts";

const QUIET_MS = 1000;
const REFRESH_MS = 100;
/** A short scenario may have slow statements, so its lines go out one by one. */
const UNBUFFERED_STATEMENTS = 200;
/** Reading the clock costs as much as a quick statement. */
const STATEMENTS_PER_LOOK = 16;
const LONGEST_NAME = 30;

export class Progress {
  readonly #started = Date.now();
  readonly #enabled = stderr.isTerminal && host.variable("TERM") !== "dumb";
  #refreshed = this.#started;
  #shown = false;

  /** A run's `tick`, for the file of that name. */
  ticker(name: string): (line: number, executed: number) => void {
    const label = printable(name.length > LONGEST_NAME ? "..." + name.slice(-LONGEST_NAME) : name);
    return (line, executed) => {
      if (executed < UNBUFFERED_STATEMENTS) stdout.flush();
      else if (executed % STATEMENTS_PER_LOOK !== 0) return;
      const now = Date.now();
      if (now - this.#refreshed < REFRESH_MS) return;
      this.#refreshed = now;
      stdout.flush();
      if (this.#enabled && now - this.#started >= QUIET_MS) {
        this.#draw(`${label}: line ${withCommas(line)}, ${withCommas(executed)} statements`);
      }
    };
  }

  /** Must come before anything else is written to the terminal. */
  clear(): void {
    if (this.#shown) this.#draw("");
  }

  #draw(text: string): void {
    stderr.write(`\r\x1b[K${text}`);
    stderr.flush();
    this.#shown = text !== "";
  }
}
