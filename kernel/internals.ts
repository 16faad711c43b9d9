// What libc's accelerators take from the kernel besides its public face. Users cannot rely on any of it.
export type { Tlb } from "./mmu/fast/tlb.ts";
export { tlbOf } from "./mmu/translate.ts";
export type { Pool } from "./phys/pool.ts";
export { taskOf } from "./process.ts";
