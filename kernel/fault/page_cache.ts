// Bringing a file's pages into RAM, for a fault or for `read` and `write`. Figures are the file's page numbers.
import type { Refusal } from "../base/causes.ts";
import { PAGE_SIZE } from "../base/units.ts";
import { committable, refuseCommit } from "../mm/overcommit.ts";
import type { Frames } from "../phys/frames.ts";
import { ACTIVE, BUFFERED, CLEAN, type Run, type Store, UNTOUCHED } from "../phys/run.ts";
import { grant, keepBelowHigh, type Price } from "../reclaim/shortage.ts";
import type { Task } from "../tasks/task.ts";
import { FREE, ONE_EACH, payerOf } from "./afford.ts";

/** Consecutive pages of a file that are alike: a part of a run, or of a hole. */
export interface Stretch {
  store: Store;
  run: Run | null;
  start: number;
  end: number;
}

export function stretchAt(store: Store, start: number, limit: number): Stretch {
  const next = store.runs.from(start);
  const run = next !== null && next.start <= start ? next : null;
  return { store, run, start, end: Math.min(limit, run?.end ?? next?.start ?? Infinity) };
}

/** How many of `pages` new pages a tmpfs has room for, and can commit. */
export function spaceFor(task: Task, { quota, commitsOnTouch }: Store, pages: number): number {
  if (quota !== null) pages = Math.min(pages, quota.limit - quota.used);
  return commitsOnTouch && pages > 0 ? committable(task, pages) : pages;
}

/** Why it has no room for so many. */
export function refuseSpace(task: Task, { quota }: Store, pages: number): Refusal {
  if (quota === null || quota.used + pages <= quota.limit) return refuseCommit(task, pages)!;
  const [limit, used, requested] = [quota.limit, quota.used, pages].map((count) => count * PAGE_SIZE);
  return { rule: "tmpfs size", mount: quota.mount, limit, used, requested };
}

/** What bringing the pages in costs. */
export function costOf(task: Task, { store, run }: Stretch, write: boolean): Price {
  if (run?.isInRam) return FREE;
  return store.kind === "disk" && write ? (count) => count + task.group.buffersFor(count) : ONE_EACH;
}

/** The first `count` pages of a stretch, in RAM and as a run of their own. The caller has made room, and tidies up. */
export function bringIn(task: Task, stretch: Stretch, count: number, write: boolean, isFault: boolean): Run {
  const { frames } = task.machine;
  const { store, run, start } = stretch;
  const cacheTraits = store.kind === "disk" ? (isFault ? ACTIVE : 0) | (write ? BUFFERED : 0) : 0;
  const traits = cacheTraits | (write ? 0 : CLEAN);
  if (run === null) return frames.create(store, start, start + count, task.group, "resident", traits);
  const part = frames.cut(run, start, start + count);
  if (part.state === "on disk") frames.setState(part, "resident", task.group, traits);
  else if (part.state === "swapped") frames.setState(part, "resident", payerOf(task, part));
  if (write || isFault) frames.changeTraits(part, 0, UNTOUCHED);
  if (write) markDirty(frames, part);
  return part;
}

/** The first write to a page of cache costs its owner the file system's records too, unless that would need reclaim. */
export function markDirty(frames: Frames, run: Run): void {
  const { owner, traits } = run;
  const needsBuffers = run.store.kind === "disk" && !(traits & BUFFERED);
  if (needsBuffers && owner.buffersFor(run.end - run.start) <= Math.min(owner.room(), owner.roomBelowHigh())) {
    frames.setState(run, run.state, owner, traits | BUFFERED);
  }
  frames.changeTraits(run, 0, CLEAN);
}

/**
 * Passes pages through the cache, as `read` and `write` do, and gives each part to `use` as soon as it is there. Returns
 * the page that it has reached, which is `end` unless a tmpfs is full. A write with nothing to `use` them is `fallocate`.
 */
export function cachePages(
  task: Task,
  store: Store,
  start: number,
  end: number,
  write: boolean,
  use?: (start: number, end: number) => void,
): number {
  const { frames, root } = task.machine;
  const isCache = store.kind === "disk";
  for (let page = start, count; page < end; page += count) {
    const stretch = stretchAt(store, page, end);
    count = stretch.end - page;
    if (stretch.run === null && !isCache) {
      if (!write) continue; // Reading a hole in a tmpfs makes no page.
      if ((count = spaceFor(task, store, count)) === 0) return page;
    }
    count = grant(task, count, {
      payer: payerOf(task, stretch.run),
      price: costOf(task, stretch, write),
      isCache,
      page: 0,
    });
    if (count === 0) continue;
    // Once the pages have begun to push each other out, only the last that fit will be left.
    const isCycling = isCache && page > start && !store.runs.at(page - 1)?.isInRam;
    if (isCycling && page + count < stretch.end) {
      count = stretch.end - count - page;
      if (stretch.run === null) frames.create(store, page, page + count, root, "on disk", CLEAN);
    } else {
      const run = bringIn(task, stretch, count, write, false);
      if (write && use === undefined && stretch.run === null) frames.changeTraits(run, UNTOUCHED, 0);
    }
    use?.(page, page + count);
    frames.tidy(store, page, page + count);
  }
  if (isCache) keepBelowHigh(task.machine, task.group);
  return end;
}
