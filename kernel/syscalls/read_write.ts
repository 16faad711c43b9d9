// Moving bytes between a file and a process. Pages of one repeated byte go as a range, and others one at a time.
import { EBADF, EFAULT, EINVAL, EISDIR, ENOSPC, ESPIPE } from "../base/errno.ts";
import { O_CREAT, O_RDONLY, O_WRONLY } from "../base/file_constants.ts";
import { ADDRESS_LIMIT } from "../base/layout.ts";
import { hex, isPageAligned, MiB, PAGE_SIZE, pageDown, pageUp } from "../base/units.ts";
import { accessibleLength } from "../fault/fault.ts";
import { cachePages, refuseSpace } from "../fault/page_cache.ts";
import { fileOf, type OpenFile } from "../fs/descriptors.ts";
import type { File } from "../fs/file.ts";
import { FileError } from "../fs/file_error.ts";
import { fill, readCopy, writeFrom } from "../mmu/bulk.ts";
import { contentsAt } from "../mmu/translate.ts";
import { fillAt, fillWholePages, readBytes, writeBytes } from "../phys/contents.ts";
import type { Task } from "../tasks/task.ts";
import { growFile, requireFit } from "./file_space.ts";
import { openPath } from "./open.ts";

/** The most that one call moves. */
const LONGEST = 0x7ffff000;
const LONGEST_OUTPUT = 16 * MiB;

/** Without an `offset`, from the descriptor's position. */
export function read(task: Task, fd: number, address: number, count: number, offset: number | null): number {
  const open = openFor(task, fd, "reading", address, count, offset);
  const file = fileOf(open, ESPIPE);
  const position = offset ?? open.position;
  const length = Math.min(count, LONGEST, file.size - position);
  if (length <= 0) return 0;
  let done = 0;
  for (let moved = 1; done < length && moved > 0; done += moved) {
    moved = readPiece(task, file, position + done, address + done, length - done);
  }
  if (offset === null) open.position += done;
  return done > 0 ? done : badBuffer(address);
}

function readPiece(task: Task, { store }: File, position: number, address: number, length: number): number {
  const { fill: byte, end } = fillAt(store, Math.floor(position / PAGE_SIZE));
  length = Math.min(length, (byte < 0 ? pageUp(position + 1) : end * PAGE_SIZE) - position);
  cachePages(task, store, Math.floor(position / PAGE_SIZE), Math.ceil((position + length) / PAGE_SIZE), false);
  length = accessibleLength(task, address, length, true);
  if (length === 0) return 0;
  if (byte < 0) writeFrom(task, address, readBytes(task.machine.frames, store, position, length));
  else fill(task, address, length, byte);
  return length;
}

export function write(task: Task, fd: number, address: number, count: number, offset: number | null): number {
  const open = openFor(task, fd, "writing", address, count, offset);
  if (open.target === "terminal") return writeOutput(task, address, Math.min(count, LONGEST_OUTPUT));
  const file = fileOf(open, ESPIPE);
  if (count === 0) return 0;
  const position = open.appends ? file.size : offset ?? open.position;
  requireFit(file, position + 1);
  const length = Math.min(count, LONGEST, file.volume.largestFile - position);
  let done = 0;
  while (done < length) {
    const source = nextSource(task, address + done, position + done, length - done);
    if (source.length === 0) {
      if (done === 0) badBuffer(address);
      break;
    }
    const moved = put(task, file, position + done, source);
    done += moved;
    if (moved < source.length) break;
  }
  if (done === 0) return refuseRest(task, file, position, length);
  if (offset === null) open.position = position + done;
  return done;
}

/** Bytes for one page of a file, or whole pages of one byte. */
type Source = Uint8Array | { byte: number; length: number };

function nextSource(task: Task, address: number, position: number, length: number): Source {
  if (isPageAligned(position) && length >= PAGE_SIZE && accessibleLength(task, address, 1, false) > 0) {
    const { fill: byte, end } = contentsAt(task, address);
    const like = byte < 0 ? 0 : pageDown(accessibleLength(task, address, Math.min(length, end - address), false));
    if (like > 0) return { byte, length: like };
  }
  const inPage = Math.min(length, pageUp(position + 1) - position);
  return readCopy(task, address, accessibleLength(task, address, inPage, false));
}

/** Returns how many bytes it wrote: all, unless a tmpfs is full. What it wrote stays if the process is killed. */
function put(task: Task, file: File, position: number, source: Source): number {
  const { store } = file;
  const { frames } = task.machine;
  const first = Math.floor(position / PAGE_SIZE);
  const end = Math.ceil((position + source.length) / PAGE_SIZE);
  const reached = cachePages(task, store, first, end, true, (from, to) => {
    if (position > file.size) growFile(file, position);
    if (source instanceof Uint8Array) writeBytes(frames, store, position, source);
    else fillWholePages(frames, store, from, to, source.byte);
    file.size = Math.max(file.size, Math.min(to * PAGE_SIZE, position + source.length));
  });
  return reached === end ? source.length : (reached - first) * PAGE_SIZE;
}

function refuseRest(task: Task, file: File, position: number, length: number): number {
  const pages = Math.ceil((position + length) / PAGE_SIZE) - Math.floor(position / PAGE_SIZE);
  return task.refuse(ENOSPC, refuseSpace(task, file.store, pages));
}

function writeOutput(task: Task, address: number, count: number): number {
  if (accessibleLength(task, address, count, false) < count) badBuffer(address);
  if (count > 0) task.writeStderr(new TextDecoder().decode(readCopy(task, address, count)));
  return count;
}

/** The checks that come before any byte is moved, in Linux's order. */
function openFor(
  task: Task,
  fd: number,
  use: "reading" | "writing",
  address: number,
  count: number,
  offset: number | null,
): OpenFile {
  if (offset !== null && offset < 0) throw new FileError(EINVAL, "the offset is negative");
  const open = task.descriptors.get(fd);
  if (offset !== null && open.target === "terminal") fileOf(open, ESPIPE);
  if (!(use === "reading" ? open.isReadable : open.isWritable)) {
    throw new FileError(EBADF, `the descriptor ${fd} is not open for ${use}`);
  }
  if (address + count > ADDRESS_LIMIT) badBuffer(address);
  if ((offset ?? open.position) + count >= 2 ** 63 && count > 0) {
    throw new FileError(EINVAL, "the range ends beyond 2^63");
  }
  return open;
}

function badBuffer(address: number): never {
  throw new FileError(EFAULT, `the buffer at ${hex(address)} is not all the process's to use`);
}

/** Reads a file as a program does through a small buffer, and keeps none of it. Returns how many bytes. */
export function scanFile(task: Task, path: string, length: number, offset: number): number {
  const file = openPath(task, path, O_RDONLY);
  if (file === "folder") throw new FileError(EISDIR, `${path} is a folder`);
  const end = Math.min(offset + length, file.size);
  if (end <= offset) return 0;
  cachePages(task, file.store, Math.floor(offset / PAGE_SIZE), Math.ceil(end / PAGE_SIZE), false);
  return end - offset;
}

/** Writes one byte over and over, without an `offset` at the end. If it stops short, it returns the negative errno. */
export function fillFile(task: Task, path: string, byte: number, length: number, offset: number | null): number {
  const file = openPath(task, path, O_WRONLY | O_CREAT) as File;
  const start = offset ?? file.size;
  const end = start + length;
  if (length > 0) requireFit(file, end);
  for (let position = start; position < end;) {
    const source: Source = isPageAligned(position) && end - position >= PAGE_SIZE
      ? { byte, length: pageDown(end - position) }
      : new Uint8Array(Math.min(end, pageUp(position + 1)) - position).fill(byte);
    const moved = put(task, file, position, source);
    position += moved;
    if (moved < source.length) return refuseRest(task, file, position, end - position);
  }
  return length;
}
