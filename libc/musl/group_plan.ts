// How large a new group is. Groups grow with their class's usage, so that a new one adds about a quarter to it.
import { KiB, MiB, PAGE_SIZE, pageUp } from "../../kernel/base/units.ts";
import type { Heap } from "./heap.ts";
import { fractionOf, GROUP_HEADER_SIZE, HEADER_SIZE, slotCounts, slotSize } from "./size_classes.ts";

const LARGEST_NESTED = PAGE_SIZE / 2;

export interface GroupPlan {
  count: number;
  /** 0 for a group that goes in a slot of a larger class. */
  mappedBytes: number;
}

/** `request` is the size of the block that needs the group. */
export function planGroup(heap: Heap, sizeClass: number, request: number): GroupPlan {
  const count = usualCount(sizeClass, heap.usage[sizeClass]);
  const bytes = groupBytes(sizeClass, count);
  if (bytes <= LARGEST_NESTED) return { count, mappedBytes: 0 };
  if (heap.bounces.isBouncing(sizeClass)) return { count, mappedBytes: pageUp(bytes) };
  // An even class's first blocks went to the next class.
  const borrowed = sizeClass % 2 === 0 && sizeClass < 32 ? heap.usage[sizeClass + 1] : 0;
  return thriftyPlan(sizeClass, count, heap.usage[sizeClass] + borrowed, request);
}

export function groupBytes(sizeClass: number, count: number): number {
  return GROUP_HEADER_SIZE + count * slotSize(sizeClass);
}

/** What a mapping needs to hold one block. */
export function bytesForLoneBlock(size: number): number {
  return GROUP_HEADER_SIZE + size + HEADER_SIZE;
}

function usualCount(sizeClass: number, usage: number): number {
  const counts = slotCounts(sizeClass);
  // A header's 16 bits of distance reach 1 MiB.
  const count = counts.find((count) => 4 * count <= usage && count * slotSize(sizeClass) < MiB) ?? counts.at(-1)!;
  // A lone slot could only be nested in a slot of a larger class, which would serve the request as well by itself.
  return count === 1 && groupBytes(sizeClass, 1) <= LARGEST_NESTED ? 2 : count;
}

/** A class that is little used gets fewer slots than usual, or a mapping for just this request. */
function thriftyPlan(sizeClass: number, usual: number, usage: number, request: number): GroupPlan {
  const count = 4 * usual > usage ? reducedCount(sizeClass, usual) : usual;
  const alone = pageUp(bytesForLoneBlock(request));
  const savesPages = alone < groupBytes(sizeClass, 1);
  const wastesLittle = alone >= 4 * PAGE_SIZE && 2 * count > usage;
  if (count <= 7 && (savesPages || wastesLittle)) return { count: 1, mappedBytes: alone };
  return { count, mappedBytes: pageUp(groupBytes(sizeClass, count)) };
}

/** These counts come close to whole pages, though not to a power of two. */
function reducedCount(sizeClass: number, usual: number): number {
  const bytes = usual * slotSize(sizeClass);
  switch (fractionOf(sizeClass)) {
    case "seventh":
      return bytes > 32 * KiB ? 3 : bytes > 8 * KiB ? 5 : usual;
    case "sixth":
      return bytes > 32 * KiB ? 2 : usual;
    case "fifth":
      return bytes > 16 * KiB ? 3 : usual;
    case "quarter":
      return usual;
  }
}
