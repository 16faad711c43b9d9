import { PAGE_SIZE, type Process } from "../../kernel/mod.ts";

const AT_START = 2_000_000;
const FOR_A_STATEMENT = 1;
const FOR_A_KEPT_STEP = 150;
/** How far into debt a step that matters may go. */
const OVERDRAFT = 2_000_000;

export type Rank = "ordinary" | "notable" | "last";

/**
 * Keeps the work of looking at the machine in proportion to the run, without a clock, so that a page is the same every
 * time. A unit is about the cost of visiting one chunk. Work is paid for afterwards, when its size is known.
 */
export class Allowance {
  /** Whether any work has had to be left undone. */
  hasRunOut = false;
  readonly #effort: number;
  #balance: number;
  #floor = 0;
  #statements = 0;

  /** An `effort` below 1 makes a report sooner, with fewer views of its processes. */
  constructor(effort = 1) {
    this.#effort = effort;
    this.#balance = AT_START * effort;
  }

  /** Whether more work may begin. */
  get remains(): boolean {
    const remains = this.#balance > this.#floor;
    this.hasRunOut ||= !remains;
    return remains;
  }

  earnForStatement(): void {
    this.#balance += FOR_A_STATEMENT;
    this.#statements++;
  }

  /** Begins a step that is kept. The last step gets a fresh start, whatever came before. */
  open(rank: Rank): void {
    this.#balance = rank === "last" ? AT_START : this.#balance + FOR_A_KEPT_STEP * this.#effort;
    this.#floor = rank === "ordinary" ? 0 : -OVERDRAFT * this.#effort;
  }

  spend(units: number): void {
    this.#balance -= units;
  }

  /** Pays for counting a process's pages. Like ones are counted together, and a statement seldom parts more than one. */
  spendOnPagesOf(process: Process): void {
    const { mappings, resident, swapped } = process.usage();
    this.spend(10 * mappings + Math.min((resident + swapped) / PAGE_SIZE, this.#statements) / 2);
  }
}
