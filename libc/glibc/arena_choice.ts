// Which arena a thread uses, and which one a chunk belongs to.
import { alignDown } from "../../kernel/base/units.ts";
import type { Arena } from "./arena.ts";
import * as layout from "./chunk.ts";
import type { Heap } from "./heap.ts";
import { createArena, HEAP_SIZE } from "./secondary_heap.ts";

const { BLOCK, MAPPED, SECONDARY, SIZE } = layout;

const ARENAS_PER_PROCESSOR = 8;

/** For the message of `requireFrom`: glibc's function, its name for the block, and its name for the arena. */
const NAMES = {
  malloc: ["__libc_malloc", "victim"],
  memalign: ["_mid_memalign", "p"],
  realloc: ["__libc_realloc", "newp", "ar_ptr"],
  calloc: ["__libc_calloc", "mem", "av"],
};

export type CheckedCall = keyof typeof NAMES;

/** An arena for a thread that is leaving `old`: an idle one, a new one, or past the limit a shared one. Null if refused. */
export function chooseArena(heap: Heap, request: number, old: Arena | null): Arena | null {
  let arena = heap.idleArenas.pop() ?? null;
  if (arena !== null) arena.threads = 1;
  else arena = heap.arenas.length < arenaLimit(heap) ? createArena(heap, request) : shareNext(heap);
  // Unlike an ending thread, one that moves does not make its old arena idle.
  if (arena !== null && old !== null) old.threads--;
  return arena;
}

/** Once decided, the limit stays, whatever mallopt says later. */
function arenaLimit({ totals, parameters, arenas, runtime }: Heap): number {
  if (totals.arenaLimit === 0) {
    if (parameters.arenaMax !== 0) totals.arenaLimit = parameters.arenaMax;
    else if (arenas.length > parameters.arenaTest) totals.arenaLimit = ARENAS_PER_PROCESSOR * runtime.task.machine.cpus;
  }
  return totals.arenaLimit || Infinity;
}

/** Goes round the ring. No arena is ever locked, since calls do not overlap. */
function shareNext(heap: Heap): Arena {
  const arena = heap.arenas[heap.nextToShare];
  heap.nextToShare = (arena.number === 0 ? heap.arenas.length : arena.number) - 1;
  arena.threads++;
  return arena;
}

export function leaveArena(arena: Arena): void {
  if (--arena.threads === 0) arena.heap.idleArenas.push(arena);
}

/** The address of the arena that a chunk's flags and heap name, which may be anything if they were overwritten. */
export function claimedArena(heap: Heap, chunk: number, head: number): number {
  return head & SECONDARY ? heap.words.load(alignDown(chunk, HEAP_SIZE), 0) : heap.arenas[0].address;
}

/** Returns a new block, or 0, once its flags are seen to lead to its arena. A free chunk's may have been overwritten. */
export function requireFrom(arena: Arena | null, block: number, call: CheckedCall): number {
  if (block === 0 || arena === null) return block;
  const { heap, memory } = arena;
  const head = memory.size(memory.placeOf(block), SIZE - BLOCK);
  if (!(head & MAPPED) && claimedArena(heap, block - BLOCK, head) !== arena.address) failOwnership(heap, block, call);
  return block;
}

function failOwnership(heap: Heap, block: number, call: CheckedCall): never {
  const [place, name, arena = heap.runtime.hasHadThreads ? "ar_ptr" : "&main_arena"] = NAMES[call];
  const chunk = `(mem2chunk (${name}))`;
  heap.failAssertion(
    place,
    `!${name} || chunk_is_mmapped ${chunk} || ${arena} == arena_for_chunk ${chunk}`,
    block - BLOCK,
  );
}

export function arenaAt(heap: Heap, address: number): Arena {
  const arena = heap.findArena(address);
  if (arena !== null) return arena;
  heap.words.load(address, 0); // Most often this is where glibc faults.
  heap.giveUp(
    "malloc(): chunk of no arena",
    "a chunk's flags lead to no arena: its header or its heap's was overwritten",
  );
}
