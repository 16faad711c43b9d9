// Picks among the reports of a log as they stream by.
import { didYouMean } from "../scenario/text/suggest.ts";
import { LogError } from "./errors.ts";
import type { Entry } from "./log.ts";
import { type Adjustment, isTarget } from "./reason/adjustments.ts";
import { counted } from "./write/words.ts";

/** How many rows and reports may be held back for an adjustment to find its process. */
const MOST_HELD = 20_000;

/** The `wanted`th report, from 1. `name` is what a message calls the log. */
export function nthEntry(entries: Iterable<Entry>, wanted: number, name: string): Entry {
  let count = 0;
  for (const entry of entries) if (++count === wanted) return entry;
  throw new LogError(`there is no report ${wanted}: ${name} has ${counted(count, "report")}`);
}

/** Passes the entries on, and fails if an adjustment fits none: before the first, unless the log is long. */
export function* checkTargets(entries: Iterable<Entry>, adjustments: Adjustment[]): Generator<Entry, void> {
  let unmatched = adjustments;
  let weight = 0;
  const held: Entry[] = [];
  const names = new Set<string>();
  for (const entry of entries) {
    const { tasks } = entry.situation.table;
    unmatched = unmatched.filter((adjustment) => !tasks.some((task) => isTarget(adjustment, task)));
    held.push(entry);
    weight += 1 + tasks.length + entry.explanation.killed.length;
    if (unmatched.length === 0 || weight > MOST_HELD) yield* held.splice(0);
    else for (const task of tasks) names.add(task.name);
  }
  if (unmatched.length === 0) return;
  const { target } = unmatched[0];
  const hint = didYouMean(target, names);
  throw new LogError(`cannot adjust ${target}: no task table has a process of that name or pid${hint}`);
}
