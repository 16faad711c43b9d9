// mallinfo2 and malloc_stats. Blocks in threads' caches count as in use.
import type { ArenaLayout } from "../../profile.ts";
import type { Mallinfo } from "../../tuning.ts";
import { asSigned } from "../../words.ts";
import type { Arena } from "../arena/arena.ts";
import { forEachInBin } from "../bins/bins.ts";
import { nextInFastBin } from "../bins/fast_bins.ts";
import { LoopWatch } from "../bins/loop_watch.ts";
import { FAST_BINS, LAST_BIN, SIZE, sizeOf, UNSORTED_BIN } from "../chunk.ts";
import type { Heap } from "../heap.ts";

export function layoutOf({ number, segments, top, heap }: Arena): ArenaLayout {
  const ranges = segments.map(({ start, end }): [number, number] => [start, end]);
  const reservedBytes = ranges.reduce(
    (sum, [start, end]) => sum + (number === 0 ? end - start : heap.parameters.heapSize),
    0,
  );
  return { number, ranges, top, reservedBytes };
}

/** glibc's `int_mallinfo`. */
function freeChunks(arena: Arena): { count: number; bytes: number; fastCount: number; fastBytes: number } {
  const { heap, words } = arena;
  const sizeAt = (chunk: number): number => asSigned(sizeOf(words.load(chunk, SIZE)));
  const free = { count: 1, bytes: sizeAt(arena.top), fastCount: 0, fastBytes: 0 };
  for (let index = 0; index < FAST_BINS; index++) {
    const watch = new LoopWatch();
    for (let chunk = words.load(arena.fastBin(index), 0); chunk !== 0; chunk = nextInFastBin(arena, chunk)) {
      if (chunk & 15) heap.corrupt("fastCountUnaligned", chunk);
      if (watch.repeats(chunk)) heap.endlessList("a fast bin");
      free.fastCount++;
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
    hblks: heap.mapped.count,
    hblkhd: heap.mapped.bytes,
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
  const { mapped } = heap;
  let [text, system, used] = ["", mapped.bytes, mapped.bytes];
  heap.ring.forEach((arena, position) => {
    const usedHere = arena.systemBytes - freeChunks(arena).bytes;
    text += `Arena ${position}:\n${sizes(arena.systemBytes, usedHere)}`;
    system += arena.systemBytes;
    used += usedHere;
  });
  return `${text}Total (incl. mmap):\n${sizes(system, used)}` +
    line("max mmap regions", mapped.peakCount) + line("max mmap bytes", mapped.peakBytes);
}
