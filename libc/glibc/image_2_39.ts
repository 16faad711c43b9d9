import { BREAK_START } from "../../kernel/base/layout.ts";
import { PAGE_SIZE, type ProcessImage, PROT_EXEC, PROT_READ, PROT_WRITE, type Segment } from "../../kernel/mod.ts";

const PROGRAM = { name: "/opt/glibc-2.39/app", inode: 269 };
const LIBC = { name: "/opt/glibc-2.39/libc.so.6", inode: 270 };
const LOADER = { name: "/opt/glibc-2.39/ld-linux-x86-64.so.2", inode: 268 };

const R = PROT_READ;
const RX = PROT_READ | PROT_EXEC;
const RW = PROT_READ | PROT_WRITE;

// deno-fmt-ignore
const SEGMENTS: Segment[] = [
  { start: 0x555555554000, size: 0x1000, protection: R, ...PROGRAM, offset: 0, resident: [1, 0] },
  { start: 0x555555555000, size: 0x1000, protection: RX, ...PROGRAM, offset: 0x1000, resident: [1, 1] },
  { start: 0x555555556000, size: 0x1000, protection: R, ...PROGRAM, offset: 0x2000, resident: [1, 1] },
  { start: 0x555555557000, size: 0x1000, protection: R, accounted: true, ...PROGRAM, offset: 0x2000, written: [0, 1] },
  { start: 0x555555558000, size: 0x1000, protection: RW, ...PROGRAM, offset: 0x3000, written: [0, 1] },
  { start: 0x7ffff7de6000, size: 0x3000, protection: RW, written: [0, 2] },
  { start: 0x7ffff7de9000, size: 0x28000, protection: R, ...LIBC, offset: 0, resident: [40, 0] },
  { start: 0x7ffff7e11000, size: 0x14f000, protection: RX, ...LIBC, offset: 0x28000, resident: [175, 79] },
  { start: 0x7ffff7f60000, size: 0x53000, protection: R, ...LIBC, offset: 0x177000, resident: [16, 0] },
  { start: 0x7ffff7fb3000, size: 0x4000, protection: R, accounted: true, ...LIBC, offset: 0x1c9000, written: [0, 4] },
  { start: 0x7ffff7fb7000, size: 0x2000, protection: RW, ...LIBC, offset: 0x1cd000, written: [0, 2] },
  { start: 0x7ffff7fb9000, size: 0xa000, protection: RW, written: [0, 7] },
  { start: 0x7ffff7fc3000, size: 0x4000, protection: R, kind: "vvar" },
  { start: 0x7ffff7fc7000, size: 0x2000, protection: RX, kind: "vdso", resident: [2, 0] },
  { start: 0x7ffff7fc9000, size: 0x1000, protection: R, ...LOADER, offset: 0, resident: [1, 0] },
  { start: 0x7ffff7fca000, size: 0x26000, protection: RX, ...LOADER, offset: 0x1000, resident: [38, 0] },
  { start: 0x7ffff7ff0000, size: 0xb000, protection: R, ...LOADER, offset: 0x27000, resident: [11, 0] },
  { start: 0x7ffff7ffb000, size: 0x2000, protection: R, accounted: true, ...LOADER, offset: 0x32000, written: [0, 2] },
  { start: 0x7ffff7ffd000, size: 0x2000, protection: RW, ...LOADER, offset: 0x34000, written: [0, 2] },
  { start: 0x7ffffffde000, size: 0x21000, protection: RW, kind: "stack", written: [31, 2] },
];

/** What a minimal C program, linked against glibc 2.39, has mapped and touched when `main` begins. */
export const IMAGE_2_39: ProcessImage = Object.freeze({
  segments: Object.freeze(SEGMENTS.map((segment) => Object.freeze(segment))),
  breakStart: BREAK_START,
  stackPointer: 0x7fffffffeb90,
  dataBytes: 0x340,
  codeBytes: PAGE_SIZE,
});
