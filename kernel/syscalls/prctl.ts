import { EINVAL } from "../base/errno.ts";
import { PR_GET_THP_DISABLE, PR_SET_THP_DISABLE } from "../base/file_constants.ts";
import type { Task } from "../tasks/task.ts";

/** Only the two options about huge pages are known. */
export function prctl(task: Task, option: number, value = 0, ...rest: number[]): number {
  if (option !== PR_SET_THP_DISABLE && option !== PR_GET_THP_DISABLE) {
    return task.refuseInvalid(EINVAL, `the option ${option} is unknown`);
  }
  const isAsking = option === PR_GET_THP_DISABLE;
  if (rest.some(Boolean) || (isAsking && value)) return task.refuseInvalid(EINVAL, "the unused arguments must be 0");
  if (isAsking) return Number(task.refusesHugePages);
  task.refusesHugePages = Boolean(value);
  return 0;
}
