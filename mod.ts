/**
 * A model of Linux 6.12's memory management and glibc 2.36's malloc, which gives the same pointers, errors, `/proc`
 * lines and OOM victims as the real ones.
 *
 * ```ts
 * import assert from "node:assert/strict";
 * import { ENOMEM, Kernel, Libc, MiB } from "./mod.ts";
 *
 * const kernel = new Kernel({ ram: 512 * MiB });
 * kernel.writeFile("/proc/sys/vm/overcommit_memory", "2");
 * const libc = new Libc(kernel.spawn({ name: "store" }));
 *
 * assert.equal(libc.malloc(150 * MiB), 0x7fffee7dc010);
 * assert.equal(libc.fork(), null);
 * assert.equal(libc.errno, ENOMEM);
 * ```
 *
 * @module
 */

export * from "./kernel/mod.ts";
export * from "./libc/mod.ts";
export * from "./libc/checker/mod.ts";
export * from "./scenario/mod.ts";
