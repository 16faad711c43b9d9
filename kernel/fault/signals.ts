// The signals that a fault can end in, with what explains them.
import { unsigned } from "../base/arguments.ts";
import type { Refusal } from "../base/causes.ts";
import { PROT_NONE } from "../base/constants.ts";
import { hex } from "../base/units.ts";
import { type Mapping, NO_HUGE_PAGES } from "../mm/mapping.ts";
import type { FaultCause, Task } from "../tasks/task.ts";
import { refuseSpace } from "./page_cache.ts";

/** A program whose handler mends nothing would loop for ever. */
const MOST_TRIES = 1000;

/** Ends the process, unless its handler asks for another try at the access. */
export function sendSignal(task: Task, cause: FaultCause, write: boolean, tries: number): void {
  if (tries === MOST_TRIES) {
    throw new Error(`a fault's handler has resumed ${tries} times, but ${hex(cause.address)} still cannot be reached`);
  }
  if (task.signalHandler?.(task, cause, write ? "write" : "read")) return;
  task.die(cause.kind === "bus" ? "SIGBUS" : "SIGSEGV", cause);
}

export function segfault(
  task: Task,
  address: number,
  write: boolean,
  within: Mapping | null,
  stackGrowth: Refusal | null,
): FaultCause {
  const { space } = task;
  const above = within === null ? space.mappings.from(address) : within.next;
  const below = within === null ? space.mappings.before(above) : within.previous;
  const isStackPart = (mapping: Mapping | null): boolean => mapping !== null && (mapping.flags & NO_HUGE_PAGES) !== 0;
  return {
    kind: "segfault",
    address,
    ...exactAddress(task, address),
    access: write ? "write" : "read",
    region: within && space.regionOf(within),
    guard: within?.protection === PROT_NONE && isStackPart(within) && isStackPart(above) && above!.start === within.end,
    below: below && space.regionOf(below),
    above: above && space.regionOf(above),
    stackGrowth,
  };
}

export function busError(task: Task, mapping: Mapping, address: number): FaultCause {
  const { store, size } = mapping.backing!;
  const full = address < mapping.backedEnd ? refuseSpace(task, store!, 1) : null;
  return { kind: "bus", address, region: task.space.regionOf(mapping), size, full };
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
