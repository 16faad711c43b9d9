// Remembers which variable each block was given to.
import type { Process } from "../../kernel/mod.ts";
import type { HeapBlock } from "../../libc/mod.ts";
import type { ScenarioStep } from "../../scenario/mod.ts";
import { shortLine } from "./text.ts";

/** For each process. Far fewer blocks than this get tiles of their own. */
const MOST_NAMES = 1000;
const LONGEST_NAME = 24;
const ALLOCATES = /(?:alloc|allocarray|memalign|dup)\s*\(/;

export class BlockNames {
  /** By the block's address, as a result writes it. */
  readonly #names = new WeakMap<Process, Map<string, string>>();

  note({ caller, started, target, statement, result }: ScenarioStep): void {
    if (!caller) return;
    let names = this.#names.get(caller.process);
    if (started && started.process !== caller.process) {
      if (names && names.size < MOST_NAMES / 4) this.#names.set(started.process, new Map(names));
    } else if (result.startsWith("0x") && ALLOCATES.test(statement)) {
      if (!names) this.#names.set(caller.process, names = new Map());
      if (target === undefined) names.delete(result);
      else if (names.size < MOST_NAMES || names.has(result)) names.set(result, target);
    }
  }

  forget(process: Process): void {
    this.#names.delete(process);
  }

  /** A block that was freed keeps its name, until its address is given out again. */
  nameOf(process: Process, { address, state, purpose }: HeapBlock): string {
    if (purpose) return purpose;
    const name = state === "top" ? undefined : this.#names.get(process)?.get(`0x${address.toString(16)}`);
    return shortLine(name ?? "", LONGEST_NAME);
  }
}
