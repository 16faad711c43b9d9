// A traced process in the model: it takes records, and makes the calls that they stand for.
import { PR_SET_THP_DISABLE } from "../../kernel/mod.ts";
import type { Libc } from "../../libc/mod.ts";
import { Tag } from "../format/records.ts";
import { type Caller, Refused } from "./caller.ts";
import { type Family, Heap } from "./heap.ts";
import * as mappings from "./mappings.ts";
import type { Meter } from "./meter.ts";
import { Rest } from "./rest.ts";
import type { Breakdown } from "./result.ts";
import type { Script } from "./script.ts";

const { MALLOC, FREE } = Tag;
const SMALLEST_STACK = 16384;

/** What all processes of a replay have in common. */
export interface Surroundings {
  readonly meter: Meter;
  readonly script: Script | null;
  /** Whether pages that were resident only as parts of huge pages are to be written. */
  readonly writesBlankPages: boolean;
  readonly family: Family;
}

export class ReplayedProcess implements Caller {
  /** The thread that the records are of at present. */
  libc: Libc;
  hasEnded = false;
  readonly meter: Meter;
  readonly script: Script | null;
  readonly heap: Heap;
  /** The processes that it may share pages with, and itself. */
  readonly relatives: Set<ReplayedProcess>;
  readonly #surroundings: Surroundings;
  readonly #rest: Rest;
  readonly #threads: Map<number, Libc>;
  #threadNumber: number;
  #mappingBytes: number;
  /** Set during a call on its mappings, since a kill may come in the middle of one. */
  #heldBeforeCall: number | null = null;

  constructor(libc: Libc, surroundings: Surroundings, parent?: ReplayedProcess) {
    this.libc = libc;
    this.meter = surroundings.meter;
    this.script = surroundings.script;
    this.heap = new Heap(this, surroundings.family, parent?.heap);
    this.relatives = (parent?.relatives ?? new Set()).add(this);
    this.#surroundings = surroundings;
    this.#rest = new Rest(parent ? parent.#rest : libc.process.usage());
    this.#threadNumber = parent ? parent.#threadNumber : 1;
    this.#threads = new Map([[this.#threadNumber, libc]]);
    this.#mappingBytes = parent ? parent.#mappingBytes : 0;
  }

  /** Where its private memory is, resident or swapped, shared with relatives or not. */
  parts(): Breakdown {
    let left = this.#held();
    const take = (bytes: number): number => left - (left -= Math.max(0, Math.min(bytes, left)));
    const mapped = this.#mappingBytes + left - (this.#heldBeforeCall ?? left);
    const [rest, stacks, mappings] = [this.#rest.otherBytes, this.#rest.stackBytes, mapped].map(take);
    const [live, overhead] = [this.heap.liveBytes, this.heap.overheadBytes].map(take);
    return { live, overhead, freed: left, mappings, stacks, rest };
  }

  onMappings(calls: () => void): void {
    this.#heldBeforeCall = this.#held();
    try {
      calls();
      this.#mappingBytes += this.#held() - this.#heldBeforeCall;
    } finally {
      this.#heldBeforeCall = null;
    }
  }

  apply(tag: number, fields: Float64Array): void {
    if (tag === MALLOC) this.heap.malloc(fields[0], fields[1]);
    else if (tag === FREE) this.heap.free(fields[0]);
    else this.#applyOther(tag, fields);
  }

  fork(): ReplayedProcess {
    const variable = this.script?.fork(this.libc);
    const child = this.libc.fork();
    if (child === null) throw new Refused("fork");
    this.script?.forked(this.libc, child, variable!);
    return new ReplayedProcess(child, this.#surroundings, this);
  }

  exit(): void {
    this.script?.call(this.libc, "exit(0)");
    this.libc.exit(0);
  }

  #applyOther(tag: number, fields: Float64Array): void {
    const { heap } = this;
    const a = fields[0], b = fields[1], c = fields[2];
    switch (tag) {
      case Tag.THREAD:
        // A thread's last calls come after its end, and are left to whichever made the last call before.
        this.libc = this.#threads.get(a) ?? this.libc;
        if (this.#threads.has(a)) this.#threadNumber = a;
        return;
      case Tag.CALLOC:
        return heap.calloc(a, b);
      case Tag.REALLOC:
        return heap.realloc(a, b, c);
      case Tag.MEMALIGN:
        return heap.memalign(a, b, c);
      case Tag.MALLOPT:
        return heap.tune("mallopt", a | 0, b | 0);
      case Tag.TRIM:
        return heap.tune("malloc_trim", a);
      case Tag.SBRK:
        return heap.moveBreak(a, b);
      case Tag.BLOCK_BLANK:
        if (this.#surroundings.writesBlankPages) heap.writeLarge(a, b, false);
        return;
      case Tag.BLOCK_WRITTEN:
        return heap.writeLarge(a, b, true);
      case Tag.BLOCK_FILLED:
        return heap.writeLarge(a, b, true, c);
      case Tag.BLOCK_COPIED:
        if (this.relatives.size === 1) return;
        heap.writeLarge(a, b, false);
        return heap.writeSmall(a, b);
      case Tag.BLOCK_ADVISE:
        return heap.advise(a, b, c);
      case Tag.MAP:
        return mappings.map(this, a, b, c, fields[3]);
      case Tag.UNMAP:
        return mappings.unmap(this, a, b);
      case Tag.PROTECT:
        return mappings.protect(this, a, b, c);
      case Tag.REMAP:
        return mappings.remap(this, fields);
      case Tag.ADVISE:
        return mappings.advise(this, a, b, c);
      case Tag.MAP_BLANK:
        if (this.#surroundings.writesBlankPages) mappings.write(this, a, b);
        return;
      case Tag.MAP_WRITTEN:
        return mappings.write(this, a, b);
      case Tag.THREAD_START:
        return this.#startThread(a, b);
      case Tag.THREAD_END:
        return this.#endThread(a);
      case Tag.NO_HUGE_PAGES:
        this.script?.call(this.libc, `prctl(PR_SET_THP_DISABLE, ${a})`);
        this.libc.process.prctl(PR_SET_THP_DISABLE, a);
        return;
      case Tag.REST:
        return this.#rest.update(this, fields);
    }
  }

  #startThread(number: number, stackSize: number): void {
    const size = Math.max(stackSize, SMALLEST_STACK);
    const variable = this.script?.thread(this.libc, size);
    const thread = this.libc.pthread_create(size);
    if (thread === null) throw new Refused(`pthread_create with a stack of ${size} bytes`);
    this.script?.nameThread(thread, variable!);
    this.#threads.set(number, thread);
    this.#rest.countThreads(this.#threads.size);
  }

  /** The last thread stays, for the calls that exit makes. */
  #endThread(number: number): void {
    const thread = this.#threads.get(number);
    if (thread === undefined || this.#threads.size === 1) return;
    this.#threads.delete(number);
    this.meter.note(Infinity);
    this.script?.call(thread, "pthread_exit()");
    thread.pthread_exit();
    this.#rest.countThreads(this.#threads.size);
    if (this.libc === thread) [this.#threadNumber, this.libc] = this.#threads.entries().next().value!;
  }

  #held(): number {
    const { anonymous, swapped } = this.libc.process.usage();
    return anonymous + swapped;
  }
}
