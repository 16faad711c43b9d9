// The rules that can refuse a mapping. Each takes pages, and returns the refusal or null.
import { RLIMIT_AS, RLIMIT_DATA, RLIMIT_MEMLOCK } from "../base/constants.ts";
import type { Refusal } from "../events.ts";
import type { Task } from "../task.ts";
import { PAGE_SIZE } from "../base/units.ts";

export function overLimit(
  task: Task,
  rule: "RLIMIT_AS" | "RLIMIT_DATA" | "RLIMIT_STACK" | "RLIMIT_MEMLOCK",
  resource: number,
  used: number,
  requested: number,
): Refusal | null {
  const limit = task.limits.soft[resource];
  if ((used + requested) * PAGE_SIZE <= limit) return null;
  return { rule, limit, used: used * PAGE_SIZE, requested: requested * PAGE_SIZE };
}

/** RLIMIT_AS, then RLIMIT_DATA if the pages are private and writable (Linux's may_expand_vm). */
export function refuseGrowth(task: Task, pages: number, isData: boolean): Refusal | null {
  return overLimit(task, "RLIMIT_AS", RLIMIT_AS, task.space.total, pages) ?? (isData ? refuseData(task, pages) : null);
}

function refuseData(task: Task, pages: number): Refusal | null {
  const { machine, limits, space } = task;
  const refusal = overLimit(task, "RLIMIT_DATA", RLIMIT_DATA, space.data, pages);
  if (refusal === null) return null;
  const bytes = (space.data + pages) * PAGE_SIZE;
  // A soft limit of 0 stops only brk: Valgrind relies on it.
  if (limits.soft[RLIMIT_DATA] === 0 && bytes <= limits.get(RLIMIT_DATA).hard) return null;
  machine.log.warnOnce(
    "RLIMIT_DATA",
    `mmap: ${task.command} (${task.pid}): VmData ${bytes} exceed data ulimit ${limits.get(RLIMIT_DATA).soft}. ` +
      `Update limits${machine.ignoreRlimitData ? "" : " or use boot option ignore_rlimit_data"}.`,
  );
  return machine.ignoreRlimitData ? null : refusal;
}

export function refuseLocking(task: Task, pages: number): Refusal | null {
  return task.isRoot ? null : overLimit(task, "RLIMIT_MEMLOCK", RLIMIT_MEMLOCK, task.space.locked, pages);
}

/** Refuses when the mappings, and `spare` more that the call might need, exceed `max_map_count`. */
export function refuseMappings(task: Task, spare: number): Refusal | null {
  const used = task.space.mappings.size;
  const limit = task.machine.settings.maxMapCount;
  return used + spare > limit ? { rule: "max_map_count", limit, used, requested: Math.max(spare, 1) } : null;
}

/** The overcommit policy. `pending` pages have been granted to this call but are not counted yet. */
export function refuseCommit(task: Task, pages: number, pending = 0): Refusal | null {
  const refusal = commitRefusal(task, pages, pending);
  if (refusal !== null) task.machine.log.write(task.commitWarning ??= commitWarning(task), 1, pages);
  return refusal;
}

/** The log outlives the task, so this holds on to no more of it than it prints. */
function commitWarning({ pid, command }: Task): (pages: number) => string[] {
  return (pages) => [
    `__vm_enough_memory: pid: ${pid}, comm: ${command}, bytes: ${pages * PAGE_SIZE} ` +
    "not enough memory for the allocation",
  ];
}

function commitRefusal(task: Task, pages: number, pending: number): Refusal | null {
  const { machine } = task;
  const { overcommitMemory, adminReserveKbytes, userReserveKbytes } = machine.settings;
  const requested = pages * PAGE_SIZE;
  if (overcommitMemory === 1) return null;
  if (overcommitMemory === 0) {
    const total = machine.ram + machine.swap;
    return pages > total ? { rule: "RAM plus swap", limit: total * PAGE_SIZE, requested } : null;
  }
  const adminReserve = (task.isRoot ? 0 : Math.floor(adminReserveKbytes / 4)) * PAGE_SIZE;
  const userReserve = Math.floor(Math.min(task.space.total / 32, userReserveKbytes / 4)) * PAGE_SIZE;
  const limit = machine.commitLimit * PAGE_SIZE;
  const used = (machine.committed + pending) * PAGE_SIZE;
  if (used + requested < limit - adminReserve - userReserve) return null;
  return { rule: "CommitLimit", limit, used, requested, adminReserve, userReserve };
}
