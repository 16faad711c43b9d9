// A scenario's names for processes and threads, and the pids that they stand for.
import { Failure, type Thread } from "./backend.ts";
import { Mistake } from "../syntax/errors.ts";
import { MAX_HELD_TEXT, MAX_NAMES, withCommas } from "../syntax/limits.ts";
import { didYouMean } from "../text/suggest.ts";

/** Beyond so many names, looking for a near one costs more than it helps. */
const MOST_NAMES_TO_SUGGEST_FROM = 200;

export class Roster {
  /** The latest holder of each name, living or dead. */
  readonly threads: Map<string, Thread> = new Map();
  readonly #processNames = new Map<number, string>();
  #nameLengths = 0;

  add(name: string, thread: Thread, isProcess: boolean): void {
    const previous = this.threads.get(name);
    if (previous && !previous.processAlive && previous.pid !== thread.pid) this.#processNames.delete(previous.pid);
    if (!previous && this.threads.size >= MAX_NAMES) {
      throw new Mistake(`processes and threads have had more than the limit of ${withCommas(MAX_NAMES)} names`);
    }
    if (!previous && (this.#nameLengths += name.length) > MAX_HELD_TEXT) {
      throw new Mistake(`the names of processes have more than the limit of ${withCommas(MAX_HELD_TEXT)} characters`);
    }
    this.threads.set(name, thread);
    if (isProcess) this.#processNames.set(thread.pid, name);
  }

  living(name: string): Thread | Failure {
    const thread = this.threads.get(name);
    return thread?.alive ? thread : this.dead(name);
  }

  /** The named thread, ended or not, if its process lives. */
  inLivingProcess(name: string): Thread | Failure {
    const thread = this.threads.get(name);
    return thread?.processAlive ? thread : this.dead(name);
  }

  dead(name: string): Failure {
    const thread = this.threads.get(name);
    if (thread) return new Failure("dead", `${name} ${thread.ending ?? "ended"} earlier.`);
    const hint = this.threads.size > MOST_NAMES_TO_SUGGEST_FROM ? "" : didYouMean(name, this.threads.keys());
    return new Failure("dead", `no process or thread named ${name} has started${hint || "."}`);
  }

  /** The pid that a word stands for, or the word itself. The dead stand for a pid that nobody has. */
  pidOf(word: string): string {
    const thread = this.threads.get(word);
    return thread ? String(thread.processAlive ? thread.pid : 2 ** 22) : word;
  }

  nameOf(pid: string): string {
    return this.#processNames.get(Number(pid)) ?? pid;
  }

  /** `/proc/NAME/…` as `/proc/PID/…`. */
  resolve(path: string): string {
    return path.replace(/(?<=^\/proc\/)(?!sys\/)[^/]+(?=\/)/, (name) => this.pidOf(name));
  }
}
