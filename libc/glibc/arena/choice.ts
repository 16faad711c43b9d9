// Which arena a thread uses, and which one a chunk belongs to. No arena is ever locked, since calls do not overlap.
import { alignDown, PAGE_SIZE } from "../../../kernel/base/units.ts";
import { BLOCK, MAPPED, SECONDARY, SIZE } from "../chunk.ts";
import type { Caller, Heap } from "../heap.ts";
import { mapMemory } from "../mapped.ts";
import type { Check } from "../messages.ts";
import { Arena } from "./arena.ts";
import { createArena } from "./secondary_heap.ts";

const ARENAS_PER_PROCESSOR = 8;

/**
 * The first thread to use malloc gets the main arena, which lies in glibc's own data, or without that in a page
 * of its own. glibc's `ptmalloc_init`.
 */
export function startHeap(caller: Caller): void {
  const { heap, heap: { runtime, version } } = caller;
  if (heap.arenas.length > 0) return;
  let address = runtime.inImage(version.mainArena);
  if (address < 0) address = mapMemory(heap, PAGE_SIZE);
  if (address < 0) heap.giveUp("malloc(): no room for the main arena", "a page for malloc's own records was refused");
  caller.arena = new Arena(heap, address);
}

/**
 * The arena to try first; null if one was due and could not be made. A process that has never had a second thread
 * keeps to the main one. `room` sizes a new arena. glibc's `arena_get`.
 */
export function firstArena(caller: Caller, room: number): Arena | null {
  return caller.heap.runtime.hasHadThreads ? caller.arena ?? changeArena(caller, room) : caller.heap.arenas[0];
}

/** After a secondary arena fails, the main one is tried for this request. After the main one, the thread moves. */
export function secondArena(caller: Caller, failed: Arena, room: number): Arena | null {
  return failed.number === 0 ? changeArena(caller, room) : caller.heap.arenas[0];
}

/** Moves a thread to an idle arena, a new one, or past the limit a shared one. glibc's `arena_get2`. */
export function changeArena(caller: Caller, room: number): Arena | null {
  const { heap } = caller;
  let arena = heap.idleArenas.pop() ?? null;
  if (arena !== null) arena.threads = 1;
  else arena = heap.arenas.length < arenaLimit(heap) ? createArena(heap, room) : shareNext(heap);
  if (arena === null) return null;
  // Unlike an ending thread, one that moves does not make its old arena idle.
  if (caller.arena !== null) caller.arena.threads--;
  return caller.arena = arena;
}

/** Once decided, the limit stays, whatever mallopt says later. */
function arenaLimit(heap: Heap): number {
  const { arenaMax, arenaTest } = heap.parameters;
  const byProcessors = heap.arenas.length > arenaTest ? ARENAS_PER_PROCESSOR * heap.runtime.process.kernel.cpus : 0;
  heap.arenaLimit ||= arenaMax || byProcessors;
  return heap.arenaLimit || Infinity;
}

/** Goes round the ring. */
function shareNext(heap: Heap): Arena {
  const arena = heap.arenas[heap.nextToShare];
  heap.nextToShare = (arena.number === 0 ? heap.arenas.length : arena.number) - 1;
  arena.threads++;
  return arena;
}

export function leaveArena(caller: Caller): void {
  if (caller.arena !== null && --caller.arena.threads === 0) caller.heap.idleArenas.push(caller.arena);
  caller.arena = null;
}

/** In the child of a fork, every arena but the forking thread's is idle. */
export function keepOnlyArenaOf({ heap, arena: kept }: Caller): void {
  for (const arena of heap.arenas) arena.threads = arena === kept ? 1 : 0;
  heap.idleArenas = heap.ring.filter((arena) => arena !== kept);
}

/**
 * The address of the arena that a chunk's flags and heap name, which may be anything if they were overwritten.
 * glibc's `arena_for_chunk`.
 */
export function claimedArena(heap: Heap, chunk: number, head: number): number {
  return head & SECONDARY ? heap.words.load(alignDown(chunk, heap.parameters.heapSize), 0) : heap.arenas[0].address;
}

export function arenaAt(heap: Heap, address: number): Arena {
  const arena = address === heap.arenas[0].address ? heap.arenas[0] : heap.secondaries.get(address);
  if (arena !== undefined) return arena;
  heap.words.load(address, 0); // Most often this is where glibc faults.
  heap.giveUp(
    "malloc(): chunk of no arena",
    "a chunk's flags lead to no arena: its header or its heap's was overwritten",
  );
}

/** Returns a new block, or 0, once its flags are seen to lead to its arena. A free chunk's may have been overwritten. */
export function requireOwner(arena: Arena | null, block: number, check: Check): number {
  if (block === 0 || arena === null) return block;
  const { heap } = arena;
  const head = heap.words.load(block, SIZE - BLOCK);
  if (!(head & MAPPED) && claimedArena(heap, block - BLOCK, head) !== arena.address) heap.corrupt(check, block - BLOCK);
  return block;
}
