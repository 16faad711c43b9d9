import { DEFAULT_IMAGE, KiB } from "../../kernel/mod.ts";
import type { LibcProfile } from "../profile.ts";
import { CheckingAllocator } from "./checking.ts";
import { parametersFrom } from "./environment.ts";
import { GlibcAllocator } from "./glibc_allocator.ts";
import { Heap } from "./heap.ts";
import { IMAGE_2_39 } from "./image_2_39.ts";
import { GlibcThreadStacks } from "./thread_stacks.ts";
import { type GlibcVersion, VERSION_2_36, VERSION_2_39 } from "./versions.ts";

function partsOf(version: GlibcVersion): Pick<LibcProfile, "name" | "startAllocator" | "startThreadStacks"> {
  return {
    name: version.name,
    startAllocator(runtime) {
      const parameters = parametersFrom(runtime, version);
      if (parameters.isChecking) return CheckingAllocator.start(runtime, version, parameters);
      return new GlibcAllocator(new Heap(runtime, runtime.words, version, parameters), true);
    },
    startThreadStacks: (runtime) => new GlibcThreadStacks(runtime, version),
  };
}

export const GLIBC: LibcProfile = Object.freeze<LibcProfile>({
  ...partsOf(VERSION_2_36),
  image: DEFAULT_IMAGE,
  frameBytes: 0x170,
  code: { address: 0x7ffff7e06000, afterThreadStart: 256, afterThreadEnd: 304 },
  spawnStackBytes: 36 * KiB,
  reallocZeroFrees: true,
  oddAlignment: { memalign: "round up", aligned_alloc: "round up" },
  sharesBreak: true,
  lacks: [],
});

export const GLIBC_2_39: LibcProfile = Object.freeze<LibcProfile>({
  ...GLIBC,
  ...partsOf(VERSION_2_39),
  image: IMAGE_2_39,
  code: { address: 0x7ffff7e11000, afterThreadStart: 334, afterThreadEnd: 350 },
  oddAlignment: { memalign: "round up", aligned_alloc: "refuse" },
});
