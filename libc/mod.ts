// The C library's public face.
export { Libc, type LibcOptions, type LibcSpawnOptions } from "./libc.ts";
export { LIBC_NAMES, type LibcName } from "./libraries.ts";
export type { Allocator, AllocatorClass, AllocatorHost, BlockState, HeapBlock, HeapWalker } from "./allocator.ts";
export type { ArenaTotals, HeapReport, HeapSummary } from "./heap_report.ts";
export type { Mallinfo } from "./tuning.ts";
export { UnsupportedCall } from "./errors.ts";
export * from "./constants.ts";
