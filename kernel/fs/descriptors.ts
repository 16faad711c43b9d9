import { EBADF, EISDIR } from "../base/errno.ts";
import { O_APPEND, O_RDONLY, O_RDWR, O_TRUNC, O_WRONLY } from "../base/file_constants.ts";
import type { Tally } from "../base/span_tree.ts";
import { File } from "./file.ts";
import { FileError } from "./file_error.ts";

const ACCESS_MODE = 3;

/** What `open` makes (Linux's struct file). Children and `dup` share it, and so its position. */
export class OpenFile {
  readonly target: File | "folder" | "terminal";
  readonly isReadable: boolean;
  readonly isWritable: boolean;
  readonly appends: boolean;
  position = 0;

  constructor(target: OpenFile["target"], flags: number) {
    this.target = target;
    this.isReadable = (flags & ACCESS_MODE) === O_RDONLY || (flags & ACCESS_MODE) === O_RDWR;
    this.isWritable = (flags & ACCESS_MODE) === O_WRONLY || (flags & ACCESS_MODE) === O_RDWR;
    this.appends = (flags & O_APPEND) !== 0;
  }

  hold(count: number): void {
    if (this.target instanceof File) this.target.hold(count);
  }
}

/** The file behind a descriptor. The terminal gives `errno`. */
export function fileOf({ target }: OpenFile, errno: number): File {
  if (target === "folder") throw new FileError(EISDIR, "the descriptor is a folder's");
  if (target === "terminal") throw new FileError(errno, "the descriptor is for output, and is no file's");
  return target;
}

export function wantsToWrite(flags: number): boolean {
  return (flags & (ACCESS_MODE | O_TRUNC)) !== 0;
}

interface Descriptor {
  readonly open: OpenFile;
  readonly closesOnExec: boolean;
}

/** What is written to it becomes the process's `stderr`. */
const TERMINAL: Descriptor = { open: new OpenFile("terminal", O_WRONLY), closesOnExec: false };

const STANDARD = 3;

/** A process's file descriptors. Each holds one reference to its file. */
export class Descriptors {
  private entries: (Descriptor | undefined)[] = [TERMINAL, TERMINAL, TERMINAL];
  /** None below it is free. */
  private lowestFree = STANDARD;
  private readonly records: Tally;

  constructor(records: Tally) {
    this.records = records;
  }

  /** The descriptor that `add` would give. */
  get next(): number {
    while (this.entries[this.lowestFree] !== undefined) this.lowestFree++;
    return this.lowestFree;
  }

  /** The places in its table beyond the first three. Each is a record, and as in Linux the table never shrinks. */
  get size(): number {
    return Math.max(this.entries.length - STANDARD, 0);
  }

  add(open: OpenFile, closesOnExec: boolean): number {
    const fd = this.next;
    if (fd === this.entries.length) this.records.count++;
    this.entries[fd] = { open, closesOnExec };
    open.hold(1);
    return fd;
  }

  find(fd: number): OpenFile | undefined {
    return this.entries[fd]?.open;
  }

  get(fd: number): OpenFile {
    const open = this.find(fd);
    if (open === undefined) throw new FileError(EBADF, `the descriptor ${fd} is not open`);
    return open;
  }

  close(fd: number): void {
    this.get(fd).hold(-1);
    this.entries[fd] = undefined;
    this.lowestFree = Math.min(this.lowestFree, fd);
  }

  closeAll(): void {
    for (const entry of this.entries) entry?.open.hold(-1);
    this.records.count -= this.size;
    this.entries = [];
    this.lowestFree = 0;
  }

  closeForExec(): void {
    this.entries.forEach((entry, fd) => entry?.closesOnExec && this.close(fd));
  }

  /** Takes a copy of a parent's, in place of those that a new process has. */
  inherit(parent: Descriptors): void {
    this.entries = parent.entries.slice();
    this.records.count += this.size;
    this.lowestFree = parent.lowestFree;
    for (const entry of this.entries) entry?.open.hold(1);
  }
}
