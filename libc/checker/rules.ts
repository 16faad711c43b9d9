// What C promises of a block, and a heap walk of its blocks. Each function throws `Breach`.
import { hex, pageUp } from "../../kernel/base/units.ts";
import type { Process } from "../../kernel/mod.ts";
import { isLive } from "../heap_report.ts";
import type { Libc } from "../libc.ts";
import { Breach } from "./faults.ts";
import { type Block, extentOf, type Ledger } from "./ledger.ts";

export function requireSound(process: Process, block: Block, alignment: number): void {
  const { name, address, size, usable } = block;
  if (address % alignment !== 0) {
    throw new Breach("alignment", `${name} is at ${hex(address)}, which is not a multiple of ${alignment}`);
  }
  const hint = size >= 2 ** 31 ? ": bit operators cut a size to 32 bits" : "";
  if (usable < size) {
    throw new Breach("too small", `the usable size of ${name} is ${usable}, less than the ${size} asked for${hint}`);
  }
  const place = usable > 0 && wrongPlace(process, address, address + usable);
  if (place) throw new Breach("outside the heap", `${extentOf(block)} ${place}${hint}`);
}

function wrongPlace(process: Process, start: number, end: number): string | null {
  const programBreak = process.brk(0);
  if (start < pageUp(programBreak) && end > programBreak) return `ends past the program break, ${hex(programBreak)}`;
  const isMapped = process.support.peek(start, 1) && process.support.peek(end - 1, 1);
  const isInImage = process.image.segments.some((part) => part.start < end && start < part.start + part.size);
  return isMapped && !isInImage ? null : "is not all in memory that was got from sbrk or mmap";
}

export function requireTrueWalk(libc: Libc, ledger: Ledger): void {
  const { blocks, problems } = libc.heap();
  if (problems.length > 0) throw new Breach("wrong walk", `a walk of the heap says: ${problems[0]}`);
  const unmatched = new Set(blocks.filter(isLive).map(({ address }) => address));
  for (const block of ledger.blocks) {
    if (!unmatched.delete(block.address)) {
      throw new Breach("wrong walk", `walk does not give ${extentOf(block)} as in use`);
    }
  }
  for (const address of unmatched) {
    throw new Breach("wrong walk", `walk gives a block at ${hex(address)} as in use, and the program has none there`);
  }
}
