import { EINVAL, EPERM } from "../base/errno.ts";
import { RLIMIT_NOFILE } from "../base/file_constants.ts";
import { RESOURCE_COUNT, type Rlimit } from "../mm/rlimits.ts";
import type { Task } from "../tasks/task.ts";

const MOST_DESCRIPTORS = 1048576;

/** 0, or a negative errno if there is no such resource. */
export function checkResource(task: Task, resource: number): number {
  return resource >= 0 && resource < RESOURCE_COUNT
    ? 0
    : task.refuseInvalid(EINVAL, `there is no resource ${resource}`);
}

export function setrlimit(task: Task, resource: number, limit: Rlimit): number {
  const error = checkResource(task, resource);
  if (error < 0) return error;
  if (limit.soft > limit.hard) {
    return task.refuseInvalid(EINVAL, `the soft limit, ${limit.soft}, is above the hard limit, ${limit.hard}`);
  }
  if (resource === RLIMIT_NOFILE && limit.hard > MOST_DESCRIPTORS) {
    return task.refuseInvalid(EPERM, `not even root may allow more than ${MOST_DESCRIPTORS} open files (fs.nr_open)`);
  }
  const { hard } = task.limits.get(resource);
  if (limit.hard > hard && !task.isRoot) {
    return task.refuseInvalid(EPERM, `only root may raise a hard limit, and this one is ${hard}`);
  }
  task.limits = task.limits.with(resource, limit);
  return 0;
}
