import { WORD_LIMIT } from "../base/arguments.ts";
import type { Refusal } from "../base/causes.ts";
import { PROT_EXEC, PROT_READ, PROT_WRITE } from "../base/constants.ts";
import { EACCES, EINVAL, ENOMEM } from "../base/errno.ts";
import { isPageAligned, PAGE_SIZE, pageUp } from "../base/units.ts";
import { prefault } from "../fault/prefault.ts";
import { refuseGrowth } from "../mm/limits.ts";
import { ACCOUNTED, DEVICE, GROWS_DOWN, LOCKED, type Mapping, NO_RESERVE } from "../mm/mapping.ts";
import { refuseCommit } from "../mm/overcommit.ts";
import { reshape } from "../mm/reshape.ts";
import type { Task } from "../tasks/task.ts";

const ACCESS = PROT_READ | PROT_WRITE | PROT_EXEC;
/** Accepted, and without effect on x86. */
const PROT_SEM = 8;
/** Each extends the range to that end of a stack. No stack grows up on x86. */
const PROT_GROWSDOWN = 0x1000000;
const PROT_GROWSUP = 0x2000000;
const GROWS = PROT_GROWSDOWN | PROT_GROWSUP;

/** Works mapping by mapping, so that those before a hole or a refusal stay changed, as in Linux. */
export function mprotect(task: Task, address: number, length: number, protection: number): number {
  if ((protection & GROWS) === GROWS) return task.refuseInvalid(EINVAL, "a stack cannot grow both down and up");
  if (!isPageAligned(address)) return task.refuseUnaligned(EINVAL, address);
  if (length === 0) return 0;
  const end = address + pageUp(length);
  if (end >= WORD_LIMIT) return task.refuseInvalid(ENOMEM, "the range wraps around the end of the address space");
  if (protection & ~(ACCESS | PROT_SEM | GROWS)) return task.refuseInvalid(EINVAL, "the protection has an unknown bit");
  if (protection & GROWS && (address = startOfStack(task, address, end, protection)) < 0) return address;
  do {
    const mapping = task.space.mappings.at(address);
    if (mapping === null) return task.refuse(ENOMEM, { rule: "unmapped", address });
    if (mapping.flags & DEVICE && protection & (PROT_WRITE | PROT_EXEC)) {
      return task.refuseInvalid(EACCES, "[vvar] can only be read");
    }
    if (protection & PROT_WRITE && mapping.isShared && !mapping.backing!.isWritable) {
      return task.refuseInvalid(EACCES, `${mapping.backing!.name} was not opened for writing`);
    }
    const stop = Math.min(mapping.end, end);
    const refusal = protect(task, mapping, address, stop, protection & ACCESS);
    if (refusal !== null) return task.refuse(ENOMEM, refusal);
    address = stop;
  } while (address < end);
  return 0;
}

/** Where the first mapping in a range starts, if it grows as `protection` says; or a negative errno. */
function startOfStack(task: Task, address: number, end: number, protection: number): number {
  const first = task.space.mappings.from(address);
  const isDown = (protection & PROT_GROWSDOWN) !== 0;
  if (first === null || (isDown ? first.start >= end : first.start > address)) {
    return task.refuse(ENOMEM, { rule: "unmapped", address });
  }
  return isDown && first.flags & GROWS_DOWN
    ? first.start
    : task.refuseInvalid(EINVAL, `the mapping does not grow ${isDown ? "down" : "up"}`);
}

function protect(task: Task, mapping: Mapping, start: number, end: number, protection: number): Refusal | null {
  if (protection === mapping.protection) return null;
  let { flags } = mapping;
  const becomesWritable = (protection & ~mapping.protection & PROT_WRITE) !== 0 && !mapping.isShared;
  if (becomesWritable) {
    const pages = (end - start) / PAGE_SIZE;
    // The pages are mapped already, so RLIMIT_AS does not refuse; yet where it would, it hides RLIMIT_DATA.
    const growth = refuseGrowth(task, pages, !(flags & GROWS_DOWN));
    if (growth?.rule === "RLIMIT_DATA") return growth;
    if (!(flags & (ACCOUNTED | NO_RESERVE))) {
      const refusal = refuseCommit(task, pages);
      if (refusal !== null) return refusal;
      flags |= ACCOUNTED;
    }
  } else if (!(protection & PROT_WRITE) && mapping.backing === null && mapping.lineage === null) {
    flags &= ~ACCOUNTED; // Only a mapping that was never written gives its charge back.
  }
  const refusal = reshape(task, mapping, start, end, protection, flags);
  if (refusal === null && becomesWritable && flags & LOCKED) prefault(task, task.space.mappings.at(start)!, start, end);
  return refusal;
}
