// The `--adj NAME|PID=VALUE` options.
import { OOM_ADJ_MAX, OOM_EXEMPT } from "../kernel/base/oom_score.ts";
import { CliError } from "../cli/errors.ts";
import type { Task } from "./table.ts";

export interface Adjustment {
  /** A pid or a name. */
  target: string;
  value: number;
}

/** The kernel keeps this much of a process's name. */
const NAME_LENGTH = 15;

export function parseAdjustment(option: string): Adjustment {
  const [, target, value] = /^(.+)=([^=]*)$/s.exec(option) ?? [];
  if (target === undefined) throw new CliError(`--adj needs NAME=VALUE or PID=VALUE, but got '${option}'`);
  if (!/^[-+]?\d+$/.test(value) || Math.abs(Number(value)) > OOM_ADJ_MAX) {
    throw new CliError(`--adj ${target}: '${value}' is not a whole number from ${OOM_EXEMPT} to ${OOM_ADJ_MAX}`);
  }
  return { target, value: Number(value) + 0 };
}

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
