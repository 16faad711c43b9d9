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
  #balance = AT_START;
  #floor = 0;
  #statements = 0;

  /** Whether more work may begin. */
  get remains(): boolean {
    return this.#balance > this.#floor;
  }

  earnForStatement(): void {
    this.#balance += FOR_A_STATEMENT;
    this.#statements++;
  }

  /** Begins a step that is kept. The last step gets a fresh start, whatever came before. */
  open(rank: Rank): void {
    this.#balance = rank === "last" ? AT_START : this.#balance + FOR_A_KEPT_STEP;
    this.#floor = rank === "ordinary" ? 0 : -OVERDRAFT;
  }

  spend(units: number): void {
    this.#balance -= units;
  }

  /** Pays for counting a process's pages. Like ones are counted together, and a statement seldom parts more than one. */
  spendOnPagesOf(process: Process): void {
    const { mappings, resident, swapped } = process.usage();
    this.spend(4 * mappings + Math.min((resident + swapped) / PAGE_SIZE, this.#statements) / 4);
  }
}
