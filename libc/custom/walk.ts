import { describe } from "../../kernel/base/arguments.ts";
import { hex } from "../../kernel/base/units.ts";
import type { Allocator, BlockState, HeapWalker } from "../allocator.ts";
import { explain, Misuse } from "./mistakes.ts";

// deno-fmt-ignore
const STATES: readonly BlockState[] = [
  "in use", "free", "mmapped", "top", "fence", "tcache", "fastbin", "unsorted", "smallbin", "largebin",
];

/** Runs a user's `walk`. Its first mistake ends the walk as a problem, so readers of a heap get only sound blocks. */
export function walkWithCare(name: string, allocator: Allocator, walker: HeapWalker): void {
  let previous = -1;
  let isReading = false;
  const careful: HeapWalker = {
    range(start, end, arena = 0) {
      if (!isSize(start) || !isSize(end - start)) {
        throw new Misuse(`gave a range from ${describe(start)} to ${describe(end)}`);
      }
      walker.range(start, end, checkedArena(arena));
    },
    block({ address, size, state, arena = 0 }) {
      if (!isSize(address) || !isSize(size)) {
        throw new Misuse(`gave a block the address ${describe(address)} and the size ${describe(size)}`);
      }
      if (address <= previous) throw new Misuse(`gave ${hex(address)} after ${hex(previous)}, out of order`);
      if (!STATES.includes(state)) {
        throw new Misuse(`gave a block the state ${describe(state)}, not "in use" or "free"`);
      }
      const block = { address: previous = address, size, state, arena: checkedArena(arena) };
      isReading = true;
      walker.block(block);
      isReading = false;
    },
    problem: (text) => walker.problem(String(text)),
  };
  try {
    allocator.walk!(careful);
  } catch (error) {
    if (isReading) throw error; // It came from the caller's visitor.
    walker.problem(`the walk of the allocator ${name} ${explain(error)}`);
  }
}

function isSize(value: number): boolean {
  return Number.isSafeInteger(value) && value >= 0;
}

function checkedArena(arena: number | null): number | null {
  if (arena === null || isSize(arena)) return arena;
  throw new Misuse(`gave the arena ${describe(arena)}, which is neither a number nor null`);
}
