// The C libraries that a process can be started on.
import { GLIBC } from "./glibc/profile.ts";
import { MinixAllocator } from "./minix/minix_allocator.ts";
import type { LibcProfile } from "./profile.ts";

export const LIBRARIES = {
  "glibc": GLIBC,
  "minix": { ...GLIBC, name: "minix", startAllocator: (runtime) => new MinixAllocator(runtime) } as LibcProfile,
};

/** The name of a built-in C library or allocator. */
export type LibcName = keyof typeof LIBRARIES;

/** The names that `Libc.spawn` and a scenario's `libc=` take. The first is the default. */
export const LIBC_NAMES: readonly LibcName[] = Object.freeze(Object.keys(LIBRARIES) as LibcName[]);
