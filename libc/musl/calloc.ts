import { PAGE_SIZE, pageDown, pageUp } from "../../kernel/base/units.ts";
import type { Process } from "../../kernel/mod.ts";
import { requireSlot } from "./find_slot.ts";
import type { Heap } from "./heap.ts";
import { malloc } from "./malloc.ts";

const pageWords = new Int32Array(PAGE_SIZE / 4);
const pageBytes = new Uint8Array(pageWords.buffer);

export function calloc(heap: Heap, size: number): number {
  const block = malloc(heap, size);
  // A group that was made to measure is never used twice, so it is as the kernel gave it.
  if (block !== 0 && !requireSlot(heap, block).group.isMadeToMeasure) clear(heap.process, block, block + size);
  return block;
}

/** Whole pages are read first: one that is zero already is not written, and so stays out of RSS. */
function clear({ memory, support }: Process, start: number, end: number): void {
  const firstPage = pageUp(start);
  const lastPage = pageDown(end);
  if (firstPage >= lastPage) return support.fill(start, 0, end - start);
  support.fill(lastPage, 0, end - lastPage);
  for (let page = lastPage - PAGE_SIZE; page >= firstPage; page -= PAGE_SIZE) {
    memory.readInto(page, pageBytes);
    if (pageWords.some((word) => word !== 0)) support.fill(page, 0, PAGE_SIZE);
  }
  support.fill(start, 0, firstPage - start);
}
