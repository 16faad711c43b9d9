// What a process has mapped when it starts: as its caller describes it, and as the kernel keeps it once checked.
import { describe, inRange, knownOptions, text } from "../base/arguments.ts";
import { PROT_WRITE } from "../base/constants.ts";
import { ADDRESS_LIMIT, MMAP_TOP } from "../base/layout.ts";
import { hex, isPageAligned, PAGE_SIZE, pageDown, pageUp } from "../base/units.ts";
import { type Backing, ImageFile } from "./backing.ts";
import { ACCOUNTED, DEVICE, DONT_DUMP, FIRST_STACK, GROWS_DOWN, Mapping, SPECIAL } from "./mapping.ts";

/** One mapping of a `ProcessImage`. Its `start`, `size` and `offset` are multiples of the page size. */
export interface Segment {
  /** Its first address. */
  readonly start: number;
  /** Its length in bytes. */
  readonly size: number;
  /** `PROT_READ`, `PROT_WRITE` and `PROT_EXEC`, or-ed together. */
  readonly protection: number;
  /** What `/proc/PID/maps` calls it. */
  readonly name?: string;
  /** Makes it a private mapping of a file, which reads as zeros and takes none of the machine's memory. */
  readonly inode?: number;
  /** Where in that file it starts, in bytes. */
  readonly offset?: number;
  /** A stack grows down. The other two are the kernel's own mappings. */
  readonly kind?: "stack" | "vvar" | "vdso";
  /** Whether it counts toward Committed_AS: by default, if it is writable. */
  readonly accounted?: boolean;
  /** How many pages of its file are resident: in a new process, and in a child that has just returned from fork. */
  readonly resident?: readonly [atStart: number, afterFork: number];
  /** Whether the dynamic loader maps it, and so can report a limit that is too low for it. */
  readonly isLibrary?: boolean;
  /** The pages that have been written. */
  readonly written?: readonly [first: number, count: number];
  /** What it starts with, whatever its protection. Zeros follow. */
  readonly bytes?: Uint8Array;
}

/** What a process has mapped when it starts. */
export interface ProcessImage {
  /** Its mappings, in any order. */
  readonly segments: readonly Segment[];
  /** The program break, from which `brk` grows the heap. */
  readonly breakStart: number;
  /** Its first stack pointer, which marks `[stack]`: by default the end of the highest stack. */
  readonly stackPointer?: number;
  /** The size of its initialised data, which `brk` counts toward RLIMIT_DATA: 0 by default. */
  readonly dataBytes?: number;
  /** The size of its own code, VmExe: by default all that is executable. */
  readonly codeBytes?: number;
  /** Where `mmap` starts to look for room, downward: 0x7ffff7fff000 by default. */
  readonly mmapTop?: number;
}

/** A segment, with the mapping to copy for it. */
export interface Placed extends Segment {
  readonly mapping: Mapping;
}

/** A checked image. It never changes, so processes share it. */
export interface Layout {
  readonly image: ProcessImage;
  /** By their first addresses, in order. */
  readonly segments: ReadonlyMap<number, Placed>;
  readonly breakStart: number;
  readonly stackPointer: number;
  readonly dataBytes: number;
  readonly codePages: number;
  readonly mmapTop: number;
}

const IMAGE_FIELDS = ["segments", "breakStart", "stackPointer", "dataBytes", "codeBytes", "mmapTop"];
const SEGMENT_FIELDS = "start size protection name inode offset kind accounted isLibrary resident written bytes".split(
  " ",
);
const KIND_FLAGS = { stack: GROWS_DOWN | FIRST_STACK, vvar: SPECIAL | DEVICE | DONT_DUMP, vdso: SPECIAL };

/** Throws a `TypeError` or `RangeError` that starts with `what`, if the image makes no sense. */
export function layOut(image: ProcessImage, what: string): Layout {
  knownOptions(image, what, IMAGE_FIELDS);
  if (!Array.isArray(image.segments)) {
    throw new TypeError(`${what}'s segments must be an array, but are ${describe(image.segments)}`);
  }
  const backings = new Map<string, Backing>();
  const placed = image.segments.map((segment, i) => checkSegment(segment, `${what}'s segment ${i}`, backings));
  placed.sort((a, b) => a.mapping.start - b.mapping.start);
  const mappings = placed.map(({ mapping }) => mapping);
  const overlap = mappings.find(({ start }, i) => i > 0 && start < mappings[i - 1].end);
  if (overlap) throw new RangeError(`${what} has two segments at ${hex(overlap.start)}`);
  const field = (name: keyof ProcessImage, fallback?: number): number =>
    inRange((image[name] ?? fallback) as number, `${what}'s ${name}`, 0, ADDRESS_LIMIT);
  return {
    image,
    segments: new Map(placed.map((segment) => [segment.mapping.start, segment])),
    breakStart: field("breakStart"),
    stackPointer: field("stackPointer", mappings.findLast(({ flags }) => flags & GROWS_DOWN)?.end ?? 0),
    dataBytes: field("dataBytes", 0),
    codePages: pageUp(field("codeBytes", ADDRESS_LIMIT)) / PAGE_SIZE,
    mmapTop: pageDown(field("mmapTop", MMAP_TOP)),
  };
}

function checkSegment(segment: Segment, what: string, backings: Map<string, Backing>): Placed {
  knownOptions(segment, what, SEGMENT_FIELDS);
  const { kind, bytes, resident = [0, 0], written = [0, 0] } = segment;
  const start = wholePages(segment.start, `${what}'s start`, 0, ADDRESS_LIMIT - PAGE_SIZE);
  const size = wholePages(segment.size, `${what}'s size`, PAGE_SIZE, ADDRESS_LIMIT - start);
  const protection = inRange(segment.protection, `${what}'s protection`, 0, 7);
  if (kind !== undefined && !Object.hasOwn(KIND_FLAGS, kind)) {
    throw new RangeError(`${what}'s kind must be stack, vvar or vdso, but is ${describe(kind)}`);
  }
  if (bytes !== undefined && !(bytes instanceof Uint8Array)) {
    throw new TypeError(`${what}'s bytes must be a Uint8Array, but are ${describe(bytes)}`);
  }
  inRange(bytes?.length ?? 0, `the length of ${what}'s bytes`, 0, size);
  for (const i of [0, 1]) inRange(resident[i], `${what}'s resident pages`, 0, size / PAGE_SIZE);
  const first = inRange(written[0], `${what}'s first written page`, 0, size / PAGE_SIZE);
  inRange(written[1], `${what}'s count of written pages`, 0, size / PAGE_SIZE - first);

  const flags = (kind ? KIND_FLAGS[kind] : 0) | (segment.accounted ?? protection & PROT_WRITE ? ACCOUNTED : 0);
  const mapping = new Mapping(start, start + size, protection, flags, backingFor(segment, what, backings));
  if (segment.inode) mapping.pageOffset = wholePages(segment.offset ?? 0, `${what}'s offset`, 0, 2 ** 52) / PAGE_SIZE;
  return { ...segment, mapping };
}

/** Segments of one file get one backing, so that they can merge. */
function backingFor({ name, kind, inode = 0 }: Segment, what: string, backings: Map<string, Backing>): Backing | null {
  name ??= kind === "vvar" || kind === "vdso" ? `[${kind}]` : "";
  const key = `${inRange(inode, `${what}'s inode`, 0, 2 ** 32)} ${text(name, `${what}'s name`)}`;
  if (name === "" && inode === 0) return null;
  if (!backings.has(key)) backings.set(key, new ImageFile(name, inode));
  return backings.get(key)!;
}

function wholePages(value: number, what: string, min: number, max: number): number {
  const bytes = inRange(value, what, min, max);
  if (!isPageAligned(bytes)) throw new RangeError(`${what} must be a multiple of 4096, but is ${hex(bytes)}`);
  return bytes;
}
