// Other values of `oom_score_adj` to rank by, as `--adj` gives them.
import type { Task } from "../read/table.ts";

export interface Adjustment {
  /** A pid or a name. */
  target: string;
  value: number;
}

/** The kernel keeps this much of a process's name. */
const NAME_LENGTH = 15;

export function isTarget({ target }: Adjustment, task: Task): boolean {
  return target === String(task.pid) || target === task.name || target.slice(0, NAME_LENGTH).trimEnd() === task.name;
}

/** The tasks with their new values; those not named are the same objects. A pid overrides a name. */
export function adjust(tasks: Task[], adjustments: Adjustment[]): Task[] {
  return tasks.map((task) => {
    const matches = adjustments.filter((adjustment) => isTarget(adjustment, task)).reverse();
    const match = matches.find(({ target }) => target === String(task.pid)) ?? matches[0];
    return match ? { ...task, oomScoreAdj: match.value } : task;
  });
}
