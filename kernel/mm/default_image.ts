import { PROT_EXEC, PROT_READ, PROT_WRITE } from "../base/constants.ts";
import { BREAK_START, STACK_POINTER } from "../base/layout.ts";
import { PAGE_SIZE } from "../base/units.ts";
import { type Layout, layOut, type ProcessImage, type Segment } from "./image.ts";

const PROGRAM = { name: "/usr/bin/app", inode: 258 };
const LIBC = { name: "/usr/lib/x86_64-linux-gnu/libc.so.6", inode: 252, isLibrary: true };
const LOADER = { name: "/usr/lib/x86_64-linux-gnu/ld-linux-x86-64.so.2", inode: 251 };

const R = PROT_READ;
const RX = PROT_READ | PROT_EXEC;
const RW = PROT_READ | PROT_WRITE;

// Read-only segments that are accounted were writable while the loader relocated them.
// deno-fmt-ignore
const SEGMENTS: Segment[] = [
  { start: 0x555555554000, size: 0x1000, protection: R, ...PROGRAM, offset: 0, resident: [1, 0] },
  { start: 0x555555555000, size: 0x1000, protection: RX, ...PROGRAM, offset: 0x1000, resident: [1, 1] },
  { start: 0x555555556000, size: 0x1000, protection: R, ...PROGRAM, offset: 0x2000, resident: [1, 1] },
  { start: 0x555555557000, size: 0x1000, protection: R, accounted: true, ...PROGRAM, offset: 0x2000, written: [0, 1] },
  { start: 0x555555558000, size: 0x1000, protection: RW, ...PROGRAM, offset: 0x3000, written: [0, 1] },
  { start: 0x7ffff7ddd000, size: 0x3000, protection: RW, isLibrary: true, written: [0, 2] },
  { start: 0x7ffff7de0000, size: 0x26000, protection: R, ...LIBC, offset: 0, resident: [38, 0] },
  { start: 0x7ffff7e06000, size: 0x156000, protection: RX, ...LIBC, offset: 0x26000, resident: [138, 64] },
  { start: 0x7ffff7f5c000, size: 0x53000, protection: R, ...LIBC, offset: 0x17c000 },
  { start: 0x7ffff7faf000, size: 0x4000, protection: R, accounted: true, ...LIBC, offset: 0x1cf000, written: [0, 4] },
  { start: 0x7ffff7fb3000, size: 0x2000, protection: RW, ...LIBC, offset: 0x1d3000, written: [0, 2] },
  { start: 0x7ffff7fb5000, size: 0xf000, protection: RW, isLibrary: true, written: [0, 6] },
  { start: 0x7ffff7fc4000, size: 0x4000, protection: R, kind: "vvar" },
  { start: 0x7ffff7fc8000, size: 0x2000, protection: RX, kind: "vdso", resident: [1, 0] },
  { start: 0x7ffff7fca000, size: 0x1000, protection: R, ...LOADER, offset: 0, resident: [1, 0] },
  { start: 0x7ffff7fcb000, size: 0x26000, protection: RX, ...LOADER, offset: 0x1000, resident: [37, 0] },
  { start: 0x7ffff7ff1000, size: 0xa000, protection: R, ...LOADER, offset: 0x27000, resident: [10, 0] },
  { start: 0x7ffff7ffb000, size: 0x2000, protection: R, accounted: true, ...LOADER, offset: 0x31000, written: [0, 2] },
  { start: 0x7ffff7ffd000, size: 0x2000, protection: RW, ...LOADER, offset: 0x33000, written: [0, 2] },
  { start: 0x7ffffffde000, size: 0x21000, protection: RW, kind: "stack", written: [31, 2] },
];

/** What a minimal C program, linked against glibc 2.36, has mapped and touched when `main` begins. */
export const DEFAULT_IMAGE: ProcessImage = Object.freeze({
  segments: Object.freeze(SEGMENTS.map((segment) => Object.freeze(segment))),
  breakStart: BREAK_START,
  stackPointer: STACK_POINTER,
  dataBytes: 0x340,
  codeBytes: PAGE_SIZE,
});

export const DEFAULT_LAYOUT: Layout = layOut(DEFAULT_IMAGE, "the default image");
