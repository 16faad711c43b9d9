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
  PROT_READ,
  PROT_WRITE,
  RLIMIT_MEMLOCK,
} from "../base/constants.ts";
import { EACCES, EAGAIN, EBADF, EEXIST, EINVAL, ENODEV, ENOMEM, EOPNOTSUPP, EOVERFLOW, EPERM } from "../base/errno.ts";
import { MAP_DROPPABLE, MAP_SHARED_VALIDATE, O_RDWR } from "../base/file_constants.ts";
import { isPageAligned, PAGE_SIZE, pageDown, pageUp } from "../base/units.ts";
import { prefault } from "../fault/prefault.ts";
import { OpenFile } from "../fs/descriptors.ts";
import { File, LARGEST_FILE } from "../fs/file.ts";
import { type Backing, MappedFile } from "../mm/backing.ts";
import { refuseGrowth, refuseLocking, refuseMappings } from "../mm/limits.ts";
import {
  ACCOUNTED,
  DONT_DUMP,
  DROPPABLE,
  GROWS_DOWN,
  LOCKED,
  type Mapping,
  NO_HUGE_PAGES,
  NO_RESERVE,
  SHARED,
  WIPE_ON_FORK,
} from "../mm/mapping.ts";
import { refuseCommit } from "../mm/overcommit.ts";
import { place } from "../mm/placement.ts";
import type { Task } from "../tasks/task.ts";
import { refuseHole } from "./munmap.ts";

const MAP_TYPE = 0xf;
const MAP_NONBLOCK = 0x10000;
const MAP_HUGETLB = 0x40000;

/** The flags that MAP_SHARED_VALIDATE lets through. */
const KNOWN_FLAGS = 0x7c07f9f3;

/** What mmap was asked for. */
export interface MmapRequest {
  hint: number;
  length: number;
  protection: number;
  flags: number;
  fd: number;
  offset: number;
}

/** The order of the checks decides which error a request with several faults gets, and follows Linux's do_mmap. */
export function mmap(task: Task, { hint, length, protection, flags, fd, offset }: MmapRequest): number {
  if (!isPageAligned(offset)) return task.refuseInvalid(EINVAL, "the offset is not a multiple of the page size");
  const open = flags & MAP_ANONYMOUS ? null : task.descriptors.find(fd);
  if (open === undefined) {
    return task.refuseInvalid(EBADF, `MAP_ANONYMOUS is missing, and the descriptor ${fd} is not open`);
  }
  if (length === 0) return task.refuseInvalid(EINVAL, "the length is 0");
  if (flags & MAP_HUGETLB) {
    return task.refuseInvalid(open ? EINVAL : ENOMEM, "the machine has no pages for MAP_HUGETLB");
  }
  if (flags & MAP_FIXED_NOREPLACE) flags |= MAP_FIXED;
  length = pageUp(length);
  protection &= PROT_READ | PROT_WRITE | PROT_EXEC;
  const tooMany = length < WORD_LIMIT ? refuseMappings(task, 0) : null;
  if (tooMany !== null) return task.refuse(ENOMEM, tooMany);

  const backing = backingOf(task, open, length, flags);
  if (open === null) offset = 0;
  const start = place(task, flags & MAP_FIXED ? hint : roundHint(task, hint), length, flags, backing, offset);
  if (start < 0) return start;
  const error = checkRange(task, start, length, flags) ||
    (open === null ? checkAnonymous(task, flags) : checkFile(task, open, offset + length, protection, flags));
  if (error < 0) return error;

  const mapping = task.space.draft(start, start + length, protection, flagsOf(task, protection, flags), backing);
  if (open !== null) mapping.pageOffset = offset / PAGE_SIZE;
  const refusal = flags & MAP_FIXED ? clearWayFor(task, mapping) : refuseNew(task, mapping, 0, 0);
  const lateRefusal = refusal ?? (open === null ? refuseShared(task, mapping) : null);
  if (lateRefusal !== null) return task.refuse(ENOMEM, lateRefusal);
  const holder = task.space.add(mapping);
  if (holder.flags & LOCKED || (flags & (MAP_POPULATE | MAP_NONBLOCK)) === MAP_POPULATE) {
    prefault(task, holder, start, start + length);
  }
  return start;
}

function backingOf(task: Task, open: OpenFile | null, length: number, flags: number): Backing | null {
  if (open === null) {
    if (!(flags & MAP_SHARED)) return null;
    const memory = task.machine.tree.createSharedMemory(length / PAGE_SIZE, reserves(task, flags));
    return new MappedFile(memory, new OpenFile(memory, O_RDWR));
  }
  if (!(open.target instanceof File)) return null;
  open.target.hasBeenMappedPrivately ||= !(flags & MAP_SHARED);
  return new MappedFile(open.target, open);
}

function roundHint(task: Task, hint: number): number {
  return hint < PAGE_SIZE ? 0 : Math.max(pageDown(hint), pageUp(task.machine.settings.mmapMinAddr));
}

function checkRange(task: Task, start: number, length: number, flags: number): number {
  const { space } = task;
  const inTheWay = flags & MAP_FIXED_NOREPLACE ? space.mappings.from(start) : null;
  if (inTheWay !== null && inTheWay.start < start + length) {
    return task.refuse(EEXIST, { rule: "occupied", start, end: start + length, by: space.regionOf(inTheWay) });
  }
  const overLocked = flags & MAP_LOCKED || space.futureLocks ? refuseLocking(task, length / PAGE_SIZE) : null;
  if (overLocked === null) return 0;
  return task.refuse(flags & MAP_LOCKED && task.limits.soft[RLIMIT_MEMLOCK] === 0 ? EPERM : EAGAIN, overLocked);
}

function refuseType(task: Task): number {
  return task.refuseInvalid(EINVAL, "the flags need exactly one of MAP_PRIVATE and MAP_SHARED");
}

function checkAnonymous(task: Task, flags: number): number {
  const type = flags & MAP_TYPE;
  if (type !== MAP_SHARED && type !== MAP_PRIVATE && type !== MAP_DROPPABLE) return refuseType(task);
  if (type === MAP_DROPPABLE && (flags & (MAP_LOCKED | MAP_GROWSDOWN) || task.space.futureLocks)) {
    return task.refuseInvalid(EINVAL, "MAP_DROPPABLE memory can neither be locked nor grow down");
  }
  return type === MAP_SHARED && flags & MAP_GROWSDOWN
    ? task.refuseInvalid(EINVAL, "shared memory cannot grow down")
    : 0;
}

function checkFile(task: Task, open: OpenFile, end: number, protection: number, flags: number): number {
  const type = flags & MAP_TYPE;
  if (end > 2 * LARGEST_FILE) return task.refuseInvalid(EOVERFLOW, "the range ends beyond the largest file");
  if (type !== MAP_SHARED && type !== MAP_PRIVATE && type !== MAP_SHARED_VALIDATE) return refuseType(task);
  if (type === MAP_SHARED_VALIDATE && flags & ~KNOWN_FLAGS) {
    return task.refuseInvalid(EOPNOTSUPP, "the flags have an unknown bit");
  }
  if (type !== MAP_PRIVATE && protection & PROT_WRITE && !open.isWritable) {
    return task.refuseInvalid(EACCES, "a writable shared mapping needs a file that is open for writing");
  }
  if (!open.isReadable) return task.refuseInvalid(EACCES, "the file is not open for reading");
  if (!(open.target instanceof File)) return task.refuseInvalid(ENODEV, "a folder cannot be mapped");
  return flags & MAP_GROWSDOWN ? task.refuseInvalid(EINVAL, "a file cannot grow down") : 0;
}

function reserves(task: Task, flags: number): boolean {
  return !(flags & MAP_NORESERVE) || task.machine.settings.overcommitMemory === 2;
}

/** A mapping's flags, from mmap's. */
function flagsOf(task: Task, protection: number, flags: number): number {
  const isDroppable = (flags & MAP_TYPE) === MAP_DROPPABLE;
  const isReserved = reserves(task, flags) && !isDroppable;
  return (isReserved ? 0 : NO_RESERVE) |
    (flags & MAP_SHARED ? SHARED : isReserved && protection & PROT_WRITE ? ACCOUNTED : 0) |
    (isDroppable ? DROPPABLE | WIPE_ON_FORK | DONT_DUMP : 0) |
    (flags & MAP_GROWSDOWN ? GROWS_DOWN : 0) |
    (flags & MAP_LOCKED ? LOCKED : 0) | task.space.futureLocks |
    (flags & MAP_STACK ? NO_HUGE_PAGES : 0);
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
