import { PAGE_SIZE } from "../base/units.ts";
import { accessibleLength, faultRange } from "../fault/fault.ts";
import { READ } from "../fault/intent.ts";
import type { Task } from "../tasks/task.ts";
import { locate } from "./bulk.ts";
import { contentsAt, tlbOf } from "./translate.ts";

/** How many bytes come before the first NUL, or `most` if none does. It reads no page beyond that byte's. */
export function stringLength(task: Task, address: number, most: number): number {
  for (let length = 0; length < most;) {
    const at = address + length;
    // Pages of one other byte need only their faults, however many there are.
    const like = tlbOf(task).slotOf(at, true) < 0 ? contentsAt(task, at) : null;
    const isUniform = like !== null && like.fill > 0;
    const count = Math.min(most - length, isUniform ? like.end - at : PAGE_SIZE - at % PAGE_SIZE);
    if (isUniform) faultRange(task, at, count, READ);
    else {
      const offset = locate(task, at, false);
      const found = task.machine.frames.pool.bytes.subarray(offset, offset + count).indexOf(0);
      if (found >= 0) return length + found;
    }
    length += count;
  }
  return most;
}

/** The same without a signal: -1 if a byte on the way cannot be read. */
export function reachableStringLength(task: Task, address: number, most: number): number {
  for (let length = 0; length < most;) {
    const at = address + length;
    if (accessibleLength(task, at, 1, false) === 0) return -1;
    const count = Math.min(most - length, PAGE_SIZE - at % PAGE_SIZE);
    const found = stringLength(task, at, count);
    length += found;
    if (found < count) return length;
  }
  return most;
}
