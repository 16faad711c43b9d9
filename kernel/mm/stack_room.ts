// RLIMIT_STACK decides the layout of the next program: mappings begin below the room that the stack may grow into.
import { ADDRESS_LIMIT, MMAP_TOP, STACK_GAP } from "../base/layout.ts";
import { PAGE_SIZE, pageDown, pageUp } from "../base/units.ts";
import { type Layout, layOut, type ProcessImage, type Segment } from "./image.ts";

const MOST_ROOM = Math.floor(ADDRESS_LIMIT / 6) * 5;

/** What each image that was made here came from, so that a later limit starts from the same one. */
const originals = new WeakMap<ProcessImage, Layout>();

/** An image that chooses its own `mmapTop` stays as it is. `limit` is in bytes. */
export function fitToStackLimit(given: Layout, limit: number): Layout {
  const layout = originals.get(given.image) ?? given;
  const { image } = layout;
  if (image.mmapTop !== undefined) return layout;
  const mmapTop = Math.min(MMAP_TOP, pageUp(ADDRESS_LIMIT - Math.min(limit + STACK_GAP, MOST_ROOM)));
  // The loader, the libraries and the vdso were themselves placed by mmap, one below the other.
  const lowestPlaced = [...layout.segments.values()]
    .reduceRight((lowest, { start, size }) => start + size === lowest ? start : lowest, MMAP_TOP);
  const segments = image.segments.map((segment) => {
    if (segment.kind === "stack") return shortened(segment, pageDown(Math.min(limit, segment.size)));
    const moves = mmapTop < MMAP_TOP && segment.start >= lowestPlaced && segment.start < MMAP_TOP;
    return moves ? { ...segment, start: segment.start + mmapTop - MMAP_TOP } : segment;
  });
  if (mmapTop === MMAP_TOP && segments.every((segment, i) => segment === image.segments[i])) return layout;
  const moved = layOut({ ...image, segments, mmapTop }, "the image, moved to make room for RLIMIT_STACK,");
  originals.set(moved.image, layout);
  return moved;
}

/** It keeps the pages that the program starts with. */
function shortened(stack: Segment, size: number): Segment {
  const [first, count] = stack.written ?? [stack.size / PAGE_SIZE - 1, 0];
  const cut = Math.min(stack.size - size, first * PAGE_SIZE);
  if (cut === 0 || stack.bytes !== undefined) return stack;
  return { ...stack, start: stack.start + cut, size: stack.size - cut, written: [first - cut / PAGE_SIZE, count] };
}
