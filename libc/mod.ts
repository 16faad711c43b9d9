// The C library's public face.
export { Libc, type LibcOptions } from "./libc.ts";
export type { BlockState, HeapBlock, Mallinfo } from "./allocator.ts";
export type { HeapReport } from "./heap_report.ts";
export { UnsupportedCall } from "./errors.ts";
export * from "./constants.ts";
