// The rules that can refuse a mapping. Each takes pages, and returns the refusal or null.
import type { Refusal } from "../base/causes.ts";
import { RLIMIT_AS, RLIMIT_DATA, RLIMIT_MEMLOCK } from "../base/constants.ts";
import { PAGE_SIZE } from "../base/units.ts";
import type { Caller } from "./caller.ts";

export function overLimit(
  task: Caller,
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
export function refuseGrowth(task: Caller, pages: number, isData: boolean): Refusal | null {
  return overLimit(task, "RLIMIT_AS", RLIMIT_AS, task.space.total, pages) ?? (isData ? refuseData(task, pages) : null);
}

function refuseData(task: Caller, pages: number): Refusal | null {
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

export function refuseLocking(task: Caller, pages: number): Refusal | null {
  return task.isRoot ? null : overLimit(task, "RLIMIT_MEMLOCK", RLIMIT_MEMLOCK, task.space.locked, pages);
}

/** Whether a new mapping fits under RLIMIT_MEMLOCK, where mlockall locks them all. */
export function refuseFutureLocking(task: Caller, pages: number): Refusal | null {
  return task.space.futureLocks ? refuseLocking(task, pages) : null;
}

/** Refuses when the mappings, and `spare` more that the call might need, exceed `max_map_count`. */
export function refuseMappings(task: Caller, spare: number): Refusal | null {
  const used = task.space.mappings.size;
  const limit = task.machine.settings.maxMapCount;
  return used + spare > limit ? { rule: "max_map_count", limit, used, requested: Math.max(spare, 1) } : null;
}
