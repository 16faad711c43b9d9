import { WORD_LIMIT } from "../base/arguments.ts";
import { MAP_FIXED, MREMAP_DONTUNMAP, MREMAP_FIXED, MREMAP_MAYMOVE } from "../base/constants.ts";
import { EAGAIN, EFAULT, EINVAL, ENOMEM } from "../base/errno.ts";
import { ADDRESS_LIMIT } from "../base/layout.ts";
import { isPageAligned, PAGE_SIZE, pageUp } from "../base/units.ts";
import { prefault } from "../fault/prefault.ts";
import { refuseGrowth, refuseLocking, refuseMappings } from "../mm/limits.ts";
import { ACCOUNTED, LOCK_ON_FAULT, LOCKED, type Mapping, SPECIAL } from "../mm/mapping.ts";
import { refuseCommit } from "../mm/overcommit.ts";
import { place } from "../mm/placement.ts";
import type { Task } from "../tasks/task.ts";
import { munmap } from "./munmap.ts";

/** A move needs this many mappings to spare under `max_map_count`, and two more if it names its target. */
const SPARE_TO_MOVE = 4;

/** The part of a mapping that is to change, with whole pages for its lengths. */
interface Request {
  address: number;
  oldLength: number;
  newLength: number;
  flags: number;
}

export function mremap(
  task: Task,
  address: number,
  oldLength: number,
  newLength: number,
  flags: number,
  target: number,
): number {
  const problem = findProblem(oldLength, newLength, flags);
  if (problem !== null) return task.refuseInvalid(EINVAL, problem);
  if (!isPageAligned(address)) return task.refuseUnaligned(EINVAL, address);
  const request = { address, oldLength: wholePages(oldLength), newLength: wholePages(newLength), flags };
  if (task.space.mappings.at(address) === null) return task.refuse(EFAULT, { rule: "unmapped", address });
  if (flags & (MREMAP_FIXED | MREMAP_DONTUNMAP)) return moveTo(task, request, target);
  return request.newLength > request.oldLength ? grow(task, request) : trim(task, request) || address;
}

function wholePages(length: number): number {
  return pageUp(length) < WORD_LIMIT ? pageUp(length) : 0;
}

function findProblem(oldLength: number, newLength: number, flags: number): string | null {
  if (flags & ~(MREMAP_MAYMOVE | MREMAP_FIXED | MREMAP_DONTUNMAP)) return "the flags have an unknown bit";
  if (flags !== 0 && !(flags & MREMAP_MAYMOVE)) return "MREMAP_FIXED and MREMAP_DONTUNMAP need MREMAP_MAYMOVE";
  if (flags & MREMAP_DONTUNMAP && oldLength !== newLength) return "MREMAP_DONTUNMAP cannot change the length";
  return wholePages(newLength) === 0 ? "the new length is 0, or rounds up to it" : null;
}

/** Unmaps what a shorter length leaves over. */
function trim(task: Task, request: Request): number {
  const { address, oldLength, newLength } = request;
  request.oldLength = Math.min(oldLength, newLength);
  return newLength < oldLength ? munmap(task, address + newLength, oldLength - newLength) : 0;
}

/** The mapping to change if the limits allow its growth, or else a negative errno. */
function sourceOf(task: Task, { address, oldLength, newLength, flags }: Request): Mapping | number {
  const mapping = task.space.mappings.at(address);
  if (mapping === null) return task.refuse(EFAULT, { rule: "unmapped", address });
  if (oldLength === 0 && !mapping.isShared) return task.refuseInvalid(EINVAL, "a private mapping cannot be duplicated");
  if (mapping.flags & SPECIAL && flags & MREMAP_DONTUNMAP) {
    return task.refuseInvalid(EINVAL, "the mapping is the kernel's");
  }
  if (address + oldLength > mapping.end) return task.refuseInvalid(EFAULT, "the old range is not within one mapping");
  const pages = (flags & MREMAP_DONTUNMAP ? newLength : newLength - oldLength) / PAGE_SIZE;
  if (pages === 0) return mapping;
  if (mapping.flags & SPECIAL) return task.refuseInvalid(EFAULT, "the mapping is the kernel's, and cannot grow");
  const locksMore = (mapping.flags & LOCKED) !== 0 && newLength > oldLength;
  const overLocked = locksMore ? refuseLocking(task, pages) : null;
  if (overLocked !== null) return task.refuse(EAGAIN, overLocked);
  const refusal = refuseGrowth(task, pages, mapping.kind === "data");
  return refusal === null ? mapping : task.refuse(ENOMEM, refusal);
}

function grow(task: Task, request: Request): number {
  const mapping = sourceOf(task, request);
  if (typeof mapping === "number") return mapping;
  const { address, oldLength, newLength, flags } = request;
  const [oldEnd, newEnd] = [address + oldLength, address + newLength];
  const inTheWay = oldEnd < mapping.end ? mapping : mapping.next;
  if (newEnd <= (inTheWay?.start ?? ADDRESS_LIMIT)) {
    const refusal = mapping.flags & ACCOUNTED ? refuseCommit(task, (newEnd - oldEnd) / PAGE_SIZE) : null;
    if (refusal !== null) return task.refuse(ENOMEM, refusal);
    const grown = task.space.add(mapping.part(oldEnd, newEnd));
    if (grown.flags & LOCKED) prefault(task, grown, oldEnd, newEnd);
    return address;
  }
  if (flags & MREMAP_MAYMOVE) return move(task, mapping, request, 0);
  if (inTheWay === null) return task.refuseInvalid(ENOMEM, "the range would end above the address space");
  return task.refuse(ENOMEM, { rule: "occupied", start: oldEnd, end: newEnd, by: task.space.regionOf(inTheWay) });
}

/** As in Linux, the target is unmapped before the limits are checked, and stays so after a refusal. */
function moveTo(task: Task, request: Request, target: number): number {
  const { address, oldLength, newLength, flags } = request;
  if (!isPageAligned(target)) return task.refuseUnaligned(EINVAL, target);
  if (target + newLength > ADDRESS_LIMIT) {
    return task.refuseInvalid(EINVAL, "the new range ends above the address space");
  }
  if (address + oldLength > target && target + newLength > address) {
    return task.refuseInvalid(EINVAL, "the old and new ranges overlap");
  }
  const tooMany = refuseMappings(task, SPARE_TO_MOVE + 2);
  if (tooMany !== null) return task.refuse(ENOMEM, tooMany);
  const error = (flags & MREMAP_FIXED ? munmap(task, target, newLength) : 0) || trim(task, request);
  const mapping = error || sourceOf(task, request);
  return typeof mapping === "number" ? mapping : move(task, mapping, request, target);
}

function move(task: Task, mapping: Mapping, request: Request, hint: number): number {
  const { address, oldLength, newLength, flags } = request;
  const offset = mapping.backing === null ? 0 : address + mapping.backingShift * PAGE_SIZE;
  const start = place(task, hint, newLength, flags & MREMAP_FIXED ? MAP_FIXED : 0, mapping.backing, offset);
  if (start < 0) return start;
  const toCommit = (flags & MREMAP_DONTUNMAP ? newLength : newLength - oldLength) / PAGE_SIZE;
  const refusal = refuseMappings(task, SPARE_TO_MOVE) ??
    (mapping.flags & ACCOUNTED ? refuseCommit(task, toCommit) : null);
  if (refusal !== null) return task.refuse(ENOMEM, refusal);
  const moved = relocate(task, mapping, request, start);
  if (moved.flags & LOCKED) prefault(task, moved, start + oldLength, start + newLength);
  return start;
}

function relocate(
  task: Task,
  mapping: Mapping,
  { address, oldLength, newLength, flags }: Request,
  start: number,
): Mapping {
  const { space, pages, tables } = task;
  const moved = mapping.part(address, address + newLength);
  moved.start = start;
  moved.end = start + newLength;
  // A written mapping keeps its offset, which stops it from merging where it lands.
  if (moved.backing === null && moved.lineage === null) moved.pageOffset = start / PAGE_SIZE;
  pages.move(address / PAGE_SIZE, (address + oldLength) / PAGE_SIZE, (start - address) / PAGE_SIZE);

  // The copy is added while its source is still there, so the two can merge and the rest of the source gain a lineage.
  const { peak } = space;
  const keepsSource = (flags & MREMAP_DONTUNMAP) !== 0;
  space.add(moved, keepsSource && moved.lineage === null && !moved.isShared ? mapping : null);
  if (keepsSource) vacate(task, space.mappings.at(address)!, address, address + oldLength);
  else if (oldLength > 0) space.remove(address, address + oldLength);
  space.peak = Math.max(peak, space.total);
  const [first, last] = [start / PAGE_SIZE, (start + oldLength) / PAGE_SIZE];
  pages.forEachExtent(first, last, (from, to) => tables.cover(from, to, task.group));
  for (const [from, to] of pages.zeros.within(first, last)) tables.cover(from, to, task.group);
  return space.mappings.at(start)!;
}

/** What has moved is unlocked, which cuts it off from the rest. A mapping that has lost all its pages is as new. */
function vacate({ space }: Task, mapping: Mapping, start: number, end: number): void {
  if (mapping.flags & LOCKED) {
    mapping = space.isolate(start, end)!;
    space.changeAlone(mapping, mapping.protection, mapping.flags & ~(LOCKED | LOCK_ON_FAULT));
  }
  if (mapping.start === start && mapping.end === end && mapping.backing === null) {
    mapping.lineage = null;
    mapping.pageOffset = start / PAGE_SIZE;
  }
}
