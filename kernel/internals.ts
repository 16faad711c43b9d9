// What the layers above take from the kernel besides its public face. Users cannot rely on any of it.
export { machineOf } from "./kernel.ts";
export type { Machine } from "./machine.ts";
export { fill, locate, readScratch, writeScratch } from "./pages/bulk.ts";
export { copy } from "./pages/copy.ts";
export { inspect } from "./pages/fault.ts";
export { wholeAddressOf } from "./pages/near_table.ts";
export { type Pool, POOL_CAPACITY } from "./pages/pool.ts";
export type { Tlb } from "./pages/tlb.ts";
export { pageCounts } from "./proc/smaps.ts";
export { taskOf } from "./process.ts";
export { runLibraryCode } from "./space/image.ts";
export { ADDRESS_LIMIT, BREAK_START, STACK_POINTER } from "./space/layout.ts";
export type { Task } from "./task.ts";
