// Chunks with a mapping of their own. Their first word says how far into the mapping they start.
import {
  MADV_HUGEPAGE,
  MAP_ANONYMOUS,
  MAP_PRIVATE,
  MREMAP_MAYMOVE,
  PROT_READ,
  PROT_WRITE,
} from "../../kernel/base/constants.ts";
import { isPageAligned, MiB, pageDown, pageUp } from "../../kernel/base/units.ts";
import { asSigned, wrap } from "../words.ts";
import { BLOCK, MAPPED, SIZE, sizeOf } from "./chunk.ts";
import type { Heap } from "./heap.ts";
import type { Check } from "./messages.ts";

const HIGHEST_MOVING_THRESHOLD = 32 * MiB;

/** Writable memory, or a negative errno. */
export function mapMemory(heap: Heap, length: number): number {
  const { process } = heap.runtime;
  const start = process.mmap(0, Math.min(length, 2 ** 63), PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS);
  if (start >= 0) adviseHugePages(heap, start, length);
  return start;
}

/** Asks for transparent huge pages in new memory, if `glibc.malloc.hugetlb=1` wants them. glibc's `madvise_thp`. */
export function adviseHugePages({ parameters, runtime }: Heap, start: number, length: number): void {
  if (length < parameters.adviceThreshold) return;
  runtime.process.madvise(pageDown(start), start + length - pageDown(start), MADV_HUGEPAGE);
}

/** A chunk of at least `size`, or 0. With no next chunk to borrow a word from, it needs 8 bytes more. glibc's `sysmalloc_mmap`. */
export function mapChunk(heap: Heap, size: number): number {
  const length = pageUp(size + 8);
  const start = mapMemory(heap, length);
  if (start < 0) return 0;
  count(heap, 1, length);
  return placeChunk(heap, start, 0, length);
}

/** Writes the header of the chunk that starts `offset` bytes into a mapping. */
export function placeChunk(heap: Heap, start: number, offset: number, length: number): number {
  const chunk = start + offset;
  heap.words.store(chunk, 0, offset);
  heap.words.store(chunk, SIZE, length - offset + MAPPED);
  heap.mappings.set(start, { length, chunk });
  return chunk;
}

function count({ mapped }: Heap, chunks: number, bytes: number): void {
  mapped.peakCount = Math.max(mapped.peakCount, mapped.count += chunks);
  mapped.peakBytes = Math.max(mapped.peakBytes, mapped.bytes += bytes);
}

function mappingOf(heap: Heap, chunk: number, check: Check): { start: number; offset: number; length: number } {
  const offset = asSigned(heap.words.load(chunk, 0));
  const start = wrap(chunk - offset);
  const length = wrap(offset + sizeOf(heap.words.load(chunk, SIZE)));
  const inPage = (chunk + BLOCK) & 0xfff;
  if (!isPageAligned(start) || !isPageAligned(length) || inPage & (inPage - 1)) heap.corrupt(check, chunk);
  return { start, offset, length };
}

/** A freed mapped block shows that its size is short-lived, so the next one of that size comes from the heap. */
export function raiseThresholds({ parameters }: Heap, head: number): void {
  if (!parameters.thresholdsMove || head <= parameters.mmapThreshold || head > HIGHEST_MOVING_THRESHOLD) return;
  parameters.mmapThreshold = sizeOf(head);
  parameters.trimThreshold = 2 * sizeOf(head);
}

/** glibc's `munmap_chunk`. */
export function unmapChunk(heap: Heap, chunk: number): void {
  const { start, length } = mappingOf(heap, chunk, "unmapPointer");
  count(heap, -1, -length);
  heap.mappings.delete(start);
  heap.runtime.process.munmap(start, length);
}

/** The chunk, resized to at least `size` and perhaps moved; or 0. glibc's `mremap_chunk`. */
export function remapChunk(heap: Heap, chunk: number, size: number): number {
  const { start, offset, length } = mappingOf(heap, chunk, "remapPointer");
  const newLength = wrap(pageUp(size + offset + 8));
  if (newLength === length) return chunk;
  const newStart = heap.runtime.process.mremap(start, length, newLength, MREMAP_MAYMOVE);
  if (newStart < 0) return 0;
  adviseHugePages(heap, newStart, newLength);
  // With an offset that was overwritten, the header may lie below the mapping, and has not moved with it.
  if (asSigned(heap.words.load(newStart, offset)) !== offset) heap.corrupt("remapOffset", chunk);
  count(heap, 0, newLength - length);
  heap.mappings.delete(start);
  return placeChunk(heap, newStart, offset, newLength);
}
