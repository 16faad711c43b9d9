// MADV_FREE. A page that several processes map is lazy once any has given it up, but is dropped only if all have.
import type { Frames } from "./frames.ts";
import type { PageEntries } from "./page_entries.ts";
import { forEachMapper } from "./reverse_map.ts";
import type { Run } from "./run.ts";

const NOBODY: readonly PageEntries[] = [];

/** `start` and `end` are the store's numbers of pages within the run. */
export function giveUp(frames: Frames, pages: PageEntries, run: Run, start: number, end: number): void {
  if (run.mappers > 1 && (run.state === "locked" || hasGivenUp(pages, run))) return;
  const part = frames.cut(run, start, end);
  const givers = [...part.givers ?? [], pages];
  frames.setState(part, "lazy");
  part.givers = givers.length < part.mappers ? givers : null;
  frames.tidy(part.store, start, end);
}

/** After a write by its only mapper. As in Linux, the pages count as lazy until reclaim comes to them. */
export function takeBack(frames: Frames, run: Run, start: number, end: number): void {
  frames.cut(run, start, end).givers = NOBODY;
  frames.tidy(run.store, start, end);
}

export function hasGivenUp(pages: PageEntries, run: Run): boolean {
  return run.state === "lazy" && (run.givers === null || run.givers.includes(pages));
}

/** Whether some process that maps a lazy run still needs its contents. */
export function isKept(run: Run): boolean {
  return run.givers !== null && run.givers.length < run.mappers;
}

/** Reclaim takes kept pages from their mappers, oldest first, until it meets one that needs them. Then they stay. */
export function spare(frames: Frames, { store, givers }: Run, start: number, end: number): void {
  let isNeeded = false;
  forEachMapper(store, start, end, (pages, from, to) => {
    isNeeded ||= !givers!.includes(pages);
    if (!isNeeded) pages.unmap(from, to);
  });
  frames.setStates(store, start, end, "resident");
}
