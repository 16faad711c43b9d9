// Writes a replay's calls down as a scenario. Blocks go by variables, so that it can be run with other settings too.
import type { Process } from "../../kernel/mod.ts";
import { hex, PAGE_SIZE } from "../../kernel/base/units.ts";
import type { Libc } from "../../libc/mod.ts";

interface Names {
  /** The numbers of the blocks' variables, by address. */
  blocks: Map<number, number>;
  /** The variables from this number on are the process's own. A relative may still need the earlier ones. */
  firstOwn: number;
}

export class Script {
  readonly #onLine: (line: string) => void;
  /** The latest line, which can still be taken back. */
  #held: string | null = null;
  readonly #threads: WeakMap<Libc, string> = new WeakMap();
  readonly #processes: WeakMap<Process, Names & { unused: number[] }> = new WeakMap();
  #threadCount = 0;
  #variableCount = 0;

  constructor(onLine: (line: string) => void) {
    this.#onLine = onLine;
  }

  /** Null only sends the last line on. */
  line(text: string | null): void {
    if (this.#held !== null) this.#onLine(this.#held);
    this.#held = text;
  }

  retract(): void {
    this.#held = null;
  }

  call(libc: Libc, text: string): void {
    this.line(`${this.#threads.get(libc)}: ${text}`);
  }

  /** A call whose first argument is an address. */
  systemCall(libc: Libc, name: string, [address, ...others]: number[]): void {
    this.call(
      libc,
      `${name}(${[hex(address), ...others.map((value) => value < 2 ** 32 ? value : hex(value))].join(", ")})`,
    );
  }

  spawn(name: string, options: string[]): string {
    const variable = this.#newThreadName(name);
    this.line(["spawn", variable, ...options].join(" "));
    return variable;
  }

  spawned(libc: Libc, name: string, blocks: Map<number, number> = new Map()): void {
    this.nameThread(libc, name);
    this.#processes.set(libc.process, { blocks, firstOwn: this.#variableCount, unused: [] });
  }

  fork(libc: Libc): string {
    const name = this.#newThreadName(libc.process.name);
    this.call(libc, `${name} = fork()`);
    return name;
  }

  forked(parent: Libc, child: Libc, name: string): void {
    const names = this.#processes.get(parent.process)!;
    names.firstOwn = this.#variableCount;
    names.unused = [];
    this.spawned(child, name, new Map(names.blocks));
  }

  thread(libc: Libc, stackSize: number): string {
    const name = this.#newThreadName("thread");
    this.call(libc, `${name} = pthread_create(${stackSize})`);
    return name;
  }

  nameThread(libc: Libc, name: string): void {
    this.#threads.set(libc, name);
  }

  /** Writes a call that returns a block, before it is made, and returns the number of its variable. */
  allocation(libc: Libc, call: string): number {
    const variable = this.#processes.get(libc.process)!.unused.pop() ?? this.#variableCount++;
    this.call(libc, `p[${variable}] = ${call}`);
    return variable;
  }

  reallocation(libc: Libc, old: number, size: number): number {
    return this.allocation(libc, `realloc(${this.#release(libc, old)}, ${size})`);
  }

  name(libc: Libc, address: number, variable: number): void {
    this.#processes.get(libc.process)!.blocks.set(address, variable);
  }

  free(libc: Libc, address: number): void {
    this.call(libc, `free(${this.#release(libc, address)})`);
  }

  touchBlock(libc: Libc, block: number, offset: number, length: number): void {
    this.call(libc, `touch(${this.#place(libc, block, offset)}, ${length})`);
  }

  adviseBlock(libc: Libc, block: number, offset: number, length: number, advice: number): void {
    const start = `(${this.#place(libc, block, offset + PAGE_SIZE - 1)}) / ${PAGE_SIZE} * ${PAGE_SIZE}`;
    this.call(libc, `madvise(${start}, ${length}, ${advice})`);
  }

  #place(libc: Libc, block: number, offset: number): string {
    return `p[${this.#processes.get(libc.process)!.blocks.get(block)}]${offset === 0 ? "" : ` + ${offset}`}`;
  }

  #release(libc: Libc, address: number): string {
    const { blocks, firstOwn, unused } = this.#processes.get(libc.process)!;
    const variable = blocks.get(address)!;
    blocks.delete(address);
    if (variable >= firstOwn) unused.push(variable);
    return `p[${variable}]`;
  }

  /** A name that could be a variable's, and no keyword. */
  #newThreadName(name: string): string {
    return `${name.replace(/\W/g, "_").replace(/^(?![a-z])/i, "p")}_${++this.#threadCount}`;
  }
}
