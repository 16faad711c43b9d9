// The calls that change a file's size, give it pages or take them away.
import { EBADF, EFBIG, EINVAL, ENOMEM, ENOSPC, EOPNOTSUPP, ESPIPE } from "../base/errno.ts";
import {
  FALLOC_FL_KEEP_SIZE,
  FALLOC_FL_PUNCH_HOLE,
  POSIX_FADV_DONTNEED,
  POSIX_FADV_NOREUSE,
  POSIX_FADV_NORMAL,
} from "../base/file_constants.ts";
import { PAGE_SIZE, pageDown, pageUp } from "../base/units.ts";
import { cachePages, refuseSpace, type Stretch, stretchAt } from "../fault/page_cache.ts";
import { fileOf } from "../fs/descriptors.ts";
import { File } from "../fs/file.ts";
import { FileError } from "../fs/file_error.ts";
import { punch } from "../phys/reverse_map.ts";
import type { Store } from "../phys/run.ts";
import type { Machine } from "../tasks/machine.ts";
import type { Task } from "../tasks/task.ts";

const OFFSET_LIMIT = 2 ** 63;

export function requireFit({ volume }: File, size: number): void {
  if (size > volume.largestFile) {
    throw new FileError(EFBIG, `a file there can have at most ${volume.largestFile} bytes`);
  }
}

export function ftruncate(task: Task, fd: number, length: number): number {
  if (length < 0) throw new FileError(EINVAL, "the length is negative");
  const { target, isWritable } = task.descriptors.get(fd);
  if (!(target instanceof File) || !isWritable) throw new FileError(EINVAL, "no file is open for writing there");
  if (length > target.size) requireFit(target, length);
  resize(task.machine, target, length);
  return 0;
}

/** What is cut off goes from every mapping, even where a process has made its own copy. */
export function resize(machine: Machine, file: File, size: number): void {
  if (size > file.size) return growFile(file, size);
  const hasLostPages = pageUp(size) < file.size;
  file.size = size;
  file.punchHole(size, Infinity);
  if (!hasLostPages || !file.hasBeenMappedPrivately) return;
  for (const { space } of machine.tasks.values()) {
    for (const mapping of space.mappings) {
      if (mapping.backing?.store === file.store && mapping.backedEnd < mapping.end) {
        space.discard(mapping, mapping.backedEnd / PAGE_SIZE, mapping.end / PAGE_SIZE);
      }
    }
  }
}

/** A mapping can store past the end, within the last page. The disk forgets that as the file grows; a tmpfs does not. */
export function growFile(file: File, size: number): void {
  if (size <= file.size) return;
  if (file.volume.kind === "disk") file.punchHole(file.size, pageUp(file.size));
  file.size = size;
}

export function fallocate(task: Task, fd: number, mode: number, offset: number, length: number): number {
  const open = task.descriptors.get(fd);
  if (offset < 0 || length <= 0) throw new FileError(EINVAL, "the offset is negative, or the length is not positive");
  if (mode !== 0 && (mode & ~FALLOC_FL_PUNCH_HOLE) !== FALLOC_FL_KEEP_SIZE) {
    throw new FileError(EOPNOTSUPP, "the mode must be 0, or FALLOC_FL_KEEP_SIZE with or without FALLOC_FL_PUNCH_HOLE");
  }
  if (!open.isWritable) throw new FileError(EBADF, `the descriptor ${fd} is not open for writing`);
  const file = fileOf(open, ESPIPE);
  const end = offset + length;
  if (end >= OFFSET_LIMIT || !(mode & FALLOC_FL_PUNCH_HOLE) || file.volume.kind === "disk") requireFit(file, end);
  if (mode & FALLOC_FL_PUNCH_HOLE) {
    file.punchHole(offset, end);
    return 0;
  }
  const error = file.volume.kind === "tmpfs"
    ? allocate(task, file.store, pageDown(offset) / PAGE_SIZE, pageUp(end) / PAGE_SIZE)
    : 0;
  if (error === 0 && !(mode & FALLOC_FL_KEEP_SIZE)) growFile(file, end);
  return error;
}

/** Gives a tmpfs file every page of a range, or none. */
function allocate(task: Task, store: Store, start: number, end: number): number {
  const holes: Stretch[] = [];
  for (let page = start, stretch; page < end; page = stretch.end) {
    if ((stretch = stretchAt(store, page, end)).run === null) holes.push(stretch);
  }
  const pages = holes.reduce((sum, hole) => sum + hole.end - hole.start, 0);
  // Only a range larger than the whole tmpfs is refused at once. Any other takes memory until it meets a limit.
  if (end - start > (store.quota?.limit ?? Infinity)) return task.refuse(ENOSPC, refuseSpace(task, store, end - start));
  const undo = (): void => holes.forEach((hole) => punch(task.machine.frames, store, hole.start, hole.end));
  // Pages that would only go to swap are not worth having, and Linux gives up when reclaim comes to its new ones.
  const hasSwapped = (): boolean => holes.length > 0 && store.runs.at(holes[0].start)?.isInRam === false;
  let reached = start;
  try {
    for (let goal = start; reached === goal && goal < end && !hasSwapped();) {
      goal = Math.min(end, goal + 256 + Math.floor((goal - start) / 16));
      reached = cachePages(task, store, reached, goal, true);
    }
  } catch (error) {
    undo();
    throw error;
  }
  const isTooLarge = hasSwapped();
  if (reached === end && !isTooLarge) return 0;
  undo();
  if (!isTooLarge) return task.refuse(ENOSPC, refuseSpace(task, store, pages));
  return task.refuseInvalid(ENOMEM, "the new pages do not fit in RAM together, and fallocate does not swap its own");
}

export function fsync(task: Task, fd: number): number {
  const open = task.descriptors.get(fd);
  if (open.target !== "folder") fileOf(open, EINVAL).writeBack();
  return 0;
}

/** Only POSIX_FADV_DONTNEED changes anything, since there is no readahead. It spares pages that the range only reaches into. */
export function fadvise(task: Task, fd: number, offset: number, length: number, advice: number): number {
  const open = task.descriptors.get(fd);
  const file = open.target === "folder" ? null : fileOf(open, ESPIPE);
  if (length < 0) throw new FileError(EINVAL, "the length is negative");
  if (advice < POSIX_FADV_NORMAL || advice > POSIX_FADV_NOREUSE) {
    throw new FileError(EINVAL, `the advice ${advice} is unknown`);
  }
  if (file === null || advice !== POSIX_FADV_DONTNEED) return 0;
  const end = length === 0 || offset + length >= file.size ? Infinity : offset + length;
  file.writeBack(Math.floor(offset / PAGE_SIZE), Math.ceil(end / PAGE_SIZE));
  file.dropCache(Math.ceil(offset / PAGE_SIZE), Math.floor(end / PAGE_SIZE));
  return 0;
}
