// Lists a heap's chunks without faulting a page in, and without trusting a word that it reads.
import { hex } from "../../../kernel/base/units.ts";
import type { BlockState, HeapWalker } from "../../allocator.ts";
import type { Arena, Segment } from "../arena/arena.ts";
import { BELOW_IN_USE, BLOCK, HEADER_SIZE, MAPPED, MIN_CHUNK, SIZE, sizeOf } from "../chunk.ts";
import type { Heap } from "../heap.ts";
import { ListedBlocks } from "./listed_blocks.ts";

export function walkHeap(heap: Heap, reporter: HeapWalker): void {
  let isSound = true;
  const walker: HeapWalker = {
    ...reporter,
    problem(text) {
      isSound = false;
      reporter.problem(text);
    },
  };
  const listed = new ListedBlocks(heap, walker);
  const segments = heap.arenas.flatMap((arena) => arena.segments.map((segment) => ({ arena, segment })));
  segments.sort((a, b) => b.segment.start - a.segment.start);
  const walkSegmentsBelow = (address: number): void => {
    while (segments.length > 0 && segments.at(-1)!.segment.start < address) {
      const { arena, segment } = segments.pop()!;
      walkSegment(arena, segment, listed, walker);
    }
  };
  const starts: number[] = [];
  heap.mappings.forEach((_, start) => starts.push(start));
  for (const start of Float64Array.from(starts).sort()) {
    walkSegmentsBelow(start);
    walkMapping(heap, start, walker);
  }
  walkSegmentsBelow(Infinity);
  if (isSound) listed.reportStrays(walker);
}

function walkMapping({ words, mappings }: Heap, start: number, walker: HeapWalker): void {
  const { length, chunk } = mappings.get(start)!;
  const size = start + length - chunk;
  walker.range(start, start + length, null);
  walker.block({ address: chunk + BLOCK, size, state: "mmapped", arena: null });
  if (words.peek(chunk + SIZE) !== size + MAPPED) {
    walker.problem(`the header of the mapped block ${hex(chunk + BLOCK)} was overwritten or unmapped`);
  }
}

function walkSegment(
  arena: Arena,
  { start, firstChunk, end }: Segment,
  listed: ListedBlocks,
  walker: HeapWalker,
): void {
  const { words, top } = arena;
  const add = (chunk: number, size: number, state: BlockState): void =>
    walker.block({ address: chunk + BLOCK, size, state, arena: arena.number });
  const isClosed = top < firstChunk || top >= end;
  walker.range(start, end, arena.number);
  for (let chunk = firstChunk, head = words.peek(chunk + SIZE); chunk < end;) {
    const block = chunk + BLOCK;
    const size = sizeOf(head);
    if (chunk === top) {
      if (size !== end - chunk) walker.problem(`the size of the top, at ${hex(block)}, was overwritten`);
      return add(chunk, end - chunk, "top");
    }
    const nextHead = words.peek(chunk + size + SIZE);
    // A segment is closed by a chunk of 16 bytes, or in a secondary heap by one that a header of size 0 follows.
    if (isClosed && end - chunk <= 3 * HEADER_SIZE && (size === HEADER_SIZE || sizeOf(nextHead) === 0)) {
      return add(chunk, end - chunk, "fence");
    }
    if (!(size >= MIN_CHUNK && (size & 15) === 0 && chunk + size < end)) {
      return walker.problem(`the block ${hex(block)} has an impossible size, so the chunks after it cannot be found`);
    }
    const state = listed.stateOf(block);
    if (((nextHead & BELOW_IN_USE) !== 0) !== (state === "in use" || state === "tcache" || state === "fastbin")) {
      walker.problem(`the chunk above ${hex(block)} disagrees with the bins about whether that block is free`);
    }
    add(chunk, size, state);
    chunk += size;
    head = nextHead;
  }
}
