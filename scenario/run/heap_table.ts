// The output of the `heap` statement.
import { hex } from "../../kernel/base/units.ts";
import type { Libc } from "../../libc/mod.ts";

type Heap = ReturnType<Libc["heap"]>;
type Block = Heap["blocks"][number];

/** So many like blocks in a row, or more, share a line. */
const SHORTEST_RUN = 4;

export function heapTable({ allocator, blocks, liveBytes, heapBytes, residentBytes, problems }: Heap): string[] {
  const lines = [`${allocator}: live ${liveBytes}  heap ${heapBytes}  resident ${residentBytes}  (bytes)`];
  if (blocks.length > 0) lines.push(row("address", "size", "arena", "state"));
  for (let i = 0; i < blocks.length;) {
    const { address, size, arena, state } = blocks[i];
    let run = 1;
    while (i + run < blocks.length && isLike(blocks[i], blocks[i + run])) run++;
    if (run < SHORTEST_RUN) run = 1;
    lines.push(row(hex(address), String(size), String(arena ?? "-"), run > 1 ? `${state} (${run} blocks)` : state));
    i += run;
  }
  return lines.concat(problems.map((problem) => `corrupt: ${problem}`));
}

function isLike(a: Block, b: Block): boolean {
  return a.size === b.size && a.state === b.state && a.arena === b.arena;
}

function row(address: string, size: string, arena: string, state: string): string {
  return `${address.padEnd(14)} ${size.padStart(12)} ${arena.padStart(6)}  ${state}`;
}
