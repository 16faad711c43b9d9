import { PAGE_SIZE } from "../base/units.ts";
import { faultRange } from "../fault/fault.ts";
import { READ } from "../fault/intent.ts";
import type { Task } from "../tasks/task.ts";
import { readCopy } from "./bulk.ts";
import { contentsAt } from "./translate.ts";

/** The difference between the first two bytes that differ, or 0. It reads no page beyond theirs. */
export function compare(task: Task, first: number, second: number, length: number): number {
  for (let done = 0, count; done < length; done += count) {
    const [a, b] = [first + done, second + done];
    count = length - done > PAGE_SIZE ? Math.min(length - done, sameFillAt(task, a, b)) : 0;
    if (count > 0) {
      faultRange(task, a, count, READ);
      faultRange(task, b, count, READ);
      continue;
    }
    count = Math.min(length - done, PAGE_SIZE - a % PAGE_SIZE, PAGE_SIZE - b % PAGE_SIZE);
    const [left, right] = [readCopy(task, a, count), readCopy(task, b, count)];
    for (let i = 0; i < count; i++) if (left[i] !== right[i]) return left[i] - right[i];
  }
  return 0;
}

/** How far both ranges are pages of one and the same byte. Those need only their faults, however many there are. */
function sameFillAt(task: Task, a: number, b: number): number {
  const [left, right] = [contentsAt(task, a), contentsAt(task, b)];
  return left.fill >= 0 && left.fill === right.fill ? Math.min(left.end - a, right.end - b) : 0;
}
