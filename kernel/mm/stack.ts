import type { Refusal } from "../base/causes.ts";
import { PROT_NONE, RLIMIT_STACK } from "../base/constants.ts";
import { STACK_GAP } from "../base/layout.ts";
import { PAGE_SIZE, pageDown } from "../base/units.ts";
import type { Caller } from "./caller.ts";
import { overLimit, refuseGrowth, refuseLocking } from "./limits.ts";
import { ACCOUNTED, GROWS_DOWN, LOCKED, type Mapping } from "./mapping.ts";
import { refuseCommit } from "./overcommit.ts";

/** Grows a stack down to `address`, which lies in the gap below it, or says why not (Linux's expand_downwards). */
export function growStack(task: Caller, stack: Mapping, address: number): Refusal | null {
  const start = pageDown(address);
  const pages = (stack.start - start) / PAGE_SIZE;
  const refusal = refuseStack(task, stack, start, pages);
  if (refusal !== null) return refusal;
  stack.beginLineage();
  task.space.extend(stack, start, stack.end);
  return null;
}

function refuseStack(task: Caller, stack: Mapping, start: number, pages: number): Refusal | null {
  const below = stack.previous;
  const tooDeep = overLimit(task, "RLIMIT_STACK", RLIMIT_STACK, stack.pages, pages);
  if (
    below !== null && !(below.flags & GROWS_DOWN) && below.protection !== PROT_NONE && start - below.end < STACK_GAP
  ) {
    return tooDeep ?? { rule: "occupied", start: start - STACK_GAP, end: stack.start, by: task.space.regionOf(below) };
  }
  if (start < task.machine.settings.mmapMinAddr) return { rule: "invalid", problem: "it is below mmap_min_addr" };
  return tooDeep ?? refuseGrowth(task, pages, false) ?? (stack.flags & LOCKED ? refuseLocking(task, pages) : null) ??
    (stack.flags & ACCOUNTED ? refuseCommit(task, pages) : null);
}
