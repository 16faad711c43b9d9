// Where a new mapping goes.
import { MAP_32BIT, MAP_FIXED } from "../base/constants.ts";
import { EINVAL, ENOMEM, EPERM } from "../base/errno.ts";
import { ADDRESS_LIMIT, MMAP_BOTTOM, STACK_GAP } from "../base/layout.ts";
import { alignDown, alignUp, GiB, hex, isPageAligned, MiB, PAGE_SIZE } from "../base/units.ts";
import type { Backing } from "./backing.ts";
import type { Caller } from "./caller.ts";
import { GROWS_DOWN, type Mapping } from "./mapping.ts";

const HUGE_PAGE = 2 * MiB;

/** The lowest address that a mapping keeps clear of others: a stack wants a gap to grow into. */
export function guardedStart(mapping: Mapping): number {
  return mapping.flags & GROWS_DOWN ? Math.max(0, mapping.start - STACK_GAP) : mapping.start;
}

/**
 * The address for `length` bytes of `backing`, from `offset` on; or a negative errno (Linux's get_unmapped_area).
 * `flags` are mmap's.
 */
export function place(
  task: Caller,
  hint: number,
  length: number,
  flags: number,
  backing: Backing | null,
  offset: number,
): number {
  if (length > ADDRESS_LIMIT) return refuseNoGap(task, length);
  if (flags & MAP_FIXED) return checkFixed(task, hint, length);
  // Where huge pages could back a mapping it is aligned for them, even if they are off.
  const suitsHugePages = backing === null
    ? hint === 0 && length === alignDown(length, HUGE_PAGE)
    : backing.store?.kind === "disk" && alignUp(offset, HUGE_PAGE) + HUGE_PAGE <= offset + length;
  const padded = suitsHugePages ? findRoom(task, hint, length + HUGE_PAGE, flags) : -1;
  if (padded === hint) return hint;
  if (padded >= 0) return alignDown(padded - offset % HUGE_PAGE, HUGE_PAGE) + HUGE_PAGE + offset % HUGE_PAGE;
  const address = findRoom(task, hint, length, flags);
  return address >= 0 ? address : refuseNoGap(task, length);
}

function findRoom(task: Caller, hint: number, length: number, flags: number): number {
  if (hint !== 0 && hint + length <= (flags & MAP_32BIT ? 2 * GiB : ADDRESS_LIMIT)) {
    const next = task.space.mappings.from(hint);
    if (next === null || hint + length <= guardedStart(next)) return hint;
  }
  return findGap(task, length, flags);
}

function checkFixed(task: Caller, address: number, length: number): number {
  if (address + length > ADDRESS_LIMIT) {
    return task.refuseInvalid(ENOMEM, `the range ends above ${hex(ADDRESS_LIMIT)}, the top of the address space`);
  }
  if (!isPageAligned(address)) return task.refuseUnaligned(EINVAL, address);
  const { mmapMinAddr } = task.machine.settings;
  if (address < mmapMinAddr && !task.isRoot) {
    return task.refuseInvalid(EPERM, `only root may map below mmap_min_addr, ${hex(mmapMinAddr)}`);
  }
  return address;
}

function findGap(task: Caller, length: number, flags: number): number {
  if (flags & MAP_32BIT) return searchUpward(task, length, GiB, 2 * GiB);
  const address = searchDownward(task, length, task.space.layout.mmapTop);
  return address >= 0 ? address : searchUpward(task, length, MMAP_BOTTOM, ADDRESS_LIMIT);
}

function searchDownward(task: Caller, length: number, high: number): number {
  const { mappings } = task.space;
  const low = Math.max(task.machine.settings.mmapMinAddr, PAGE_SIZE);
  for (;;) {
    const address = mappings.highestFit(length, low, high);
    const next = address < 0 ? null : mappings.from(address);
    if (next === null || address + length <= guardedStart(next)) return address;
    high = guardedStart(next);
  }
}

function searchUpward(task: Caller, length: number, low: number, high: number): number {
  const { mappings } = task.space;
  for (;;) {
    const address = mappings.lowestFit(length, low, high);
    const next = address < 0 ? null : mappings.from(address);
    if (next === null || address + length <= guardedStart(next)) return address;
    low = next.end;
  }
}

function refuseNoGap(task: Caller, requested: number): number {
  return task.refuse(ENOMEM, {
    rule: "address space",
    requested,
    largestGap: task.space.mappings.widestGap,
  });
}
