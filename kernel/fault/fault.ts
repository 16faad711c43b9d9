// The page fault. A long access faults a range at a time, in steps that each handle as many like pages as fit.
import { PROT_NONE, PROT_WRITE } from "../base/constants.ts";
import { PAGE_SIZE } from "../base/units.ts";
import { GROWS_DOWN, Mapping } from "../mm/mapping.ts";
import { growStack } from "../mm/stack.ts";
import type { FaultCause, Task } from "../tasks/task.ts";
import { mapAnonymous } from "./anonymous.ts";
import { mapFile } from "./file.ts";
import { type Intent, NO_SPACE, READ, WRITE } from "./intent.ts";
import { useMapped } from "./mapped.ts";
import { busError, segfault, sendSignal } from "./signals.ts";

/** Faults in every page that holds a byte of the range, in order, or sends a signal (Linux's do_user_addr_fault). */
export function faultRange(task: Task, address: number, length: number, intent: Intent): void {
  // Far above the address space, adding a small length would not change a number.
  const end = length > 0 && address > 2 ** 53 ? Infinity : address + length;
  const write = intent !== READ;
  for (let tries = 0; address < end;) {
    const mapping = mappingFor(task, address, write);
    const stop = Math.min(end, mapping.backedEnd);
    const page = populate(task, mapping, Math.floor(address / PAGE_SIZE), Math.ceil(stop / PAGE_SIZE), intent);
    if (page * PAGE_SIZE > address) [address, tries] = [Math.min(page * PAGE_SIZE, stop), 0];
    if (address < stop) sendSignal(task, busError(task, mapping, address), write, tries++);
  }
}

/** The mapping that allows an access. Otherwise the process gets a signal, and dies unless its handler mends that. */
export function mappingFor(task: Task, address: number, write: boolean): Mapping {
  for (let tries = 0;; tries++) {
    task.requireAlive();
    const found = checkAccess(task, address, write);
    if (found instanceof Mapping) return found;
    sendSignal(task, found, write, tries);
  }
}

/** The mapping that allows an access, which may be a stack that grows for it; or why there is none. */
function checkAccess(task: Task, address: number, write: boolean): Mapping | FaultCause {
  const mapping = task.space.mappings.from(address);
  if (mapping === null || mapping.start > address) {
    if (mapping === null || !(mapping.flags & GROWS_DOWN)) return segfault(task, address, write, null, null);
    const refusal = growStack(task, mapping, address);
    if (refusal !== null) return segfault(task, address, write, null, refusal);
  }
  if (!permits(mapping, write)) return segfault(task, address, write, mapping, null);
  return address < mapping.backedEnd ? mapping : busError(task, mapping, address);
}

/**
 * Faults in the pages from `start` to `end` of one mapping that allows it (Linux's handle_mm_fault). Returns the page
 * that it has reached, which is `end` unless a tmpfs is full.
 */
export function populate(task: Task, mapping: Mapping, start: number, end: number, intent: Intent): number {
  if (intent !== READ && !mapping.isShared) mapping.beginLineage();
  const file = mapping.backing?.store ?? null;
  // Making room can change any page of any process, so a step that has to do so does nothing else.
  for (let page = start, done; page < end; page += done) {
    const extent = task.pages.extents.from(page);
    const firstMapped = Math.min(extent?.start ?? end, end);
    if (firstMapped <= page) done = useMapped(task, mapping, extent!, page, end, intent);
    else if (file === null) done = mapAnonymous(task, mapping, page, firstMapped, intent);
    else done = mapFile(task, mapping, file, page, firstMapped, intent);
    if (done === NO_SPACE) return page;
  }
  return end;
}

export function permits(mapping: Mapping, write: boolean): boolean {
  // The processor has no write-only or execute-only pages.
  return write ? (mapping.protection & PROT_WRITE) !== 0 : mapping.protection !== PROT_NONE;
}

/** Faults a range in as the kernel does for a system call: without a signal. Returns how many bytes it could. */
export function accessibleLength(task: Task, address: number, length: number, write: boolean): number {
  let at = address;
  for (const end = address + length; at < end;) {
    const mapping = checkAccess(task, at, write);
    if (!(mapping instanceof Mapping)) break;
    const stop = Math.min(end, mapping.backedEnd);
    const intent = write ? WRITE : READ;
    const reached = populate(task, mapping, Math.floor(at / PAGE_SIZE), Math.ceil(stop / PAGE_SIZE), intent);
    at = Math.max(at, Math.min(reached * PAGE_SIZE, stop));
    if (at < stop) break;
  }
  return at - address;
}
