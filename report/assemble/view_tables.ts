// Packs the views of processes so that whatever is the same in several steps is written once.
import type { ProcessView, RegionRow, ReportData, Scene, Step, Tile, ViewOfStep } from "../data.ts";
import type { Instant, Moment } from "../record/history.ts";
import type { Sighting } from "../record/inspector.ts";

/** Numbers each different value, and knows the size of them all as JSON. */
export class Table<Row> {
  readonly rows: Row[] = [];
  size = 0;
  readonly #numbers = new Map<string, number>();

  add(row: Row): number {
    const key = JSON.stringify(row);
    let number = this.#numbers.get(key);
    if (number === undefined) {
      this.#numbers.set(key, number = this.rows.push(row) - 1);
      this.size += key.length + 1;
    }
    return number;
  }
}

export interface PackedViews extends Pick<ReportData, "views" | "regions" | "tiles"> {
  /** For each moment. */
  scenes: Pick<Step, "after" | "atKill">[];
}

const SIZE_OF_A_REFERENCE = 24;

/**
 * Packs views in order of importance until `room` is used up: the last step, the marked ones, then ever finer strides.
 * A step that is left without gets none, and the page borrows those of an earlier step.
 */
export function packViews(moments: Moment[], marked: Set<number>, room: number): PackedViews {
  const views = new Table<ProcessView>();
  const regions = new Table<RegionRow>();
  const tiles = new Table<Tile>();
  const packedLists = new Map<unknown, number[]>();
  const packList = <Row>(rows: Row[], table: Table<Row>): number[] => {
    if (!packedLists.has(rows)) packedLists.set(rows, rows.map((row) => table.add(row)));
    return packedLists.get(rows)!;
  };
  const pack = ({ spaceAt, heapAt, space, heap, ...rest }: Sighting): ViewOfStep => {
    const view = {
      ...rest,
      space: packList(space, regions),
      heap: heap && { ...heap, tiles: packList(heap.tiles, tiles) },
    };
    return [views.add(view), spaceAt, heapAt];
  };
  const scenes: PackedViews["scenes"] = new Array(moments.length);
  let references = 0;
  for (const i of byImportance(moments, marked)) {
    const fits = views.size + regions.size + tiles.size + references * SIZE_OF_A_REFERENCE <= room;
    const toScene = (instant: Instant): Scene => {
      if (fits) references += instant.views.length;
      return { processes: instant.processes, views: fits ? instant.views.map(pack) : [] };
    };
    const { after, atKill } = moments[i];
    scenes[i] = { after: toScene(after), ...atKill && { atKill: toScene(atKill) } };
  }
  return { scenes, views: views.rows, regions: regions.rows, tiles: tiles.rows };
}

/** Marked steps get a head start over the rest, but not all the room. */
function byImportance(moments: Moment[], marked: Set<number>): number[] {
  let marks = 0;
  const coarseness = (count: number): number => count === 0 ? 2 ** 20 : count & -count;
  const importance = moments.map(({ number, inner, loop }, i) => {
    if (i === moments.length - 1) return Infinity;
    if (marked.has(number)) return coarseness(marks++) * moments.length / Math.sqrt(marked.size);
    return coarseness(i) * (inner === 0 && loop ? 16 : 1);
  });
  return moments.map((_, i) => i).sort((a, b) => importance[b] - importance[a]);
}
