// What libc's accelerators take from the kernel besides its public face. Users cannot rely on any of it.
import type { Tlb } from "./mmu/fast/tlb.ts";
import { type Process, taskOf as plainTaskOf } from "./process.ts";
import type { Task as PlainTask } from "./tasks/task.ts";

export { machineOf } from "./kernel.ts";
export type { Machine } from "./tasks/machine.ts";
export { fill, locate, readScratch, writeScratch } from "./mmu/bulk.ts";
export { copy } from "./mmu/copy.ts";
export { inspect, tlbOf } from "./mmu/translate.ts";
export { wholeAddressOf } from "./mmu/fast/near_table.ts";
export type { Pool } from "./phys/pool.ts";
export type { Tlb };
export { ADDRESS_LIMIT, BREAK_START, POOL_CAPACITY, STACK_POINTER } from "./base/layout.ts";

export { pageCounts } from "./proc/smaps.ts";
export type Task = PlainTask;

export function taskOf(process: Process): Task {
  return plainTaskOf(process);
}

export function runLibraryCode(task: Task, total: number): void {
  task.process.support.runCode(0x7ffff7e06000, total);
}
