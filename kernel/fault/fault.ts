// What happens when the TLB misses: check the mapping, grow the stack or send a signal, and find the page.
import { PROT_NONE, PROT_WRITE } from "../base/constants.ts";
import { PAGE_SIZE } from "../base/units.ts";
import { GROWS_DOWN, type Mapping } from "../mm/mapping.ts";
import { growStack } from "../mm/stack.ts";
import type { Task } from "../tasks/task.ts";
import { type Intent, populate, READ } from "./demand.ts";
import { busError, segfault } from "./signals.ts";

export function permits(mapping: Mapping, write: boolean): boolean {
  // The processor has no write-only or execute-only pages.
  return write ? (mapping.protection & PROT_WRITE) !== 0 : mapping.protection !== PROT_NONE;
}

/** The mapping that allows an access. Otherwise the process dies. */
export function mappingFor(task: Task, address: number, write: boolean): Mapping {
  task.requireAlive();
  const mapping = task.space.mappings.from(address);
  if (mapping === null || mapping.start > address) {
    const refusal = mapping !== null && mapping.flags & GROWS_DOWN ? growStack(task, mapping, address) : undefined;
    if (refusal !== null) segfault(task, address, write, null, refusal ?? null);
  }
  if (!permits(mapping!, write)) segfault(task, address, write, mapping, null);
  if (address >= mapping!.backedEnd) {
    busError(task, mapping!, address);
  }
  return mapping!;
}

/** Faults in every page that holds a byte of the range, in order. */
export function faultRange(task: Task, address: number, length: number, intent: Intent): void {
  // Far above the address space, adding a small length would not change a number.
  for (const end = length > 0 && address > 2 ** 53 ? Infinity : address + length; address < end;) {
    const mapping = mappingFor(task, address, intent !== READ);
    const stop = Math.min(end, mapping.backedEnd);
    populate(task, mapping, Math.floor(address / PAGE_SIZE), Math.ceil(stop / PAGE_SIZE), intent);
    address = stop;
  }
}
