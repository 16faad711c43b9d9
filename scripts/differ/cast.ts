import type { Random } from "./random.ts";

/** The processes of an episode, which begins with `a`. Only the newest few act, so that each does enough to matter. */
export class Cast {
  readonly #random: Random;
  #names = ["a"];
  #started = 0;

  constructor(random: Random) {
    this.#random = random;
  }

  pick(): string {
    return this.#random.pick(this.#names.slice(-3));
  }

  /** Returns the call, for the parent to make. */
  start(call: "fork" | "posix_spawn"): string {
    this.#names.push(`c${++this.#started}`);
    return `${this.#names.at(-1)} = ${call}()`;
  }

  /** The last one stays, and makes a call that does nothing. */
  exit(name: string): string {
    if (this.#names.length === 1) return "sbrk(0)";
    this.#names = this.#names.filter((other) => other !== name);
    return "exit(0)";
  }
}
