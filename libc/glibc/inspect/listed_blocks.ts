// Finds which list each free block is in, at eight bytes of the host's memory a block.
import { hex } from "../../../kernel/base/units.ts";
import type { BlockState, HeapWalker } from "../../allocator.ts";
import { maskLink } from "../../words.ts";
import { LoopWatch } from "../bins/loop_watch.ts";
import { HEADS } from "../bins/tcache.ts";
import { BLOCK, FAST_BINS, FORWARD, LAST_BIN, MIN_LARGE, UNSORTED_BIN } from "../chunk.ts";
import type { Heap } from "../heap.ts";

const LISTS = ["tcache", "fastbin", "unsorted", "smallbin", "largebin"] as const;
type List = typeof LISTS[number];

const blockOf = (entry: number): number => entry - (entry & 15);
const listOf = (entry: number): List => LISTS[entry & 15];

export class ListedBlocks {
  /** Sorted. Each is a block's address plus the index of its list in LISTS. */
  private readonly entries: Float64Array;
  /** The entries before this one lie below the walk. */
  private position = 0;
  /** Entries that the walk passed without meeting their blocks. */
  private readonly strays: number[] = [];

  constructor(heap: Heap, walker: HeapWalker) {
    let count = 0;
    followLists(heap, () => count++, walker.problem);
    const entries = this.entries = new Float64Array(count);
    followLists(heap, (block, list) => entries[--count] = block + LISTS.indexOf(list), () => {});
    entries.sort();
    const twice = entries.find((entry, i) => i > 0 && blockOf(entry) === blockOf(entries[i - 1]));
    if (twice !== undefined) walker.problem(`the free block ${hex(blockOf(twice))} is listed twice, or in a cycle`);
  }

  /** Blocks must be asked for in order of address. */
  stateOf(block: number): BlockState {
    const { entries } = this;
    let state: BlockState = "in use";
    for (; this.position < entries.length && entries[this.position] < block + 16; this.position++) {
      if (entries[this.position] < block) this.strays.push(entries[this.position]);
      else if (state === "in use") state = listOf(entries[this.position]);
    }
    return state;
  }

  reportStrays(walker: HeapWalker): void {
    for (const entry of [...this.strays, ...this.entries.subarray(this.position)]) {
      walker.problem(`a ${listOf(entry)} list holds ${hex(blockOf(entry))}, which is no block`);
    }
  }
}

function followLists(
  { words, caches, arenas }: Heap,
  visit: (block: number, list: List) => void,
  complain: (problem: string) => void,
): void {
  /** `head` is the address of the first link, and `end` the link that ends the list. */
  const follow = (list: List, head: number, end: number): void => {
    const watch = new LoopWatch();
    for (let link = words.peek(head); link !== end && !watch.repeats(link);) {
      const block = list === "tcache" ? link : link + BLOCK; // Only a cache's links point at blocks and not chunks.
      const next = link & 15 ? NaN : words.peek(block);
      if (Number.isNaN(next)) return complain(`a ${list} list has a link that leads nowhere`);
      visit(block, list);
      link = list === "tcache" || list === "fastbin" ? maskLink(block, next) : next;
    }
  };
  for (const { address, bins } of caches) {
    for (let bin = 0; bin < bins; bin++) follow("tcache", address + HEADS + bin * 8, 0);
  }
  for (const arena of arenas) {
    for (let index = 0; index < FAST_BINS; index++) follow("fastbin", arena.fastBin(index), 0);
    for (let index = UNSORTED_BIN; index <= LAST_BIN; index++) {
      const list = index === UNSORTED_BIN ? "unsorted" : index * 16 < MIN_LARGE ? "smallbin" : "largebin";
      follow(list, arena.bin(index) + FORWARD, arena.bin(index));
    }
  }
}
