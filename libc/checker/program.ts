// One process of a trial: a program that makes the calls of a story, and checks every answer.
import { RLIMIT_DATA } from "../../kernel/base/constants.ts";
import { hex, MiB } from "../../kernel/base/units.ts";
import type { Process } from "../../kernel/mod.ts";
import { ReadCounter } from "../custom/read_counter.ts";
import { UnsupportedCall } from "../errors.ts";
import type { Libc } from "../libc.ts";
import { Breach } from "./faults.ts";
import { type Block, Ledger } from "./ledger.ts";
import { requireSound } from "./rules.ts";
import { RAM, type Step } from "./story.ts";

const LARGEST_FILLED = 2 * MiB;

type Allocation = Step & { block: number; size: number };

export class Program {
  readonly reads: ReadCounter;
  /** Whether the allocator has an excuse for failing. */
  private isLimited = false;

  /** Each call is added to `lines`, as a statement of a scenario, before it is made. */
  constructor(
    readonly libc: Libc,
    private readonly lines: string[],
    readonly ledger: Ledger = new Ledger(libc.process),
  ) {
    this.reads = countReads(libc.process);
  }

  allocate(step: Allocation): void {
    const { libc, ledger } = this;
    const { size } = step;
    let block;
    if (step.call === "memalign") block = this.allocateAligned(step, step.alignment);
    else if (step.call === "calloc") block = this.receive(step, `calloc(1, ${size})`, () => libc.calloc(1, size));
    else block = this.receive(step, `malloc(${size})`, () => libc.malloc(size));
    if (block === null) return;
    ledger.add(step.block, block);
    if (step.call === "calloc") block.contents = { byte: 0, length: size };
    const damage = ledger.damageTo(block);
    if (damage !== null) throw new Breach("not zeroed", `calloc must give zeros, but ${damage}`);
  }

  resize(step: Allocation): void {
    const { libc, ledger } = this;
    const { size } = step;
    const old = ledger.get(step.block);
    if (old === undefined || size === 0) return;
    ledger.requireIntact(old);
    const resized = this.receive(step, `realloc(${old.name}, ${size})`, () => libc.realloc(old.address, size));
    if (resized !== null) {
      ledger.remove(step.block);
      ledger.add(step.block, resized);
      resized.contents = { ...old.contents, length: Math.min(old.contents.length, old.size, size) };
    }
    const damage = ledger.damageTo(resized ?? old);
    const promise = resized ? "realloc must keep the contents" : "a realloc that fails must leave the block as it was";
    if (damage !== null) throw new Breach("contents lost", `${promise}, but ${damage}`);
  }

  free(number: number): void {
    const block = this.ledger.get(number);
    if (block === undefined) return;
    this.ledger.requireIntact(block);
    this.ledger.remove(number);
    this.say(`free(${block.name})`);
    this.libc.free(block.address);
  }

  fill(number: number): void {
    const block = this.ledger.get(number);
    if (block === undefined || block.usable === 0) return;
    const contents = { byte: 0xa0 + number % 64, length: Math.min(block.usable, LARGEST_FILLED) };
    this.say(`memset(${block.name}, ${hex(contents.byte)}, ${contents.length})`);
    this.libc.memset(block.address, contents.byte, contents.length);
    block.contents = contents;
  }

  limit(room: number): void {
    const limit = this.libc.process.usage().data + room;
    this.say(`setrlimit(RLIMIT_DATA, ${limit})`);
    this.libc.setrlimit(RLIMIT_DATA, limit);
    this.isLimited = true;
  }

  /** Nothing refuses a fork in a story. */
  fork(): Program {
    this.say("child = fork()");
    const child = this.libc.fork({ name: "child" })!;
    return new Program(child, this.lines, this.ledger.copyFor(child.process));
  }

  private allocateAligned(step: Allocation, alignment: number): Block | null {
    const text = `memalign(${alignment}, ${step.size})`;
    try {
      return this.receive(step, text, () => this.libc.memalign(alignment, step.size), alignment);
    } catch (error) {
      if (!(error instanceof UnsupportedCall)) throw error;
      this.lines.pop(); // An allocator need not have it.
      return null;
    }
  }

  /** Makes a call that returns a block, and checks where that lies. Null if the call fails, and may. */
  private receive(step: Allocation, text: string, call: () => number, alignment = 16): Block | null {
    const { libc, lines } = this;
    const name = `p${step.block}`;
    this.say(`${name} = ${text}`);
    const address = call();
    lines.pop();
    this.say(address === 0 ? `${text} => NULL ENOMEM` : `${name} = ${text} => ${hex(address)}`);
    if (address === 0) {
      if (this.isLimited || step.size >= RAM) return null;
      throw new Breach("needless failure", `${text} returned 0, though the machine had memory to spare`);
    }
    const usable = libc.malloc_usable_size(address);
    const block = { name, address, size: step.size, usable, contents: { byte: 0, length: 0 } };
    requireSound(libc.process, block, alignment);
    return block;
  }

  private say(statement: string): void {
    this.lines.push(`${this.libc.process.name}: ${statement}`);
  }
}

/** The host counts an allocator's `load`s. In a trial, where speed matters less, `Memory`'s getters are counted too. */
function countReads(process: Process): ReadCounter {
  const reads = new ReadCounter(process);
  const memory = process.memory as unknown as Record<string, (...args: unknown[]) => unknown>;
  for (const name of Object.getOwnPropertyNames(Object.getPrototypeOf(memory))) {
    if (!name.startsWith("get")) continue;
    const read = memory[name].bind(memory);
    memory[name] = (address, littleEndian) => {
      reads.count();
      return read(address, littleEndian);
    };
  }
  return reads;
}
