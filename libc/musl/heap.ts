import type { Memory, Process } from "../../kernel/mod.ts";
import type { AllocatorHost } from "../allocator.ts";
import { Bounces } from "./bounces.ts";
import { Records } from "./records.ts";
import { Ring } from "./ring.ts";
import { CLASSES } from "./size_classes.ts";

/** The roots of a process's heap, which all its threads share. The rest is in simulated memory. */
export class Heap {
  readonly process: Process;
  readonly memory: Memory;
  readonly records: Records;
  /** For each class, its groups with free slots. The first may be full: it leaves when malloc next finds it so. */
  readonly rings: Ring[];
  /** For each class, how many slots its groups have, in use or not. */
  readonly usage: number[] = new Array(CLASSES).fill(0);
  readonly bounces: Bounces = new Bounces();
  /** Varies where the first block in each slot starts. */
  mappingsMade = 0;

  constructor(readonly host: AllocatorHost) {
    this.process = host.process;
    this.memory = host.process.memory;
    this.records = new Records(host.process);
    this.rings = Array.from({ length: CLASSES }, () => new Ring(this.memory));
  }

  /** On a failed check musl prints nothing, and runs an instruction that Linux answers with SIGSEGV. */
  halt(problem: string): never {
    return this.host.abort("musl's malloc found its heap corrupt", problem, "SIGSEGV");
  }
}
