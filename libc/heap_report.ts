// What a C library can say about its heap.
import type { LiveBlock } from "./allocation_log.ts";
import type { HeapBlock } from "./allocator.ts";
import type { Thread } from "./threads/thread.ts";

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

/** Address space that counts toward RLIMIT_AS though the program never asked for it. */
export interface Reservations {
  /** How many arenas there are besides the main one. */
  arenas: number;
  /** The size of their heaps' reservations. */
  arenaBytes: number;
  /** How many threads there are besides the first. */
  threads: number;
  /** The size of threads' stacks, with those that are kept for reuse. */
  stackBytes: number;
}

export function isLive({ state }: HeapBlock): boolean {
  return state === "in use" || state === "mmapped";
}

/** Listeners hear of a process's end while it still has its memory. */
function hasLostMemory({ runtime: { process } }: Thread): boolean {
  return !process.alive && process.usage().virtual === 0;
}

export function walkHeap(thread: Thread, visit: (block: HeapBlock) => void): HeapSummary {
  const { runtime, allocator } = thread;
  if (hasLostMemory(thread)) runtime.support.requireAlive();
  if (runtime.isReplaced) {
    throw new TypeError("cannot walk the heap: execve has ended this thread, and its heap is gone");
  }
  const byNumber = new Map<number | null, ArenaTotals>();
  const totalsOf = (arena: number | null): ArenaTotals => {
    if (!byNumber.has(arena)) byNumber.set(arena, { arena, liveBytes: 0, heapBytes: 0, residentBytes: 0 });
    return byNumber.get(arena)!;
  };
  const problems: string[] = [];
  allocator.walk({
    range(start, end, arena) {
      totalsOf(arena).heapBytes += end - start;
      totalsOf(arena).residentBytes += runtime.support.residentBytes(start, end);
    },
    block(block) {
      if (!isLive(block)) return visit(block);
      totalsOf(block.arena).liveBytes += block.size;
      const purpose = runtime.ownBlocks.get(block.address);
      visit(purpose === undefined ? block : { ...block, purpose });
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

export function liveBlocks(thread: Thread): LiveBlock[] {
  const { log } = thread.runtime;
  if (log?.tracksBlocks) return log.liveBlocks();
  if (hasLostMemory(thread)) {
    throw new TypeError("liveBlocks: the process has ended; ask before that, or start it with { trackBlocks: true }");
  }
  const blocks: LiveBlock[] = [];
  walkHeap(thread, (block) => {
    if (isLive(block) && block.purpose === undefined) blocks.push({ address: block.address, size: block.size });
  });
  return blocks.sort((a, b) => a.address - b.address);
}

export function reservations({ allocator, runtime, stacks }: Thread): Reservations {
  const secondaries = allocator.arenas?.().slice(1) ?? [];
  return {
    arenas: secondaries.length,
    arenaBytes: secondaries.reduce((sum, { reservedBytes }) => sum + reservedBytes, 0),
    threads: runtime.support.threads - 1,
    stackBytes: stacks.reservedBytes?.() ?? 0,
  };
}
