// Runs any `Allocator` as the malloc of a C library that is otherwise glibc.
import type { AllocatorClass } from "../allocator.ts";
import { GLIBC } from "../glibc/profile.ts";
import type { LibcProfile } from "../profile.ts";
import { CustomAllocator } from "./custom_allocator.ts";

export function profileFor(Class: AllocatorClass, name: string = Class.name): LibcProfile {
  return { ...GLIBC, name, startAllocator: (runtime) => CustomAllocator.start(Class, runtime) };
}
