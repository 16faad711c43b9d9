// Runs a compiled program in a brkmap process. Its variables, stack and heap are all in simulated memory, so a C
// program's mistakes have their real consequences.
import {
  copyMachine,
  type Fault,
  Kernel,
  KiB,
  Libc,
  type LibcOptions,
  MiB,
  PAGE_SIZE,
  ProcessKilled,
  PROT_NONE,
  PROT_READ,
  PROT_WRITE,
} from "../../mod.ts";
import { LIBRARY } from "./library.ts";
import { GLOBALS_START, type Instruction, OPERATORS, type Program, STRINGS_START, WORD } from "./program.ts";

const BREAK_START = 0x800000;
const STACK_END = 0x7f0000000000;
const STACK_SIZE = 256 * KiB;

export interface Outcome {
  /** Such as "exit 0", or "SIGSEGV: cannot write 0x0 at line 12". */
  ending: string;
  crashed: boolean;
  output: string;
  /** The blocks that were never freed, with the lines that allocated them. */
  leaks: { size: number; line: number }[];
  pageFaults: number;
}

/** An error that the processor would raise, and brkmap has no part in. */
class Trap extends Error {}

/** All its state is in ordinary fields, which is what lets `copyMachine` copy it in mid-run. */
export class Interpreter {
  readonly libc: Libc;
  output = "";
  private register = 0n;
  private stackPointer = STACK_END;
  private framePointer = 0;
  private next = 0;
  private line = 0;
  private readonly allocatedAt: Map<number, number> = new Map();

  constructor(private readonly program: Program, allocator?: LibcOptions["allocator"]) {
    const pages = (bytes: number): number => (Math.floor(bytes / PAGE_SIZE) + 1) * PAGE_SIZE;
    const { strings, globalBytes } = program;
    const segments = [
      { name: "strings", start: STRINGS_START, size: pages(strings.length), protection: PROT_READ, bytes: strings },
      { name: "globals", start: GLOBALS_START, size: pages(globalBytes), protection: PROT_READ | PROT_WRITE },
      { name: "stack", start: STACK_END - STACK_SIZE, size: STACK_SIZE, protection: PROT_NONE },
    ];
    const process = new Kernel({ ram: 256 * MiB }).spawn({ image: { segments, breakStart: BREAK_START } });
    process.memory.onFault(growStack);
    this.libc = new Libc(process, { allocator, trackBlocks: true });
  }

  /** Runs to the end. `beforeAllocation` is called while the next instruction is one that allocates. */
  run(beforeAllocation?: (name: string, line: number) => void): Outcome {
    const { process } = this.libc;
    let ending = "";
    const stop = process.kernel.on("exit", ({ status }) => ending = `exit ${status}`);
    try {
      while (process.alive) {
        const instruction = this.program.code[this.next];
        if (instruction === undefined) throw new Trap("a return address was overwritten");
        const { name, line } = instruction;
        if (LIBRARY.get(name)?.allocates) beforeAllocation?.(name, line);
        this.line = line;
        this.next++;
        this.execute(instruction);
      }
    } catch (error) {
      ending = `${describe(error)} at line ${this.line}`;
    } finally {
      stop();
    }
    const leaks = this.libc.liveBlocks().map(({ address, size }) => ({ size, line: this.allocatedAt.get(address)! }));
    const pageFaults = process.getrusage().ru_minflt;
    return { ending, crashed: !ending.startsWith("exit"), output: this.output, leaks, pageFaults };
  }

  /** How the program would go on if its next allocation failed. This run is not disturbed. */
  whatIfAllocationFails(): Outcome {
    const copy = copyMachine(this);
    copy.libc.failAllocation(1);
    return copy.run();
  }

  private execute({ operation, number, name }: Instruction): void {
    const { memory } = this.libc.process;
    switch (operation) {
      case "constant":
        this.register = BigInt(number);
        break;
      case "local":
        this.register = BigInt(this.framePointer + number);
        break;
      case "load": {
        const address = unsigned(this.register);
        this.register = number === 1 ? BigInt(memory.getInt8(address)) : memory.getBigInt64(address);
        break;
      }
      case "store":
        if (number === 1) memory.setInt8(unsigned(this.pop()), Number(BigInt.asIntN(8, this.register)));
        else memory.setBigInt64(unsigned(this.pop()), this.register);
        break;
      case "push":
        this.push(this.register);
        break;
      case "operator":
        if (this.register === 0n && "/%".includes(name)) throw new Trap("division by zero");
        this.register = BigInt.asIntN(64, BigInt(OPERATORS[name](this.pop(), this.register)));
        break;
      case "jump":
      case "jump if zero":
      case "jump unless zero":
        if (operation === "jump" || (operation === "jump if zero") === (this.register === 0n)) this.next = number;
        break;
      case "call":
        this.call(name, number);
        break;
      case "enter":
        this.push(BigInt(this.framePointer));
        this.framePointer = this.stackPointer;
        this.stackPointer -= number;
        break;
      case "return":
        this.stackPointer = this.framePointer;
        this.framePointer = Number(this.pop());
        this.next = Number(this.pop());
        this.stackPointer += WORD * number;
    }
  }

  private call(name: string, count: number): void {
    const entry = this.program.functions.get(name);
    if (entry !== undefined) {
      this.push(BigInt(this.next));
      this.next = entry;
      return;
    }
    const { run, allocates } = LIBRARY.get(name)!;
    const result = run(this, Array.from({ length: count }, () => unsigned(this.pop())).reverse()) ?? 0;
    if (allocates) this.allocatedAt.set(result, this.line);
    this.register = BigInt(result);
  }

  private push(value: bigint): void {
    this.libc.process.memory.setBigInt64(unsigned(BigInt(this.stackPointer -= WORD)), value);
  }

  private pop(): bigint {
    return this.libc.process.memory.getBigInt64(unsigned(BigInt((this.stackPointer += WORD) - WORD)));
  }
}

/** The stack starts as a reservation. Each page is opened when it is first touched, but for the last, the guard. */
function growStack({ process, address }: Fault): boolean {
  const page = address - address % PAGE_SIZE;
  if (page === STACK_END - STACK_SIZE) throw new Trap("stack overflow");
  const isInStack = page > STACK_END - STACK_SIZE && page < STACK_END;
  return isInStack && process.mprotect(page, PAGE_SIZE, PROT_READ | PROT_WRITE) === 0;
}

function unsigned(value: bigint): bigint {
  return BigInt.asUintN(64, value);
}

function describe(error: unknown): string {
  if (error instanceof Trap) return error.message;
  if (!(error instanceof ProcessKilled)) throw error;
  return error.message.replace(/^.*? was killed by /, "");
}
