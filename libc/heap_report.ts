// Adds up what an allocator's walk reports.
import type { HeapBlock } from "./allocator.ts";
import type { LibraryAllocator } from "./profile.ts";
import type { Runtime } from "./runtime.ts";

/** One arena's part of a heap, in bytes. */
export interface ArenaTotals {
  /** Its number; null stands for all the blocks with mappings of their own. */
  arena: number | null;
  /** Its blocks in use, with their headers. */
  liveBytes: number;
  /** What it holds, in use or not. */
  heapBytes: number;
  /** How much of that is in RAM. */
  residentBytes: number;
}

/** A heap's totals. */
export interface HeapSummary {
  /** Whose heap it is. */
  allocator: string;
  /** The size of the blocks in use, with their headers. */
  liveBytes: number;
  /** What the allocator holds, in use or not. */
  heapBytes: number;
  /** How much of that is in RAM. */
  residentBytes: number;
  /** The same for each arena, by number. */
  arenas: ArenaTotals[];
  /** The corruption that was met. Blocks beyond it may be missing. */
  problems: string[];
}

/** A heap, block by block. */
export interface HeapReport extends HeapSummary {
  /** Every block, in order of address. */
  blocks: HeapBlock[];
}

export function isLive({ state }: HeapBlock): boolean {
  return state === "in use" || state === "mmapped";
}

export function walkHeap(
  runtime: Runtime,
  allocator: LibraryAllocator,
  visit: (block: HeapBlock) => void,
): HeapSummary {
  const byNumber = new Map<number | null, ArenaTotals>();
  const totalsOf = (arena: number | null): ArenaTotals => {
    if (!byNumber.has(arena)) byNumber.set(arena, { arena, liveBytes: 0, heapBytes: 0, residentBytes: 0 });
    return byNumber.get(arena)!;
  };
  const problems: string[] = [];
  allocator.walk({
    range(start, end, arena) {
      totalsOf(arena).heapBytes += end - start;
      totalsOf(arena).residentBytes += runtime.residentBytes(start, end);
    },
    block(block) {
      if (isLive(block)) totalsOf(block.arena).liveBytes += block.size;
      visit(block);
    },
    problem: (text) => void problems.push(text),
  });
  const arenas = [...byNumber.values()].sort((a, b) => (a.arena ?? Infinity) - (b.arena ?? Infinity));
  const sum = (field: Exclude<keyof ArenaTotals, "arena">): number =>
    arenas.reduce((total, arena) => total + arena[field], 0);
  return {
    allocator: allocator.name,
    liveBytes: sum("liveBytes"),
    heapBytes: sum("heapBytes"),
    residentBytes: sum("residentBytes"),
    arenas,
    problems,
  };
}
