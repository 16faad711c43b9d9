// Opening, closing and removing files. A `FileError` from any call on files becomes its errno.
import { EACCES, EEXIST, EINVAL, EISDIR, EMFILE, ESPIPE } from "../base/errno.ts";
import {
  MFD_CLOEXEC,
  O_CLOEXEC,
  O_CREAT,
  O_EXCL,
  O_RDWR,
  O_TRUNC,
  RLIMIT_NOFILE,
  SEEK_END,
  SEEK_SET,
} from "../base/file_constants.ts";
import { PAGE_SIZE } from "../base/units.ts";
import { fileOf, OpenFile, wantsToWrite } from "../fs/descriptors.ts";
import { File } from "../fs/file.ts";
import { FileError } from "../fs/file_error.ts";
import { Folder, missing, type Place } from "../fs/file_tree.ts";
import type { Task } from "../tasks/task.ts";
import { resize } from "./file_space.ts";

const MEMFD_FLAGS = 0x1f;
const LONGEST_MEMFD_NAME = 249;

export function open(task: Task, path: string, flags: number): number {
  const tooMany = path === "" ? 0 : refuseDescriptor(task);
  return tooMany || task.descriptors.add(new OpenFile(openPath(task, path, flags), flags), (flags & O_CLOEXEC) !== 0);
}

export function openPath(task: Task, path: string, flags: number): File | "folder" {
  const { tree } = task.machine;
  const place = tree.find(path);
  const { found } = place;
  if (found === undefined) {
    if (!(flags & O_CREAT)) throw missing(place.path);
    if (path.endsWith("/")) throw new FileError(EISDIR, `${path} would be a folder`);
    requireChangeable(task, place);
    return tree.create(place);
  }
  if (flags & O_CREAT && flags & O_EXCL) throw new FileError(EEXIST, `${path} is there already`);
  if (found instanceof Folder) {
    if (wantsToWrite(flags) || flags & O_CREAT) throw new FileError(EISDIR, `${path} is a folder`);
    return "folder";
  }
  if (flags & O_TRUNC) resize(task.machine, found, 0);
  return found;
}

function requireChangeable(task: Task, { parent, path }: Place): void {
  if (!parent.isRoots || task.isRoot) return;
  throw new FileError(EACCES, `only root may make or remove ${path}: use /data, /dev/shm or a tmpfs of your own`);
}

export function memfdCreate(task: Task, name: string, flags: number): number {
  if (flags & ~MEMFD_FLAGS) throw new FileError(EINVAL, "the flags have an unknown bit");
  if (name.length > LONGEST_MEMFD_NAME) throw new FileError(EINVAL, `the name is over ${LONGEST_MEMFD_NAME} bytes`);
  return refuseDescriptor(task) ||
    task.descriptors.add(new OpenFile(task.machine.tree.createUnnamed(name), O_RDWR), (flags & MFD_CLOEXEC) !== 0);
}

export function dup(task: Task, fd: number): number {
  const original = task.descriptors.get(fd);
  return refuseDescriptor(task) || task.descriptors.add(original, false);
}

export function close(task: Task, fd: number): number {
  task.descriptors.close(fd);
  return 0;
}

/** 0, or a negative errno if the next descriptor would be too high. */
function refuseDescriptor(task: Task): number {
  task.machine.records.requireRoom(0);
  const limit = task.limits.soft[RLIMIT_NOFILE];
  const used = task.descriptors.next;
  return used < limit ? 0 : task.refuse(EMFILE, { rule: "RLIMIT_NOFILE", limit, used, requested: 1 });
}

export function unlink(task: Task, path: string): number {
  const place = task.machine.tree.find(path);
  if (place.found !== undefined) requireChangeable(task, place);
  task.machine.tree.unlink(place);
  return 0;
}

/** What `fstat` tells of a file. */
export interface FileStatus {
  /** Its length in bytes. */
  st_size: number;
  /** How many blocks of 512 bytes it takes. On the disk, holes count too. */
  st_blocks: number;
}

export function fstat(task: Task, fd: number): FileStatus {
  const { target } = task.descriptors.get(fd);
  if (!(target instanceof File)) return { st_size: 0, st_blocks: 0 };
  const pages = target.volume.kind === "disk" ? target.pages : target.countPages(() => true);
  return { st_size: target.size, st_blocks: pages * PAGE_SIZE / 512 };
}

export function lseek(task: Task, fd: number, offset: number, whence: number): number {
  const open = task.descriptors.get(fd);
  if (whence < SEEK_SET || whence > SEEK_END) throw new FileError(EINVAL, `the whence ${whence} is unknown`);
  const file = fileOf(open, ESPIPE);
  const position = [0, open.position, file.size][whence] + offset;
  if (position < 0 || position > Math.max(file.volume.largestFile, file.size)) {
    throw new FileError(EINVAL, `no file has the position ${position}`);
  }
  return open.position = position;
}
