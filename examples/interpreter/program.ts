// What the compiler makes and the interpreter runs: code for a machine with one register and a stack.

/** Where the string literals and the global variables are loaded. */
export const STRINGS_START = 0x400000;
export const GLOBALS_START = 0x600000;
export const WORD = 8;

export const OPERATORS: Record<string, (a: bigint, b: bigint) => bigint | boolean> = {
  "==": (a, b) => a === b,
  "!=": (a, b) => a !== b,
  "<": (a, b) => a < b,
  ">": (a, b) => a > b,
  "<=": (a, b) => a <= b,
  ">=": (a, b) => a >= b,
  "+": (a, b) => a + b,
  "-": (a, b) => a - b,
  "*": (a, b) => a * b,
  "/": (a, b) => a / b,
  "%": (a, b) => a % b,
};

export type Operation =
  /** The register becomes `number`, or the address that far from the frame pointer. */
  | "constant"
  | "local"
  /** Of `number` bytes. A load's address is in the register, and a store's is popped. */
  | "load"
  | "store"
  | "push"
  /** `name` is one of `OPERATORS`, and its left side is popped. */
  | "operator"
  /** To instruction `number`. */
  | "jump"
  | "jump if zero"
  | "jump unless zero"
  /** Calls `name`, with `number` arguments on the stack, the first one deepest. */
  | "call"
  /** Opens a frame with `number` bytes of variables. */
  | "enter"
  /** Closes it, and pops `number` arguments. */
  | "return";

export interface Instruction {
  operation: Operation;
  number: number;
  name: string;
  line: number;
}

export interface Program {
  /** It starts by calling `main`, and then `exit`. */
  code: Instruction[];
  /** Each function's first instruction. */
  functions: Map<string, number>;
  strings: Uint8Array;
  globalBytes: number;
}
