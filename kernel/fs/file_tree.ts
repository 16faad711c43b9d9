// The folders and files outside /proc and /sys. There are no permissions, links or times, and the disk never fills.
import { EBUSY, EEXIST, EINVAL, EISDIR, ENAMETOOLONG, ENOENT, ENOTDIR, ENOTEMPTY, EPERM } from "../base/errno.ts";
import { LimitExceeded } from "../base/errors.ts";
import { PAGE_SIZE, TiB } from "../base/units.ts";
import type { Frames } from "../phys/frames.ts";
import { File, LARGEST_FILE, type Volume } from "./file.ts";
import { FileError } from "./file_error.ts";

const LONGEST_NAME = 255;
const LONGEST_PATH = 4095;
const DISK: Volume = { kind: "disk", device: "103:00", quota: null, largestFile: 16 * TiB - PAGE_SIZE };
/** The tmpfs that is mounted nowhere, and has no size. */
const HIDDEN: Volume = { kind: "tmpfs", device: "00:01", quota: null, largestFile: LARGEST_FILE };

export class Folder {
  readonly entries: Map<string, File | Folder> = new Map();
  readonly volume: Volume;
  /** Whether only root may change what it holds. */
  isRoots = false;
  /** What a mount here hides. */
  covers: Folder | null = null;

  constructor(volume: Volume) {
    this.volume = volume;
  }
}

/** Where a path leads: a name in a folder, and what has that name now. */
export interface Place {
  path: string;
  parent: Folder;
  name: string;
  found: File | Folder | undefined;
}

export function partsOf(path: string): string[] {
  const parts: string[] = [];
  for (const part of path.split("/")) {
    if (part === "..") parts.pop();
    else if (part !== "" && part !== ".") parts.push(part);
  }
  return parts;
}

/** Whether a path leads into the kernel's own folders. */
export function isVirtual(path: string): boolean {
  const [top] = partsOf(path);
  return top === "proc" || top === "sys";
}

/** Every method throws `FileError`, and then changes nothing. */
export class FileTree {
  /** Every file that has a name, a descriptor or a mapping, but for shared anonymous memory. */
  readonly files: Set<File> = new Set();
  private readonly root: Folder = new Folder(DISK);
  private readonly frames: Frames;
  private readonly maxFiles: number;
  private folders = 0;
  private nextInode = 1;
  private nextDevice = 0x17;

  constructor(frames: Frames, ram: number, maxFiles: number) {
    this.frames = frames;
    this.maxFiles = Infinity;
    this.root.isRoots = true;
    for (const path of ["/data", "/dev", "/dev/shm", "/mnt"]) this.makeFolder(path).isRoots = path !== "/data";
    this.mount("/dev/shm", Math.floor(ram / 2));
    this.folders = 0;
    this.maxFiles = maxFiles;
  }

  /** Relative paths start at the root. */
  find(path: string): Place {
    const parts = partsOf(path);
    if (path === "") throw new FileError(ENOENT, "the path is empty");
    if (path.length > LONGEST_PATH || parts.some((part) => part.length > LONGEST_NAME)) {
      throw new FileError(ENAMETOOLONG, `a name may have ${LONGEST_NAME} characters, and a path ${LONGEST_PATH}`);
    }
    if (isVirtual(path)) throw new FileError(EPERM, "the files in /proc and /sys are only for cat and echo");
    let place: Place = { path: "", parent: this.root, name: "", found: this.root };
    for (const name of parts) {
      const parent = folderAt(place);
      place = { path: `${place.path}/${name}`, parent, name, found: parent.entries.get(name) };
    }
    if (path.endsWith("/") && place.found instanceof File) folderAt(place);
    return place;
  }

  /** An empty file, at a place that is free. */
  create({ path, parent, name }: Place): File {
    this.requireSlot();
    const file = new File(this.frames, parent.volume, this.nextInode++, path, this.files);
    parent.entries.set(name, file);
    file.isDeleted = false;
    file.hold(1);
    return file;
  }

  /** A file for `memfd_create`, which the caller must hold. */
  createUnnamed(name: string): File {
    this.requireSlot();
    return new File(this.frames, HIDDEN, this.nextInode++, `/memfd:${name}`, this.files);
  }

  /** The file behind shared anonymous memory. If `reserves`, all of it is committed from its first reference. */
  createSharedMemory(pages: number, reserves: boolean): File {
    const file = new File(this.frames, HIDDEN, this.nextInode++, "/dev/zero", null);
    file.size = pages * PAGE_SIZE;
    file.reserved = reserves ? pages : 0;
    file.store.commitsOnTouch = !reserves;
    return file;
  }

  unlink({ path, parent, name, found }: Place): void {
    if (found === undefined) throw missing(path);
    if (found instanceof Folder) throw new FileError(EISDIR, `${path || "/"} is a folder`);
    parent.entries.delete(name);
    found.isDeleted = true;
    found.hold(-1);
  }

  makeFolder(path: string): Folder {
    const { parent, name, found } = this.find(path);
    if (found !== undefined) throw new FileError(EEXIST, "it is there already");
    this.requireSlot();
    const folder = new Folder(parent.volume);
    parent.entries.set(name, folder);
    this.folders++;
    return folder;
  }

  removeFolder(path: string): void {
    const place = this.find(path);
    const folder = folderAt(place);
    if (folder.covers !== null || folder === this.root || place.path === "/data") {
      throw new FileError(EBUSY, "a file system is mounted there");
    }
    if (folder.entries.size > 0) throw new FileError(ENOTEMPTY, `it holds ${folder.entries.keys().next().value}`);
    place.parent.entries.delete(place.name);
    this.folders--;
  }

  /** Mounts an empty tmpfs of so many pages. */
  mount(path: string, limit: number): void {
    const place = this.find(path);
    const covered = folderAt(place);
    if (covered === this.root) throw new FileError(EBUSY, "nothing can be mounted over the root");
    this.requireSlot();
    const device = `00:${(this.nextDevice++).toString(16)}`;
    const top = new Folder({ ...HIDDEN, device, quota: { mount: place.path, limit, used: 0 } });
    top.covers = covered;
    place.parent.entries.set(place.name, top);
    this.folders++;
  }

  /** Gives a tmpfs another size, and keeps its files. */
  remount(path: string, limit: number): void {
    const { covers, volume: { quota } } = folderAt(this.find(path));
    if (covers === null || quota === null) throw new FileError(EINVAL, "no tmpfs is mounted there");
    if (quota.limit === Infinity && limit < Infinity) {
      throw new FileError(EINVAL, "a tmpfs with no size cannot get one");
    }
    if (limit < quota.used) throw new FileError(EINVAL, `its files take ${quota.used * 4} kB already`);
    quota.limit = limit;
  }

  /** Removes a tmpfs with all that it holds. */
  unmount(path: string): void {
    const place = this.find(path);
    const top = folderAt(place);
    if (top.covers === null) throw new FileError(EINVAL, "no tmpfs is mounted there");
    const folders = [top];
    for (const { entries } of folders) {
      for (const entry of entries.values()) if (entry instanceof Folder) folders.push(entry);
    }
    if (folders.some(({ volume }) => volume !== top.volume)) {
      throw new FileError(EBUSY, "another tmpfs is mounted in it");
    }
    const files = [...this.files].filter(({ volume }) => volume === top.volume);
    const used = files.find((file) => file.isInUse);
    if (used !== undefined) throw new FileError(EBUSY, `a process has ${used.path} open or mapped`);
    for (const file of files) file.hold(-1);
    place.parent.entries.set(place.name, top.covers);
    this.folders -= folders.length;
  }

  private requireSlot(): void {
    if (this.files.size + this.folders < this.maxFiles) return;
    throw new LimitExceeded("maxFiles", `cannot have more than ${this.maxFiles} files and folders at once`);
  }
}

export function missing(path: string): FileError {
  return new FileError(ENOENT, `there is no ${path}`);
}

function folderAt({ path, found }: Place): Folder {
  if (found === undefined) throw missing(path);
  if (found instanceof File) throw new FileError(ENOTDIR, `${path} is a file`);
  return found;
}
