import type { LibcProfile } from "../profile.ts";
import { CheckingAllocator, checkLevel } from "./checking.ts";
import { GlibcAllocator } from "./glibc_allocator.ts";
import { GlibcThreadStacks } from "./thread_stacks.ts";

export const GLIBC: LibcProfile = {
  name: "glibc",
  startAllocator(runtime) {
    const level = checkLevel(runtime.process.env);
    return level === null ? GlibcAllocator.start(runtime) : CheckingAllocator.start(runtime, level);
  },
  startThreadStacks: (runtime) => new GlibcThreadStacks(runtime),
  frameBytes: 0x170,
  code: { address: 0x7ffff7e06000, afterThreadStart: 256, afterThreadEnd: 304 },
  reallocZeroFrees: true,
  oddAlignment: { memalign: "round up", aligned_alloc: "round up" },
  sharesBreak: true,
  lacks: [],
};
