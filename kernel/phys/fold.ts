// What a process faults in after a fork goes to a new store. Left so, a server that forks for each request would have a
// store for each, and every fork would walk them all. So a fork first folds them together, which changes no contents
// and no charges.
import type { Frames } from "./frames.ts";
import type { Extent, PageEntries, View } from "./page_entries.ts";
import { forEachMapper } from "./reverse_map.ts";

/** Moves the pages of each of a process's extents to a neighbour's store, where that one can take them. */
export function foldStores(frames: Frames, pages: PageEntries): void {
  for (let extent = pages.extents.first; extent !== null;) {
    const { start, end, view: { store }, next } = extent;
    // The newest pages wait for the next fork. They are often written again, and would then keep the later version out.
    const host = store === pages.ownStore ? null : hostBeside(extent, "previous") ?? hostBeside(extent, "next");
    if (host !== null) {
      forEachMapper(store, start, end, (mapper, from, to) => mapper.repoint(from, to, host.store));
      frames.transfer(store, host.store, start, end);
    }
    extent = host === null ? next : pages.extents.at(start)!.next;
  }
}

/** Looks past the nearest extent too: a write across a page's end leaves the next page's first version in its store. */
function hostBeside(extent: Extent, side: "previous" | "next"): View | null {
  const nearest = extent[side];
  if (nearest === null || canTake(nearest.view, extent)) return nearest?.view ?? null;
  const second = nearest[side];
  return second !== null && canTake(second.view, extent) ? second.view : null;
}

function canTake(host: View, { start, end, view }: Extent): boolean {
  if (host === view || !isMovable(view) || !isMovable(host)) return false;
  // Toward more pages and more processes, or pages would go back and forth.
  if (host.count < view.count || host.store.views.size < view.store.views.size) return false;
  // An older version of a page stays in its store for as long as a child maps it.
  return (host.store.runs.from(start)?.start ?? Infinity) >= end;
}

/** Pages keep their numbers, so those that mremap has moved stay where they are. A huge page must stay whole. */
function isMovable({ store, shift }: View): boolean {
  return !store.shared && shift === 0 && store.twin === null;
}
