import { PROT_EXEC, PROT_READ, PROT_WRITE } from "../../kernel/base/constants.ts";
import type { ProcessImage } from "../../kernel/mod.ts";
import type { LibcProfile } from "../profile.ts";
import { MuslAllocator } from "./musl_allocator.ts";
import { MuslThreadStacks } from "./thread_stacks.ts";

const PROGRAM = { name: "/opt/musl/app", inode: 265 };

const R = PROT_READ;
const RX = PROT_READ | PROT_EXEC;
const RW = PROT_READ | PROT_WRITE;

/** A minimal C program, linked statically, when `main` begins. */
// deno-fmt-ignore
const IMAGE: ProcessImage = {
  segments: [
    { start: 0x400000, size: 0x1000, protection: R, ...PROGRAM, offset: 0, resident: [1, 0] },
    { start: 0x401000, size: 0x6000, protection: RX, ...PROGRAM, offset: 0x1000, resident: [6, 6] },
    { start: 0x407000, size: 0x1000, protection: R, ...PROGRAM, offset: 0x7000, resident: [1, 1] },
    { start: 0x408000, size: 0x2000, protection: RW, ...PROGRAM, offset: 0x7000, resident: [1, 1], written: [1, 1] },
    { start: 0x7ffff7ff9000, size: 0x4000, protection: R, kind: "vvar" },
    { start: 0x7ffff7ffd000, size: 0x2000, protection: RX, kind: "vdso" },
    { start: 0x7ffffffde000, size: 0x21000, protection: RW, kind: "stack", written: [32, 1] },
  ],
  breakStart: 0x40a000,
  stackPointer: 0x7fffffffecc0,
  dataBytes: 0x188,
  codeBytes: 0x6000,
};

export const MUSL: LibcProfile = {
  name: "musl",
  image: IMAGE,
  startAllocator: (runtime) => new MuslAllocator(runtime),
  startThreadStacks: (runtime) => new MuslThreadStacks(runtime.process),
  frameBytes: 0x120,
  code: { address: 0x401000, afterThreadStart: 0, afterThreadEnd: 0 },
  reallocZeroFrees: false,
  oddAlignment: { memalign: "refuse all but 0", aligned_alloc: "refuse all but 0" },
  sharesBreak: false,
  lacks: ["pvalloc"],
};
