// Keeping pages in RAM.
import { WORD_LIMIT } from "../base/arguments.ts";
import type { Refusal } from "../base/causes.ts";
import { RLIMIT_MEMLOCK } from "../base/constants.ts";
import { EINVAL, ENOMEM, EPERM } from "../base/errno.ts";
import { MCL_CURRENT, MCL_FUTURE, MCL_ONFAULT, MLOCK_ONFAULT } from "../base/file_constants.ts";
import { hex, PAGE_SIZE, pageDown, pageUp } from "../base/units.ts";
import { prefault } from "../fault/prefault.ts";
import { refuseLocking } from "../mm/limits.ts";
import { DEVICE, DROPPABLE, LOCK_ON_FAULT, LOCKED, type Mapping, SPECIAL } from "../mm/mapping.ts";
import { reshape } from "../mm/reshape.ts";
import type { Task } from "../tasks/task.ts";

const LOCKS = LOCKED | LOCK_ON_FAULT;

export function mlock(task: Task, address: number, length: number, flags: number): number {
  if (flags & ~MLOCK_ONFAULT) return task.refuseInvalid(EINVAL, "the flags have an unknown bit");
  const [start, end] = pagesAround(address, length);
  const refusal = refuseLocking(task, (end - start) / PAGE_SIZE - lockedWithin(task, start, end));
  if (mayNotLock(task)) return refuseToLock(task, (end - start) / PAGE_SIZE);
  if (refusal !== null) return task.refuse(ENOMEM, refusal);
  const error = setLocks(task, start, end, flags ? LOCKS : LOCKED);
  if (error < 0) return error;
  for (let at = start, mapping; at < end; at = mapping.end) {
    mapping = task.space.mappings.at(at)!;
    if (mapping.flags & DEVICE || prefault(task, mapping, at, Math.min(mapping.end, end))) continue;
    return task.refuseInvalid(ENOMEM, `the range is locked, but not every page from ${hex(at)} can be faulted in`);
  }
  return 0;
}

export function munlock(task: Task, address: number, length: number): number {
  return setLocks(task, ...pagesAround(address, length), 0);
}

export function mlockall(task: Task, flags: number): number {
  const { space } = task;
  if (flags & ~(MCL_CURRENT | MCL_FUTURE | MCL_ONFAULT) || !(flags & (MCL_CURRENT | MCL_FUTURE))) {
    return task.refuseInvalid(EINVAL, "the flags need MCL_CURRENT or MCL_FUTURE, and may add MCL_ONFAULT");
  }
  if (mayNotLock(task)) return refuseToLock(task, space.total);
  const refusal = flags & MCL_CURRENT ? refuseLocking(task, space.total - space.locked) : null;
  if (refusal !== null) return task.refuse(ENOMEM, refusal);
  const locks = flags & MCL_ONFAULT ? LOCKS : LOCKED;
  space.futureLocks = flags & MCL_FUTURE ? locks : 0;
  if (!(flags & MCL_CURRENT)) return 0;
  setAllLocks(task, locks);
  for (const mapping of space.mappings) {
    if (!(mapping.flags & DEVICE)) prefault(task, mapping, mapping.start, mapping.end);
  }
  return 0;
}

export function munlockall(task: Task): number {
  task.space.futureLocks = 0;
  setAllLocks(task, 0);
  return 0;
}

function mayNotLock(task: Task): boolean {
  return !task.isRoot && task.limits.soft[RLIMIT_MEMLOCK] === 0;
}

function refuseToLock(task: Task, pages: number): number {
  return task.refuse(EPERM, refuseLocking(task, Math.max(pages, 1))!);
}

/** The whole pages that hold a range. As in C, a length that rounds up to 2^64 or beyond wraps. */
function pagesAround(address: number, length: number): [number, number] {
  const start = pageDown(address);
  return [start, start + pageUp(length + (address - start)) % WORD_LIMIT];
}

function lockedWithin({ space }: Task, start: number, end: number): number {
  let bytes = 0;
  for (let mapping = space.mappings.from(start); mapping !== null && mapping.start < end; mapping = mapping.next) {
    if (mapping.flags & LOCKED) bytes += Math.min(mapping.end, end) - Math.max(mapping.start, start);
  }
  return bytes / PAGE_SIZE;
}

/** Works mapping by mapping, so that those before a hole or a refusal stay changed. */
function setLocks(task: Task, start: number, end: number, locks: number): number {
  if (end >= WORD_LIMIT) return task.refuseInvalid(EINVAL, "the range wraps around the end of the address space");
  for (let address = start; address < end;) {
    const mapping = task.space.mappings.at(address);
    if (mapping === null) return task.refuse(ENOMEM, { rule: "unmapped", address });
    const stop = Math.min(mapping.end, end);
    const refusal = setLock(task, mapping, address, stop, locks);
    if (refusal !== null) return task.refuse(ENOMEM, refusal);
    address = stop;
  }
  return 0;
}

function setAllLocks(task: Task, locks: number): void {
  for (let mapping = task.space.mappings.first; mapping !== null;) {
    const { start, end } = mapping;
    setLock(task, mapping, start, end, locks);
    mapping = task.space.mappings.at(start)!.next;
  }
}

/** Linux's mlock_fixup. */
function setLock(task: Task, mapping: Mapping, start: number, end: number, locks: number): Refusal | null {
  const { space } = task;
  if ((mapping.flags & LOCKS) === locks || mapping.flags & (SPECIAL | DROPPABLE)) return null;
  const refusal = reshape(task, mapping, start, end, mapping.protection, mapping.flags & ~LOCKS | locks);
  if (refusal !== null) return refusal;
  if (locks) space.relock(start / PAGE_SIZE, end / PAGE_SIZE);
  else space.unlockPages(start / PAGE_SIZE, end / PAGE_SIZE);
  return null;
}
