// A heap in a few hundred tiles, however many chunks it has.
import type { BlockState, HeapBlock, HeapReport } from "../../libc/mod.ts";
import type { HeapView, Tile } from "../data.ts";
import { shortLine } from "./text.ts";

const MOST_TILES = 240;
const MOST_PROBLEMS = 5;
/** In a heap that has to be sliced: how many slices, and how many chunks may stand out from them. */
const SLICES = 60;

/** Whether a chunk joins the tile of the one below it. */
type Joins = (block: HeapBlock, below: HeapBlock, tile: Tile, tiles: number) => boolean;

/** A tile for each chunk; or else for each run of like chunks; or else for each slice of the heap. */
export function summarizeHeap(report: HeapReport, nameOf: (block: HeapBlock) => string): HeapView<Tile> {
  const { blocks } = report;
  const chunksInSlice = Math.ceil(blocks.length / SLICES);
  const standsOut = ({ size, state }: HeapBlock): boolean => state === "top" || size > report.heapBytes / SLICES;
  const sameSlice: Joins = (block, below, [, chunks], tiles) =>
    chunks < chunksInSlice &&
    (tiles >= MOST_TILES - SLICES || (block.arena === below.arena && !standsOut(block) && !standsOut(below)));
  const tiles = cutIntoTiles(blocks, () => false) ?? cutIntoTiles(blocks, isAlike) ?? cutIntoTiles(blocks, sameSlice)!;
  let first = 0;
  for (const tile of tiles) {
    if (tile[1] === 1) tile[4] = nameOf(blocks[first]);
    first += tile[1];
  }
  return {
    allocator: report.allocator,
    live: report.liveBytes,
    size: report.heapBytes,
    resident: report.residentBytes,
    totals: totalsByState(blocks),
    tiles,
    problems: report.problems.slice(0, MOST_PROBLEMS).map((problem) => shortLine(problem)),
  };
}

function isAlike(block: HeapBlock, below: HeapBlock): boolean {
  return block.size === below.size && block.state === below.state && block.arena === below.arena;
}

/** Gives up when there would be too many tiles. */
function cutIntoTiles(blocks: HeapBlock[], joins: Joins): Tile[] | undefined {
  const tiles: Tile[] = [];
  for (let i = 0; i < blocks.length; i++) {
    const { address, arena, state, size } = blocks[i];
    if (i === 0 || !joins(blocks[i], blocks[i - 1], tiles[tiles.length - 1], tiles.length)) {
      if (tiles.push([address, 0, arena, [], ""]) > MOST_TILES) return undefined;
    }
    const last = tiles[tiles.length - 1];
    const part = last[3].find((other) => other[0] === state);
    last[1]++;
    if (part) part[1] += size;
    else last[3].push([state, size]);
  }
  return tiles;
}

function totalsByState(blocks: HeapBlock[]): HeapView["totals"] {
  const totals = new Map<BlockState, HeapView["totals"][number]>();
  for (const { state, size } of blocks) {
    let total = totals.get(state);
    if (!total) totals.set(state, total = [state, 0, 0]);
    total[1]++;
    total[2] += size;
  }
  return [...totals.values()];
}
