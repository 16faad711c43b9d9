// mallinfo2 and malloc_stats. Blocks in threads' caches count as in use.
import type { Mallinfo } from "../tuning.ts";
import { asSigned } from "../words.ts";
import type { Arena } from "./arena.ts";
import { forEachInBin } from "./bins.ts";
import { FORWARD, LAST_BIN, SIZE, sizeOf, UNSORTED_BIN } from "./chunk.ts";
import type { Heap } from "./heap.ts";

function freeChunks(arena: Arena): { count: number; bytes: number; fastCount: number; fastBytes: number } {
  const { memory } = arena;
  const sizeAt = (chunk: number): number => asSigned(sizeOf(memory.size(chunk, SIZE)));
  const free = { count: 1, bytes: sizeAt(arena.top), fastCount: 0, fastBytes: 0 };
  for (const first of arena.fastBins) {
    for (let chunk = first; chunk !== 0; chunk = memory.maskedLink(chunk, FORWARD)) {
      if (chunk & 15) arena.corrupt("int_mallinfo(): unaligned fastbin chunk detected", chunk);
      arena.requireEnd(++free.fastCount, "a fast bin");
      free.fastBytes += sizeAt(chunk);
    }
  }
  free.bytes += free.fastBytes;
  for (let index = UNSORTED_BIN; index <= LAST_BIN; index++) {
    forEachInBin(arena, index, (_, size) => {
      free.count++;
      free.bytes += asSigned(size);
    });
  }
  return free;
}

export function mallinfo(heap: Heap): Mallinfo {
  const arenas = heap.ring.map((arena) => ({ size: arena.systemBytes, ...freeChunks(arena) }));
  const sum = (field: keyof typeof arenas[0]): number => arenas.reduce((total, arena) => total + arena[field], 0);
  return {
    arena: sum("size"),
    ordblks: sum("count"),
    smblks: sum("fastCount"),
    hblks: heap.totals.mappedCount,
    hblkhd: heap.totals.mappedBytes,
    usmblks: 0,
    fsmblks: sum("fastBytes"),
    uordblks: sum("size") - sum("bytes"),
    fordblks: sum("bytes"),
    keepcost: asSigned(heap.arenas[0].readTopSize()),
  };
}

/** All figures but the last wrap at 32 bits, as glibc's do. */
export function statsText(heap: Heap): string {
  const line = (name: string, figure: number): string => `${name.padEnd(16)} = ${String(figure).padStart(10)}\n`;
  const sizes = (system: number, used: number): string =>
    line("system bytes", system >>> 0) + line("in use bytes", used >>> 0);
  const { mappedBytes, peakMappedCount, peakMappedBytes } = heap.totals;
  let [text, system, used] = ["", mappedBytes, mappedBytes];
  heap.ring.forEach((arena, position) => {
    const usedHere = arena.systemBytes - freeChunks(arena).bytes;
    text += `Arena ${position}:\n${sizes(arena.systemBytes, usedHere)}`;
    system += arena.systemBytes;
    used += usedHere;
  });
  return `${text}Total (incl. mmap):\n${sizes(system, used)}` +
    line("max mmap regions", peakMappedCount) + line("max mmap bytes", peakMappedBytes);
}
