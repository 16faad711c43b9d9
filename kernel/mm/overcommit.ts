// Overcommit: whether the kernel promises memory that it has not yet had to find. Figures are pages.
//
//   vm.overcommit_memory   refuses
//   0, the default         only a single request for more than RAM plus swap
//   1                      nothing
//   2                      whatever would take Committed_AS to CommitLimit, less two reserves
import type { Refusal } from "../base/causes.ts";
import { PAGE_SIZE } from "../base/units.ts";
import type { Caller } from "./caller.ts";
import type { System } from "./system.ts";

/** What the rule asks about a process. */
interface Applicant {
  readonly isRoot: boolean;
  readonly space: { readonly total: number };
}

/** The rule (Linux's __vm_enough_memory). `pending` pages have been granted to this call but are not counted yet. */
export function commitRefusal(machine: System, applicant: Applicant, pages: number, pending = 0): Refusal | null {
  const { overcommitMemory, adminReserveKbytes, userReserveKbytes } = machine.settings;
  const requested = pages * PAGE_SIZE;
  if (overcommitMemory === 1) return null;
  if (overcommitMemory === 0) {
    const total = machine.ram + machine.swap;
    return pages > total ? { rule: "RAM plus swap", limit: total * PAGE_SIZE, requested } : null;
  }
  // The first reserve lets root log in and clean up. The second keeps one large process from taking all the rest.
  const adminReserve = (applicant.isRoot ? 0 : Math.floor(adminReserveKbytes / 4)) * PAGE_SIZE;
  const userReserve = Math.floor(Math.min(applicant.space.total / 32, userReserveKbytes / 4)) * PAGE_SIZE;
  const limit = machine.commitLimit * PAGE_SIZE;
  const used = (machine.committed + pending) * PAGE_SIZE;
  if (used + requested < limit - adminReserve - userReserve) return null;
  return { rule: "CommitLimit", limit, used, requested, adminReserve, userReserve };
}

/** How many of `pages` the rule grants to one who asks for them one at a time, as a tmpfs does. */
export function committable(task: Caller, pages: number): number {
  const refusal = commitRefusal(task.machine, task, pages);
  if (refusal?.rule !== "CommitLimit") return pages;
  return Math.max(0, (refusal.limit - refusal.adminReserve - refusal.userReserve - refusal.used) / PAGE_SIZE - 1);
}

/** Applies the rule to a call, and logs a refusal. */
export function refuseCommit(task: Caller, pages: number, pending = 0): Refusal | null {
  const refusal = commitRefusal(task.machine, task, pages, pending);
  if (refusal !== null) task.machine.log.write(task.commitWarning ??= commitWarning(task), 1, pages);
  return refusal;
}

/** The log outlives the task, so this holds on to no more of it than it prints. */
function commitWarning({ pid, command }: Caller): (pages: number) => string[] {
  return (pages) => [
    `__vm_enough_memory: pid: ${pid}, comm: ${command}, bytes: ${pages * PAGE_SIZE} ` +
    "not enough memory for the allocation",
  ];
}
