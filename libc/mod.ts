// The C library's public face.
export { Libc } from "./libc.ts";
export type { LibcOptions, LibcProgramOptions, LibcSpawnOptions } from "./options.ts";
export type { FailurePlan, LiveBlock } from "./allocation_log.ts";
export type { ArenaLayout } from "./profile.ts";
export { LIBC_NAMES, type LibcName } from "./libraries.ts";
export type { Allocator, AllocatorClass, AllocatorHost, BlockState, HeapBlock, HeapWalker } from "./allocator.ts";
export type { ArenaTotals, HeapReport, HeapSummary, Reservations } from "./heap_report.ts";
export type { Mallinfo } from "./tuning.ts";
export type { SystemCalls } from "./system_calls.ts";
export { UnsupportedCall } from "./errors.ts";
export * from "./constants.ts";
