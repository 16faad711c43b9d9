// Two calls that look at what lies behind mappings.
import { WORD_LIMIT } from "../base/arguments.ts";
import { EBUSY, EFAULT, EINVAL, ENOMEM } from "../base/errno.ts";
import { MS_ASYNC, MS_INVALIDATE, MS_SYNC } from "../base/file_constants.ts";
import { ADDRESS_LIMIT } from "../base/layout.ts";
import { hex, isPageAligned, PAGE_SIZE, pageUp } from "../base/units.ts";
import { accessibleLength } from "../fault/fault.ts";
import { ImageFile, MappedFile } from "../mm/backing.ts";
import { LOCKED } from "../mm/mapping.ts";
import { fill } from "../mmu/bulk.ts";
import type { Run } from "../phys/run.ts";
import type { Task } from "../tasks/task.ts";

/** A hole in the range is reported, but only after the rest has been written. */
export function msync(task: Task, address: number, length: number, flags: number): number {
  if (flags & ~(MS_ASYNC | MS_INVALIDATE | MS_SYNC)) return task.refuseInvalid(EINVAL, "the flags have an unknown bit");
  if (!isPageAligned(address)) return task.refuseUnaligned(EINVAL, address);
  if (flags & MS_ASYNC && flags & MS_SYNC) return task.refuseInvalid(EINVAL, "MS_ASYNC and MS_SYNC exclude each other");
  const end = address + pageUp(length) % WORD_LIMIT;
  if (end >= WORD_LIMIT) return task.refuseInvalid(ENOMEM, "the range wraps around the end of the address space");
  let hole = -1;
  while (address < end) {
    const mapping = task.space.mappings.from(address);
    if (hole < 0 && (mapping === null || mapping.start > address)) hole = address;
    if (mapping === null || mapping.start >= end) break;
    if (flags & MS_INVALIDATE && mapping.flags & LOCKED) return task.refuseInvalid(EBUSY, "the mapping is locked");
    const { backing, backingShift: shift } = mapping;
    const start = Math.max(mapping.start, address);
    address = Math.min(mapping.end, end);
    if (flags & MS_SYNC && mapping.isShared && backing instanceof MappedFile) {
      backing.file.writeBack(start / PAGE_SIZE + shift, address / PAGE_SIZE + shift);
    }
  }
  return hole < 0 ? 0 : task.refuse(ENOMEM, { rule: "unmapped", address: hole });
}

/** Stores a byte for each page at `vector`: 1 if it is in RAM, even if the process does not map it yet. */
export function mincore(task: Task, address: number, length: number, vector: number): number {
  if (!isPageAligned(address)) return task.refuseUnaligned(EINVAL, address);
  if (address + length > ADDRESS_LIMIT) return task.refuseInvalid(ENOMEM, "the range ends above the address space");
  const first = address / PAGE_SIZE;
  const end = first + pageUp(length) / PAGE_SIZE;
  for (let page = first, stop; page < end; page = stop) {
    const mapping = task.space.mappings.at(page * PAGE_SIZE);
    if (mapping === null) return task.refuse(ENOMEM, { rule: "unmapped", address: page * PAGE_SIZE });
    stop = Math.min(mapping.end / PAGE_SIZE, end);
    const present = task.pages.zeros.within(page, stop);
    const note = (run: Run, from: number, to: number): void => void (run.isInRam && present.push([from, to]));
    task.pages.forEachRun(page, stop, note);
    mapping.forEachFileRun(page, stop, note);
    if (accessibleLength(task, vector + page - first, stop - page, true) < stop - page) {
      return task.refuseInvalid(EFAULT, `the vector at ${hex(vector)} cannot be written`);
    }
    fill(
      task,
      vector + page - first,
      stop - page,
      Number(mapping.backing instanceof ImageFile && mapping.backing.inode !== 0),
    );
    for (const [from, to] of present) fill(task, vector + from - first, to - from, 1);
  }
  return 0;
}
