// The signals that a fault can end in, with what explains them.
import { unsigned } from "../base/arguments.ts";
import type { Refusal } from "../base/causes.ts";
import { PROT_NONE } from "../base/constants.ts";
import { type Mapping, NO_HUGE_PAGES } from "../mm/mapping.ts";
import type { Task } from "../tasks/task.ts";
import { refuseSpace } from "./page_cache.ts";

export function segfault(
  task: Task,
  address: number,
  write: boolean,
  within: Mapping | null,
  stackGrowth: Refusal | null,
): never {
  const { space } = task;
  const above = within === null ? space.mappings.from(address) : within.next;
  const below = within === null ? space.mappings.before(above) : within.previous;
  const isStackPart = (mapping: Mapping | null): boolean => mapping !== null && (mapping.flags & NO_HUGE_PAGES) !== 0;
  task.die("SIGSEGV", {
    kind: "segfault",
    address,
    ...exactAddress(task, address),
    access: write ? "write" : "read",
    region: within && space.regionOf(within),
    guard: within?.protection === PROT_NONE && isStackPart(within) && isStackPart(above) && above!.start === within.end,
    below: below && space.regionOf(below),
    above: above && space.regionOf(above),
    stackGrowth,
  });
}

export function busError(task: Task, mapping: Mapping, address: number): never {
  const { store, size } = mapping.backing!;
  const full = address < mapping.backedEnd ? refuseSpace(task, store!, 1) : null;
  task.die("SIGBUS", { kind: "bus", address, region: task.space.regionOf(mapping), size, full });
}

function exactAddress({ wideAddress }: Task, address: number): { exactAddress?: bigint } {
  return wideAddress !== null && unsigned(wideAddress, "") === address ? { exactAddress: wideAddress } : {};
}

/** Checks a pointer from JavaScript, and notes one that has to be rounded. */
export function checkedAddress(task: Task, value: number | bigint, what: string): number {
  const address = unsigned(value, what);
  if (address > Number.MAX_SAFE_INTEGER) task.wideAddress = BigInt(value);
  return address;
}
