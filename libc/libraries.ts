// The C libraries that a process can be started on.
import { profileFor } from "./custom/profile.ts";
import { FirstFit } from "./first_fit/first_fit.ts";
import { GLIBC, GLIBC_2_39 } from "./glibc/profile.ts";
import { MinixAllocator } from "./minix/minix_allocator.ts";
import { MUSL } from "./musl/profile.ts";
import type { LibcProfile } from "./profile.ts";

/** The name of a built-in C library or allocator. */
export type LibcName = "glibc" | "glibc-2.39" | "musl" | "minix" | "first-fit";

export const LIBRARIES: Record<LibcName, LibcProfile> = {
  "glibc": GLIBC,
  "glibc-2.39": GLIBC_2_39,
  "musl": MUSL,
  "minix": { ...GLIBC, name: "minix", startAllocator: (runtime) => new MinixAllocator(runtime) },
  "first-fit": profileFor(FirstFit, "first-fit"),
};

/** The names that `Libc.spawn` and a scenario's `libc=` take. The first is the default. */
export const LIBC_NAMES: readonly LibcName[] = Object.freeze(Object.keys(LIBRARIES) as LibcName[]);
