// The output of the `heap` statement.
import { hex } from "../../kernel/base/units.ts";
import type { HeapBlock, Libc } from "../../libc/mod.ts";
import { MAX_HELD_LINES, withCommas } from "../syntax/limits.ts";
import { detached } from "../text/lines.ts";

/** So many like blocks in a row, or more, share a line. */
const SHORTEST_RUN = 4;

/** Like blocks are counted as the walk goes, so only the lines take memory. */
export function heapTable(libc: Libc): string[] {
  const lines = ["", row("address", "size", "arena", "state")];
  const run: HeapBlock[] = [];
  let count = 0;
  let unlisted = 0;
  const endRun = (): void => {
    if (lines.length >= MAX_HELD_LINES / 2) unlisted += count;
    else if (count < SHORTEST_RUN) lines.push(...run.map((block) => blockRow(block, block.state)));
    else lines.push(blockRow(run[0], `${run[0].state} (${count} blocks)`));
    run.length = count = 0;
  };
  const { allocator, liveBytes, heapBytes, residentBytes, problems } = libc.walkHeap((block) => {
    if (count > 0 && !isLike(run[0], block)) endRun();
    if (++count < SHORTEST_RUN) run.push(block);
  });
  endRun();
  lines[0] = `${allocator}: live ${liveBytes}  heap ${heapBytes}  resident ${residentBytes}  (bytes)`;
  if (lines.length === 2) lines.pop();
  if (unlisted > 0) lines.push(`... ${withCommas(unlisted)} more blocks`);
  return lines.concat(problems.map((problem) => `corrupt: ${problem}`));
}

function isLike(a: HeapBlock, b: HeapBlock): boolean {
  return a.size === b.size && a.state === b.state && a.arena === b.arena;
}

function blockRow({ address, size, arena }: HeapBlock, state: string): string {
  return detached(row(hex(address), String(size), String(arena ?? "-"), state));
}

function row(address: string, size: string, arena: string, state: string): string {
  return `${address.padEnd(14)} ${size.padStart(12)} ${arena.padStart(6)}  ${state}`;
}
