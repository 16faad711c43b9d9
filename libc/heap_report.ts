import type { Task } from "../kernel/internals.ts";
import { PAGE_SIZE } from "../kernel/base/units.ts";
import type { Allocator, HeapBlock } from "./allocator.ts";

/** A heap, block by block. */
export interface HeapReport {
  /** Whose heap it is. */
  allocator: "glibc" | "minix";
  /** Every block, in order of address. */
  blocks: HeapBlock[];
  /** The size of the blocks in use, with their headers. */
  liveBytes: number;
  /** What the allocator holds, in use or not. */
  heapBytes: number;
  /** How much of that is in RAM. */
  residentBytes: number;
  /** The corruption that was met. Blocks beyond it may be missing. */
  problems: string[];
}

export function reportHeap(task: Task, allocator: Allocator): HeapReport {
  const { blocks, ranges, problems } = allocator.survey();
  blocks.sort((a, b) => a.address - b.address);
  let liveBytes = 0;
  for (const { state, size } of blocks) if (state === "in use" || state === "mmapped") liveBytes += size;
  let heapBytes = 0;
  let residentBytes = 0;
  for (const [start, end] of ranges) {
    heapBytes += end - start;
    task.pages.forEachRun(Math.floor(start / PAGE_SIZE), Math.ceil(end / PAGE_SIZE), (run, from, to) => {
      if (run.state !== "swapped") residentBytes += Math.min(to * PAGE_SIZE, end) - Math.max(from * PAGE_SIZE, start);
    });
  }
  return { allocator: allocator.name, blocks, liveBytes, heapBytes, residentBytes, problems };
}
