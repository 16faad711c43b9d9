// A process's own pages: made at the first write, and copied at the first after a fork. All figures are pages.
import type { Mapping } from "../mm/mapping.ts";
import { adoptContents, type Contents, copyContents, uniformContents } from "../phys/contents.ts";
import type { Run } from "../phys/run.ts";
import type { Task } from "../tasks/task.ts";
import { afford, FREE, ONE_EACH } from "./afford.ts";
import { mapHuge, mayHaveHugePages, nextChanceOfHuge } from "./huge.ts";
import { type Intent, READ } from "./intent.ts";

/** Gives the process zeroed or filled pages where it had none (Linux's do_anonymous_page). */
export function mapAnonymous(task: Task, mapping: Mapping, start: number, end: number, intent: Intent): number {
  if (mayHaveHugePages(task, mapping)) {
    if (mapHuge(task, mapping, start, end, intent !== READ)) return 0;
    end = nextChanceOfHuge(task, mapping, start, end);
  }
  // Making room gives this range no pages, so there is no need to look afresh. Nor is a huge page to get that room.
  let count = 0;
  while (count === 0) count = afford(task, start, end, intent === READ ? FREE : ONE_EACH, task.group);
  // A read maps the one page of zeros, so only the tables cost.
  if (intent === READ) task.countFaults(task.pages.zeros.include(start, start + count));
  else replacePages(task, mapping, start, uniformContents(count, Math.max(intent, 0)));
  return count;
}

/** Gives the process its own copy of pages of `run`, which are at `shift` from it (Linux's wp_page_copy). Needs room. */
export function copyPages(
  task: Task,
  mapping: Mapping,
  run: Run,
  shift: number,
  start: number,
  count: number,
  intent: Intent,
): number {
  const contents = intent >= 0
    ? uniformContents(count, intent)
    : copyContents(task.machine.frames, run, start + shift, count);
  replacePages(task, mapping, start, contents);
  return contents.count;
}

function replacePages(task: Task, mapping: Mapping, start: number, contents: Contents): void {
  const { space, pages, machine: { frames } } = task;
  const end = start + contents.count;
  space.unlock(mapping, start, end);
  pages.unmap(start, end);
  const run = frames.create(pages.ownStore, start, end, task.group, mapping.pageState);
  adoptContents(run, contents);
  pages.map(start, run);
  frames.tidy(run.store, start, end);
  task.countFaults(contents.count);
}
