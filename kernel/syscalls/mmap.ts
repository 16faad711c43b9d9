import { WORD_LIMIT } from "../base/arguments.ts";
import type { Refusal } from "../base/causes.ts";
import {
  MAP_ANONYMOUS,
  MAP_FIXED,
  MAP_FIXED_NOREPLACE,
  MAP_GROWSDOWN,
  MAP_LOCKED,
  MAP_NORESERVE,
  MAP_POPULATE,
  MAP_PRIVATE,
  MAP_SHARED,
  MAP_STACK,
  PROT_EXEC,
  PROT_NONE,
  PROT_READ,
  PROT_WRITE,
  RLIMIT_MEMLOCK,
} from "../base/constants.ts";
import { EAGAIN, EBADF, EEXIST, EINVAL, ENOMEM, EPERM } from "../base/errno.ts";
import { isPageAligned, PAGE_SIZE, pageDown, pageUp } from "../base/units.ts";
import { populate, READ, WRITE } from "../fault/demand.ts";
import { SharedMemory } from "../mm/backing.ts";
import { refuseGrowth, refuseLocking, refuseMappings } from "../mm/limits.ts";
import { ACCOUNTED, GROWS_DOWN, LOCKED, type Mapping, NO_HUGE_PAGES, NO_RESERVE } from "../mm/mapping.ts";
import { refuseCommit } from "../mm/overcommit.ts";
import { place } from "../mm/placement.ts";
import type { Task } from "../tasks/task.ts";
import { refuseHole } from "./munmap.ts";

const MAP_TYPE = 0xf;
const MAP_NONBLOCK = 0x10000;
const MAP_HUGETLB = 0x40000;

/** The order of the checks decides which error a request with several faults gets, and follows Linux's do_mmap. */
export function mmap(
  task: Task,
  hint: number,
  length: number,
  protection: number,
  flags: number,
  offset: number,
): number {
  if (!isPageAligned(offset)) return task.refuseInvalid(EINVAL, "the offset is not a multiple of the page size");
  if (!(flags & MAP_ANONYMOUS)) {
    return task.refuseInvalid(EBADF, "MAP_ANONYMOUS is missing, and the process has no file to map");
  }
  if (length === 0) return task.refuseInvalid(EINVAL, "the length is 0");
  if (flags & MAP_HUGETLB) return task.refuseInvalid(ENOMEM, "the machine has no huge pages for MAP_HUGETLB");
  if (flags & MAP_FIXED_NOREPLACE) flags |= MAP_FIXED;
  length = pageUp(length);
  const tooMany = length < WORD_LIMIT ? refuseMappings(task, 0) : null;
  if (tooMany !== null) return task.refuse(ENOMEM, tooMany);

  const start = place(task, flags & MAP_FIXED ? hint : roundHint(task, hint), length, flags, !(flags & MAP_SHARED));
  if (start < 0) return start;
  const error = checkFlags(task, start, length, flags);
  if (error < 0) return error;

  const mapping = newMapping(task, start, length, protection & (PROT_READ | PROT_WRITE | PROT_EXEC), flags);
  const refusal = flags & MAP_FIXED ? clearWayFor(task, mapping) : refuseNew(task, mapping, 0, 0);
  const lateRefusal = refusal ?? refuseShared(task, mapping);
  if (lateRefusal !== null) return task.refuse(ENOMEM, lateRefusal);
  const holder = task.space.add(mapping);
  if (flags & MAP_LOCKED || (flags & (MAP_POPULATE | MAP_NONBLOCK)) === MAP_POPULATE) {
    prefault(task, holder, start, start + length);
  }
  return start;
}

function roundHint(task: Task, hint: number): number {
  return hint < PAGE_SIZE ? 0 : Math.max(pageDown(hint), pageUp(task.machine.settings.mmapMinAddr));
}

function checkFlags(task: Task, start: number, length: number, flags: number): number {
  const { space } = task;
  const inTheWay = flags & MAP_FIXED_NOREPLACE ? space.mappings.from(start) : null;
  if (inTheWay !== null && inTheWay.start < start + length) {
    return task.refuse(EEXIST, { rule: "occupied", start, end: start + length, by: space.regionOf(inTheWay) });
  }
  const overLocked = flags & MAP_LOCKED ? refuseLocking(task, length / PAGE_SIZE) : null;
  if (overLocked !== null) return task.refuse(task.limits.soft[RLIMIT_MEMLOCK] === 0 ? EPERM : EAGAIN, overLocked);
  const type = flags & MAP_TYPE;
  if (type !== MAP_SHARED && type !== MAP_PRIVATE) {
    return task.refuseInvalid(EINVAL, "the flags need exactly one of MAP_PRIVATE and MAP_SHARED");
  }
  return type === MAP_SHARED && flags & MAP_GROWSDOWN
    ? task.refuseInvalid(EINVAL, "shared memory cannot grow down")
    : 0;
}

function newMapping(task: Task, start: number, length: number, protection: number, flags: number): Mapping {
  const { machine } = task;
  const reserves = !(flags & MAP_NORESERVE) || machine.settings.overcommitMemory === 2;
  const shared = flags & MAP_SHARED ? new SharedMemory(machine.nextInode++, length / PAGE_SIZE, !reserves) : null;
  const properties = (reserves ? 0 : NO_RESERVE) |
    (reserves && shared === null && protection & PROT_WRITE ? ACCOUNTED : 0) |
    (flags & MAP_GROWSDOWN ? GROWS_DOWN : 0) |
    (flags & MAP_LOCKED ? LOCKED : 0) |
    (flags & MAP_STACK ? NO_HUGE_PAGES : 0);
  return task.space.draft(start, start + length, protection, properties, shared);
}

/** Limits apply to the net growth: what a mapping replaces is not asked for again. */
function refuseNew(task: Task, mapping: Mapping, replaced: number, replacedCommitted: number): Refusal | null {
  const toCommit = mapping.flags & ACCOUNTED ? mapping.pages - replacedCommitted : 0;
  return refuseGrowth(task, mapping.pages - replaced, mapping.kind === "data") ??
    (toCommit > 0 ? refuseCommit(task, toCommit) : null);
}

/** Unmaps what a fixed mapping replaces. As in Linux, a refusal leaves the old mappings cut at the range's ends. */
function clearWayFor(task: Task, mapping: Mapping): Refusal | null {
  const { start, end } = mapping;
  const tooMany = refuseHole(task, start, end);
  if (tooMany !== null) return tooMany;
  let replaced = 0;
  let replacedCommitted = 0;
  for (let old = task.space.isolate(start, end); old !== null && old.start < end; old = old.next) {
    replaced += old.pages;
    if (old.flags & ACCOUNTED) replacedCommitted += old.pages;
  }
  const refusal = refuseNew(task, mapping, replaced, replacedCommitted);
  if (refusal === null) task.space.remove(start, end);
  return refusal;
}

/** Shared memory is committed last, so that a refusal leaves a hole where a fixed mapping was to go. */
function refuseShared(task: Task, mapping: Mapping): Refusal | null {
  return mapping.isShared && !(mapping.flags & NO_RESERVE) ? refuseCommit(task, mapping.pages) : null;
}

/** Faults a range in as MAP_POPULATE does: for writing only where that makes private copies. */
export function prefault(task: Task, mapping: Mapping, start: number, end: number): void {
  if (mapping.protection === PROT_NONE) return;
  const intent = mapping.protection & PROT_WRITE && !mapping.isShared ? WRITE : READ;
  populate(task, mapping, start / PAGE_SIZE, Math.min(end, mapping.backedEnd) / PAGE_SIZE, intent);
}
