// What a minimal C program, linked against glibc 2.36, has mapped and touched when `main` begins.
import { PROT_EXEC, PROT_READ, PROT_WRITE } from "../base/constants.ts";
import { populate, READ, WRITE } from "../pages/demand.ts";
import type { Task } from "../task.ts";
import { PAGE_SIZE } from "../base/units.ts";
import { ACCOUNTED, DEVICE, DONT_DUMP, FIRST_STACK, GROWS_DOWN, type ImageFile, Mapping, SPECIAL } from "./mapping.ts";

const PROGRAM: ImageFile = { name: "/usr/bin/app", device: "00:02", inode: 258 };
const LIBC: ImageFile = { name: "/usr/lib/x86_64-linux-gnu/libc.so.6", device: "00:02", inode: 252 };
const LOADER: ImageFile = { name: "/usr/lib/x86_64-linux-gnu/ld-linux-x86-64.so.2", device: "00:02", inode: 251 };
const VVAR: ImageFile = { name: "[vvar]", device: "00:00", inode: 0 };
const VDSO: ImageFile = { name: "[vdso]", device: "00:00", inode: 0 };

const R = PROT_READ;
const RX = PROT_READ | PROT_EXEC;
const RW = PROT_READ | PROT_WRITE;
const LIBC_CODE = 0x7ffff7e06000;

/** The size of the program's own code: VmExe. */
export const PROGRAM_CODE_PAGES = 1;

interface Segment {
  start: number;
  pages: number;
  protection: number;
  flags?: number;
  file?: ImageFile;
  offset?: number;
  /** Resident pages of the file: in a new process, and in a child that has just returned from fork. */
  resident?: [number, number];
  /** The pages that have been written, as a first and a count. */
  written?: [number, number];
}

// Read-only segments that are accounted were writable while the loader relocated them.
// deno-fmt-ignore
const SEGMENTS: Segment[] = [
  { start: 0x555555554000, pages: 1, protection: R, file: PROGRAM, offset: 0, resident: [1, 0] },
  { start: 0x555555555000, pages: 1, protection: RX, file: PROGRAM, offset: 1, resident: [1, 1] },
  { start: 0x555555556000, pages: 1, protection: R, file: PROGRAM, offset: 2, resident: [1, 1] },
  { start: 0x555555557000, pages: 1, protection: R, flags: ACCOUNTED, file: PROGRAM, offset: 2, written: [0, 1] },
  { start: 0x555555558000, pages: 1, protection: RW, flags: ACCOUNTED, file: PROGRAM, offset: 3, written: [0, 1] },
  { start: 0x7ffff7ddd000, pages: 3, protection: RW, flags: ACCOUNTED, written: [0, 2] },
  { start: 0x7ffff7de0000, pages: 38, protection: R, file: LIBC, offset: 0, resident: [38, 0] },
  { start: LIBC_CODE, pages: 342, protection: RX, file: LIBC, offset: 0x26, resident: [138, 64] },
  { start: 0x7ffff7f5c000, pages: 83, protection: R, file: LIBC, offset: 0x17c },
  { start: 0x7ffff7faf000, pages: 4, protection: R, flags: ACCOUNTED, file: LIBC, offset: 0x1cf, written: [0, 4] },
  { start: 0x7ffff7fb3000, pages: 2, protection: RW, flags: ACCOUNTED, file: LIBC, offset: 0x1d3, written: [0, 2] },
  { start: 0x7ffff7fb5000, pages: 15, protection: RW, flags: ACCOUNTED, written: [0, 6] },
  { start: 0x7ffff7fc4000, pages: 4, protection: R, flags: SPECIAL | DEVICE | DONT_DUMP, file: VVAR },
  { start: 0x7ffff7fc8000, pages: 2, protection: RX, flags: SPECIAL, file: VDSO, resident: [1, 0] },
  { start: 0x7ffff7fca000, pages: 1, protection: R, file: LOADER, offset: 0, resident: [1, 0] },
  { start: 0x7ffff7fcb000, pages: 38, protection: RX, file: LOADER, offset: 1, resident: [37, 0] },
  { start: 0x7ffff7ff1000, pages: 10, protection: R, file: LOADER, offset: 0x27, resident: [10, 0] },
  { start: 0x7ffff7ffb000, pages: 2, protection: R, flags: ACCOUNTED, file: LOADER, offset: 0x31, written: [0, 2] },
  { start: 0x7ffff7ffd000, pages: 2, protection: RW, flags: ACCOUNTED, file: LOADER, offset: 0x33, written: [0, 2] },
  { start: 0x7ffffffde000, pages: 33, protection: RW, flags: ACCOUNTED | GROWS_DOWN | FIRST_STACK, written: [31, 2] },
];

export const IMAGE_COMMITTED_PAGES: number = SEGMENTS
  .reduce((sum, { flags = 0, pages }) => sum + (flags & ACCOUNTED ? pages : 0), 0);

/** Maps the image and faults its pages in, which the process may not survive. */
export function loadImage(task: Task): void {
  const mappings = SEGMENTS.map(({ start, pages, protection, flags, file, offset, resident }) => {
    const mapping = new Mapping(start, start + pages * PAGE_SIZE, protection, flags ?? 0, file ?? null);
    mapping.pageOffset = offset ?? mapping.pageOffset;
    mapping.filePages = resident?.[0] ?? 0;
    return task.space.insert(mapping, null);
  });
  SEGMENTS.forEach(({ start, written, resident }, index) => {
    const first = start / PAGE_SIZE + (written?.[0] ?? 0);
    if (written) populate(task, mappings[index], first, first + written[1], WRITE);
    else if (resident) populate(task, mappings[index], first, first + 1, READ);
  });
}

const RESIDENT_AFTER_FORK = new Map(SEGMENTS.map(({ start, resident }) => [start, resident?.[1] ?? 0]));

/** Fork copies no entries for a file's pages: the child has only those that it runs on its way back. */
export function filePagesAfterFork(mapping: Mapping): number {
  return mapping.filePages === 0 ? 0 : Math.min(mapping.filePages, RESIDENT_AFTER_FORK.get(mapping.start) ?? 0);
}

/** Faults in libc's code until `total` pages of files are resident, as running more of it does. */
export function runLibraryCode(task: Task, total: number): void {
  const code = task.space.mappings.at(LIBC_CODE);
  if (code?.backing !== LIBC) return;
  const added = Math.max(0, Math.min(total - task.pages.file, code.pages - code.filePages));
  code.filePages += added;
  task.pages.file += added;
}
