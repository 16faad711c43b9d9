// Stands in for what the trace gives only as amounts: the stacks' pages, and the data and code of the program and its
// libraries. Each is one mapping in the model, written from its start.
import {
  MADV_DONTNEED,
  MAP_ANONYMOUS,
  MAP_FIXED,
  MAP_NORESERVE,
  MAP_PRIVATE,
  MAP_STACK,
  type ProcessUsage,
  PROT_NONE,
  PROT_READ,
  PROT_WRITE,
  TiB,
} from "../../kernel/mod.ts";
import { type Caller, Refused, systemCall, touch } from "./caller.ts";
import { MAPPINGS_END } from "./mappings.ts";

const ROOM = 4 * TiB;
const THREAD_TOP = 8192;
/** MAP_STACK keeps huge pages out. */
const FLAGS = MAP_FIXED | MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE | MAP_STACK;

class StandIn {
  size = 0;
  resident = 0;
  /** How much of what is resident was there at the latest fork. */
  inherited = 0;

  readonly what: string;
  readonly start: number;
  readonly protection: number;

  constructor(what: string, start: number, protection: number) {
    this.what = what;
    this.start = start;
    this.protection = protection;
  }

  resize(caller: Caller, size: number): void {
    size = Math.max(0, Math.min(size, ROOM));
    if (size < this.size) systemCall(caller, "munmap", this.start + size, this.size - size);
    if (
      size > this.size &&
      systemCall(caller, "mmap", this.start + this.size, size - this.size, this.protection, FLAGS) < 0
    ) {
      throw new Refused(`${(size - this.size) / 1024} KiB more for ${this.what}`);
    }
    this.size = size;
  }

  /** Of the `held` bytes, `exclusive` ones are shared with no other process. */
  hold(caller: Caller, held: number, exclusive: number): void {
    held = Math.max(0, Math.min(held, this.size));
    if (held < this.resident) systemCall(caller, "madvise", this.start + held, this.resident - held, MADV_DONTNEED);
    const before = this.resident;
    this.resident = held;
    touch(caller, this.start + before, held - before);
    this.inherited = Math.min(this.inherited, held);
    touch(caller, this.start, Math.min(this.inherited, exclusive - (held - this.inherited)));
  }

  fork(): StandIn {
    this.inherited = this.resident;
    return Object.assign(new StandIn(this.what, this.start, this.protection), this);
  }
}

export class Rest {
  /** What the model's own minimal program holds, which is a part of the traced amounts. */
  readonly #image: ProcessUsage;
  readonly #data: StandIn;
  readonly #stacks: StandIn;
  readonly #code: StandIn;
  /** What the model's libc has made resident of thread stacks, which is a part of them too. */
  #threadTops = 0;

  constructor(origin: ProcessUsage | Rest) {
    const writable = PROT_READ | PROT_WRITE;
    const parent = origin instanceof Rest ? origin : null;
    this.#image = parent ? parent.#image : origin as ProcessUsage;
    this.#data = parent ? parent.#data.fork() : new StandIn("the program's data", MAPPINGS_END, writable);
    this.#stacks = parent ? parent.#stacks.fork() : new StandIn("stacks", MAPPINGS_END + ROOM, writable);
    this.#code = parent ? parent.#code.fork() : new StandIn("the program's code", MAPPINGS_END + 2 * ROOM, PROT_NONE);
    this.#threadTops = parent ? parent.#threadTops : 0;
  }

  get stackBytes(): number {
    return this.#stacks.resident + this.#threadTops;
  }

  get otherBytes(): number {
    return this.#data.resident + this.#image.anonymous;
  }

  countThreads(count: number): void {
    this.#threadTops = (count - 1) * THREAD_TOP;
  }

  /** Takes the fields of a REST record. */
  update(caller: Caller, [held, exclusive, stacksHeld, stacksExclusive, mapped, writable]: Float64Array): void {
    const image = this.#image;
    const stacks = Math.max(0, stacksHeld - this.#threadTops);
    const data = Math.max(0, held - image.anonymous);
    const dataSize = Math.max(data, writable - image.data - image.stack - stacks);
    caller.meter.note(Math.abs(data - this.#data.resident) + Math.abs(stacks - this.#stacks.resident));
    this.#stacks.resize(caller, Math.max(stacks, this.#stacks.size));
    this.#stacks.hold(caller, stacks, stacksExclusive - this.#threadTops);
    this.#data.resize(caller, Math.max(dataSize, this.#data.resident));
    this.#data.hold(caller, data, exclusive - image.anonymous);
    this.#code.resize(caller, mapped - image.virtual - this.#data.size - this.#stacks.size);
  }
}
