import { describe } from "../kernel/base/arguments.ts";
import type { ProgramOptions, SpawnOptions } from "../kernel/mod.ts";
import type { AllocatorClass } from "./allocator.ts";
import { profileFor } from "./custom/profile.ts";
import { LIBC_NAMES, type LibcName, LIBRARIES } from "./libraries.ts";
import type { LibcProfile } from "./profile.ts";
import type { Runtime } from "./runtime.ts";

/** How to set up a process's C library. */
export interface LibcOptions {
  /** One of `LIBC_NAMES`, or a class of your own. The default is glibc 2.36. */
  allocator?: LibcName | AllocatorClass;
  /** Notes where each block came from, for `liveBlocks`. This slows malloc and free. */
  trackBlocks?: boolean;
}

/** How to start a process on a C library. */
export interface LibcSpawnOptions extends SpawnOptions, LibcOptions {}

/** The program that `execve` or `posix_spawn` starts. What is left out stays as it is. */
export interface LibcProgramOptions extends ProgramOptions, LibcOptions {}

export const LIBC_OPTIONS = ["allocator", "trackBlocks"];
export const PROGRAM_OPTIONS = [...LIBC_OPTIONS, "image", "env"];

/** Another C library brings its own image. */
export function nextProgram(
  now: Runtime,
  { allocator, trackBlocks = now.log?.tracksBlocks, image, env }: LibcProgramOptions,
): { profile: LibcProfile; tracksBlocks: boolean; program: ProgramOptions } {
  const profile = allocator === undefined ? now.profile : profileOf(allocator);
  if (allocator !== undefined) image ??= profile.image;
  return { profile, tracksBlocks: flag(trackBlocks, "trackBlocks"), program: { image, env } };
}

export function profileOf(allocator: LibcOptions["allocator"] = "glibc"): LibcProfile {
  if (typeof allocator === "function") return profileFor(allocator);
  if (LIBC_NAMES.includes(allocator)) return LIBRARIES[allocator];
  const names = LIBC_NAMES.map((name) => `"${name}"`).join(", ");
  throw new RangeError(
    `the allocator must be ${names} or a class whose constructor takes the host, but is ${describe(allocator)}`,
  );
}

export function flag(value: boolean | undefined, what: string): boolean {
  if (value === undefined || typeof value === "boolean") return value ?? false;
  throw new TypeError(`${what} must be true or false, but is ${describe(value)}`);
}
