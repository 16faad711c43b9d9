import type { Memory } from "../kernel/mod.ts";
import { PAGE_SIZE } from "../kernel/base/units.ts";

/**
 * The difference between the first two bytes that differ, or 0. No page beyond them is read, and each that is read
 * takes its fault.
 */
export function compareBytes(memory: Memory, first: number, second: number, length: number): number {
  for (let done = 0, count; done < length; done += count) {
    const [a, b] = [first + done, second + done];
    count = Math.min(length - done, PAGE_SIZE - a % PAGE_SIZE, PAGE_SIZE - b % PAGE_SIZE);
    const [left, right] = [memory.read(a, count), memory.read(b, count)];
    for (let i = 0; i < count; i++) if (left[i] !== right[i]) return left[i] - right[i];
  }
  return 0;
}
