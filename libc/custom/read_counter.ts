import type { Process } from "../../kernel/mod.ts";
import { Misuse } from "./mistakes.ts";

const READS_BETWEEN_LOOKS = 2 ** 17;
/** Far more than any search needs: 32 passes over every word that the process has written. */
const MOST_READS_FOR_A_BYTE = 4;

/** Ends a call of an allocator that goes round a list for ever. */
export class ReadCounter {
  private reads = 0;

  constructor(private readonly process: Process) {}

  startCall(): void {
    this.reads = 0;
  }

  count(): void {
    if (++this.reads % READS_BETWEEN_LOOKS !== 0) return;
    const { anonymous, shared, swapped } = this.process.usage();
    if (this.reads <= MOST_READS_FOR_A_BYTE * (anonymous + shared + swapped)) return;
    throw new Misuse("read the heap many times over and did not return: it seems to follow a list that has a cycle");
  }
}
