import type { Refusal } from "../base/causes.ts";
import { PROT_READ, PROT_WRITE, RLIMIT_DATA } from "../base/constants.ts";
import { ENOMEM } from "../base/errno.ts";
import { ADDRESS_LIMIT } from "../base/layout.ts";
import { PAGE_SIZE, pageUp } from "../base/units.ts";
import { prefault } from "../fault/prefault.ts";
import { overLimit, refuseFutureLocking, refuseGrowth, refuseMappings } from "../mm/limits.ts";
import { ACCOUNTED, Mapping } from "../mm/mapping.ts";
import { refuseCommit } from "../mm/overcommit.ts";
import { guardedStart } from "../mm/placement.ts";
import type { Task } from "../tasks/task.ts";
import { refuseHole } from "./munmap.ts";

/** Moves the break if it can, and returns where the break is: this call has no error result. */
export function brk(task: Task, wanted: number): number {
  const { space } = task;
  if (wanted < space.layout.breakStart) return space.programBreak;
  const oldEnd = pageUp(space.programBreak);
  const newEnd = pageUp(wanted);
  const refusal = refuseDataSize(task, wanted) ??
    (newEnd > oldEnd ? grow(task, oldEnd, newEnd) : newEnd < oldEnd ? shrink(task, oldEnd, newEnd) : null);
  if (refusal !== null) task.refuse(ENOMEM, refusal);
  else {
    space.programBreak = wanted;
    if (space.futureLocks && newEnd > oldEnd) prefault(task, space.mappings.at(oldEnd)!, oldEnd, newEnd);
  }
  return space.programBreak;
}

/** The rule from before Linux 4.7, which still holds for brk and which `ignore_rlimit_data` does not lift. */
function refuseDataSize(task: Task, wanted: number): Refusal | null {
  const limit = task.limits.soft[RLIMIT_DATA];
  const used = task.space.programBreak - task.space.layout.breakStart + task.space.layout.dataBytes;
  const requested = wanted - task.space.programBreak;
  if (used + requested <= limit) return null;
  // The newer rule counts more, so where it applies too its figures tell what limit would be enough.
  const pages = (pageUp(wanted) - pageUp(task.space.programBreak)) / PAGE_SIZE;
  const isBoth = pages > 0 && !task.machine.ignoreRlimitData;
  const newer = isBoth ? overLimit(task, "RLIMIT_DATA", RLIMIT_DATA, task.space.data, pages) : null;
  return newer ?? { rule: "RLIMIT_DATA", limit, used, requested };
}

function shrink(task: Task, oldEnd: number, newEnd: number): Refusal | null {
  const first = task.space.mappings.from(newEnd);
  if (first === null || first.start >= oldEnd) return { rule: "unmapped", address: newEnd };
  const refusal = refuseHole(task, newEnd, oldEnd);
  if (refusal === null) task.space.remove(newEnd, oldEnd);
  return refusal;
}

function grow(task: Task, oldEnd: number, newEnd: number): Refusal | null {
  const { space } = task;
  const next = space.mappings.from(oldEnd);
  const room = (next === null ? ADDRESS_LIMIT : guardedStart(next) - PAGE_SIZE) - oldEnd;
  if (newEnd - oldEnd > room) {
    if (next !== null && newEnd <= ADDRESS_LIMIT) {
      return { rule: "occupied", start: oldEnd, end: newEnd + PAGE_SIZE, by: space.regionOf(next) };
    }
    return { rule: "address space", requested: newEnd - oldEnd, largestGap: Math.max(room, 0) };
  }
  const pages = (newEnd - oldEnd) / PAGE_SIZE;
  const refusal = refuseFutureLocking(task, pages) ?? refuseGrowth(task, pages, true) ?? refuseMappings(task, 0) ??
    refuseCommit(task, pages);
  if (refusal !== null) return refusal;
  const mapping = new Mapping(oldEnd, newEnd, PROT_READ | PROT_WRITE, ACCOUNTED | space.futureLocks);
  if (oldEnd === pageUp(space.layout.breakStart)) space.insert(mapping, next);
  else space.add(mapping, next);
  return null;
}
