// What root does to paths from outside any process. Each throws `SystemError`.
import { EEXIST, EFBIG, EINVAL, EISDIR, ENOENT, EPERM } from "../base/errno.ts";
import { SystemError } from "../base/errors.ts";
import { MiB, PAGE_SIZE, pageUp } from "../base/units.ts";
import type { File } from "../fs/file.ts";
import { Folder, isVirtual } from "../fs/file_tree.ts";
import { readBytes, writeBytes } from "../phys/contents.ts";
import { CLEAN } from "../phys/run.ts";
import type { Machine } from "../tasks/machine.ts";
import { makeVirtualFolder, readVirtual, removeVirtual, writeVirtual } from "./file_system.ts";

const LONGEST_TEXT = 64 * MiB;

/** Puts the action and the path before the message of a failure. */
function attempt<T>(verb: string, path: string, action: () => T): T {
  try {
    return action();
  } catch (error) {
    if (error instanceof SystemError) error.message = `cannot ${verb} ${path}: ${error.message}`;
    throw error;
  }
}

/** `cat`, for a text file: it has no process to charge, so it leaves the cache as it is. */
export function readFile(machine: Machine, path: string): string {
  return attempt("read", path, () => {
    if (isVirtual(path)) return readVirtual(machine, path);
    const { size, store } = existingFile(machine, path);
    if (size > LONGEST_TEXT) {
      throw new SystemError(EFBIG, `it has ${size} bytes, and only ${LONGEST_TEXT} are read as text`);
    }
    const bytes = new Uint8Array(size);
    for (let at = 0; at < size; at += PAGE_SIZE) {
      bytes.set(readBytes(machine.frames, store, at, Math.min(PAGE_SIZE, size - at)), at);
    }
    return new TextDecoder().decode(bytes);
  });
}

export function writeFile(machine: Machine, path: string, text: string): void {
  attempt("write", path, () => {
    if (isVirtual(path)) return writeVirtual(machine, path, text);
    machine.tree.find(path);
    throw new SystemError(EPERM, "only a process can write such a file, since its cgroup pays for the pages");
  });
}

function existingFile({ tree }: Machine, path: string): File {
  const { found } = tree.find(path);
  if (found === undefined) throw new SystemError(ENOENT, "there is no such file; the kernel's are in /proc and /sys");
  if (found instanceof Folder) throw new SystemError(EISDIR, "it is a folder");
  return found;
}

export function makeFolder(machine: Machine, path: string): void {
  attempt("make", path, () => {
    if (isVirtual(path)) return makeVirtualFolder(machine, path);
    if (!path.startsWith("/")) throw new SystemError(ENOENT, "give the whole path, such as /sys/fs/cgroup/box");
    machine.tree.makeFolder(path);
  });
}

export function removeFolder(machine: Machine, path: string): void {
  attempt(
    "remove",
    path,
    () => isVirtual(path) ? removeVirtual(machine, path, "folder") : machine.tree.removeFolder(path),
  );
}

export function removeFile(machine: Machine, path: string): void {
  const { tree } = machine;
  attempt("remove", path, () => isVirtual(path) ? removeVirtual(machine, path, "file") : tree.unlink(tree.find(path)));
}

/** A `size` of 0 sets no limit. */
export function mountTmpfs({ tree, ram }: Machine, path: string, size: number | undefined): void {
  const pages = size === undefined ? Math.floor(ram / 2) : pageUp(size) / PAGE_SIZE || Infinity;
  attempt("mount", path, () => tree.mount(path, pages));
}

export function remountTmpfs({ tree }: Machine, path: string, size: number): void {
  attempt("remount", path, () => tree.remount(path, pageUp(size) / PAGE_SIZE || Infinity));
}

export function unmountTmpfs({ tree }: Machine, path: string): void {
  attempt("unmount", path, () => tree.unmount(path));
}

/** A file that is on the disk already, and not in the cache: `bytes`, and then `fill` up to `size`. */
export function createFile(machine: Machine, path: string, size: number, fill: number, bytes: Uint8Array): void {
  const { tree, frames, root } = machine;
  attempt("make", path, () => {
    const place = tree.find(path);
    if (place.found !== undefined) throw new SystemError(EEXIST, "it is there already");
    if (place.parent.volume.kind !== "disk") {
      throw new SystemError(EINVAL, "a tmpfs has no disk behind it, so a process has to write its files; use /data");
    }
    frames.pool.requireRoom(Math.ceil(bytes.length / PAGE_SIZE));
    const file = tree.create(place);
    file.size = size;
    if (size === 0) return;
    frames.setUniform(frames.create(file.store, 0, file.pages, root, "on disk", CLEAN), fill);
    for (let at = 0; at < bytes.length; at += PAGE_SIZE) {
      writeBytes(frames, file.store, at, bytes.subarray(at, at + PAGE_SIZE));
    }
    file.punchHole(size, pageUp(size));
  });
}
