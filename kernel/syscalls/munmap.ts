import type { Refusal } from "../base/causes.ts";
import { EINVAL, ENOMEM } from "../base/errno.ts";
import { ADDRESS_LIMIT } from "../base/layout.ts";
import { isPageAligned, pageUp } from "../base/units.ts";
import { refuseMappings } from "../mm/limits.ts";
import type { Task } from "../tasks/task.ts";

export function munmap(task: Task, address: number, length: number): number {
  if (!isPageAligned(address)) return task.refuseUnaligned(EINVAL, address);
  if (length === 0) return task.refuseInvalid(EINVAL, "the length is 0");
  if (address + length > ADDRESS_LIMIT) return task.refuseInvalid(EINVAL, "the range ends above the address space");
  const end = address + pageUp(length);
  const refusal = refuseHole(task, address, end);
  if (refusal !== null) return task.refuse(ENOMEM, refusal);
  task.space.remove(address, end);
  return 0;
}

/** A hole in the middle of a mapping leaves two, so it needs room under `max_map_count`. */
export function refuseHole(task: Task, start: number, end: number): Refusal | null {
  const refusal = refuseMappings(task, 1);
  const mapping = refusal === null ? null : task.space.mappings.at(start);
  return mapping !== null && mapping.start < start && mapping.end > end ? refusal : null;
}
