// Lists a heap's chunks without faulting a page in, and without trusting a word that it reads.
import { hex } from "../../kernel/base/units.ts";
import type { BlockState, HeapBlock, HeapWalker } from "../allocator.ts";
import { maskLink } from "../words.ts";
import type { Arena, Segment } from "./arena.ts";
import {
  BELOW_IN_USE,
  BLOCK,
  FORWARD,
  HEADER_SIZE,
  LAST_BIN,
  MAPPED,
  MIN_CHUNK,
  MIN_LARGE,
  SIZE,
  sizeOf,
  UNSORTED_BIN,
} from "./chunk.ts";
import type { Heap } from "./heap.ts";
import { HEADS_OFFSET } from "./cache_layout.ts";

/** The list that each free block was found in. */
type Listed = Map<number, BlockState>;

interface HeapSurvey {
  blocks: HeapBlock[];
  ranges: [start: number, end: number, arena: number | null][];
  problems: string[];
}

export function walkHeap(heap: Heap, walker: HeapWalker): void {
  const { blocks, ranges, problems } = surveyHeap(heap);
  for (const range of ranges) walker.range(...range);
  for (const block of blocks.sort((a, b) => a.address - b.address)) walker.block(block);
  for (const problem of problems) walker.problem(problem);
}

function surveyHeap(heap: Heap): HeapSurvey {
  const survey: HeapSurvey = { blocks: [], ranges: [], problems: [] };
  const listed = listedBlocks(heap, survey.problems);
  for (const arena of heap.arenas) {
    for (const segment of arena.segments) walkSegment(arena, segment, listed, survey);
  }
  heap.mappings.forEach(({ length, chunk }, start) => {
    const size = start + length - chunk;
    survey.ranges.push([start, start + length, null]);
    survey.blocks.push({ address: chunk + BLOCK, size, state: "mmapped", arena: null });
    if (heap.words.inspect(chunk + SIZE) !== size + MAPPED) {
      survey.problems.push(`the header of the mapped block ${hex(chunk + BLOCK)} was overwritten or unmapped`);
    }
  });
  if (survey.problems.length === 0) {
    for (const [block, state] of listed) survey.problems.push(`a ${state} list holds ${hex(block)}, which is no block`);
  }
  return survey;
}

function listedBlocks({ words, caches, arenas }: Heap, problems: string[]): Listed {
  const listed: Listed = new Map();
  // Links point at blocks in a thread's cache, and at chunks elsewhere: `offset` leads from a link to its block.
  const follow = (state: BlockState, first: number, end: number, offset: number, isMasked: boolean): void => {
    for (let link = first; link !== end;) {
      const block = link + offset;
      const next = link & 15 ? NaN : words.inspect(block);
      if (Number.isNaN(next)) return void problems.push(`a ${state} list has a link that leads nowhere`);
      if (listed.has(block)) return void problems.push(`the free block ${hex(block)} is listed twice, or in a cycle`);
      listed.set(block, state);
      link = isMasked ? maskLink(block, next) : next;
    }
  };
  for (const { address, bins } of caches) {
    for (let bin = 0; bin < bins; bin++) follow("tcache", words.inspect(address + HEADS_OFFSET + bin * 8), 0, 0, true);
  }
  for (const arena of arenas) {
    for (const first of arena.fastBins) follow("fastbin", arena.memory.addressOf(first), 0, BLOCK, true);
    for (let index = UNSORTED_BIN; index <= LAST_BIN; index++) {
      const state = index === UNSORTED_BIN ? "unsorted" : index * 16 < MIN_LARGE ? "smallbin" : "largebin";
      const bin = arena.memory.addressOf(arena.bin(index));
      follow(state, words.inspect(bin + FORWARD), bin, BLOCK, false);
    }
  }
  return listed;
}

function walkSegment(arena: Arena, { start, firstChunk, end }: Segment, listed: Listed, survey: HeapSurvey): void {
  const { words, topAddress: top } = arena;
  const add = (chunk: number, size: number, state: BlockState): void => {
    survey.blocks.push({ address: chunk + BLOCK, size, state, arena: arena.number });
  };
  survey.ranges.push([start, end, arena.number]);
  for (let chunk = firstChunk, steps = words.longestList; chunk < end && steps > 0; steps--) {
    const block = chunk + BLOCK;
    const size = sizeOf(words.inspect(chunk + SIZE));
    if (chunk === top) {
      if (size !== end - chunk) survey.problems.push(`the size of the top, at ${hex(block)}, was overwritten`);
      return add(chunk, end - chunk, "top");
    }
    const isClosed = top < firstChunk || top >= end;
    if (isClosed && end - chunk <= 3 * HEADER_SIZE && isFence(arena, chunk, size)) {
      return add(chunk, end - chunk, "fence");
    }
    if (!(size >= MIN_CHUNK && (size & 15) === 0 && chunk + size < end)) {
      survey.problems.push(`the block ${hex(block)} has an impossible size, so the chunks after it cannot be found`);
      return;
    }
    const state = listed.get(block);
    const looksUsed = (words.inspect(chunk + size + SIZE) & BELOW_IN_USE) !== 0;
    if (looksUsed !== (state === undefined || state === "tcache" || state === "fastbin")) {
      survey.problems.push(`the chunk above ${hex(block)} disagrees with the bins about whether that block is free`);
    }
    listed.delete(block);
    add(chunk, size, state ?? "in use");
    chunk += size;
  }
}

/** The chunks that close a segment: one of 16 bytes, or in a secondary heap one that a header of size 0 follows. */
function isFence({ words }: Arena, chunk: number, size: number): boolean {
  return size === HEADER_SIZE || sizeOf(words.inspect(chunk + size + SIZE)) === 0;
}
