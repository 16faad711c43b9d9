// The system calls that take only numbers, perhaps after a path, and give one; each with its parameters. `Process`
// makes brk, mmap and munmap directly, since malloc waits for those.
import { descriptor, fileOffset, int, unsigned } from "../base/arguments.ts";
import type { Task } from "../tasks/task.ts";
import { fadvise, fallocate, fsync, ftruncate } from "./file_space.ts";
import { madvise } from "./madvise.ts";
import { mlock, mlockall, munlock, munlockall } from "./mlock.ts";
import { mprotect } from "./mprotect.ts";
import { mremap } from "./mremap.ts";
import { mincore, msync } from "./msync.ts";
import { close, dup, lseek, memfdCreate, open, unlink } from "./open.ts";
import { prctl } from "./prctl.ts";
import { read, write } from "./read_write.ts";

/** How each parameter is checked, by its name. `offset` and `size` are signed, as C's `off_t` is. */
const PARAMETERS = {
  fd: descriptor,
  address: unsigned,
  length: unsigned,
  count: unsigned,
  vector: unsigned,
  "old length": unsigned,
  "new length": unsigned,
  "new address": unsigned,
  offset: fileOffset,
  size: fileOffset,
  value: fileOffset,
  flags: int,
  protection: int,
  advice: int,
  mode: int,
  whence: int,
  option: int,
};

export interface SystemCall {
  parameters: (keyof typeof PARAMETERS)[];
  run(task: Task, args: number[], path: string): number;
}

function call(parameters: SystemCall["parameters"], run: (task: Task, ...args: number[]) => number): SystemCall {
  return { parameters, run: (task, args) => run(task, ...args) };
}

function onPath(
  parameters: SystemCall["parameters"],
  run: (task: Task, path: string, ...args: number[]) => number,
): SystemCall {
  return { parameters, run: (task, args, path) => run(task, path, ...args) };
}

export const SYSTEM_CALLS: Readonly<Record<string, SystemCall>> = {
  mprotect: call(["address", "length", "protection"], mprotect),
  mremap: call(["address", "old length", "new length", "flags", "new address"], mremap),
  madvise: call(["address", "length", "advice"], madvise),
  msync: call(["address", "length", "flags"], msync),
  mincore: call(["address", "length", "vector"], mincore),
  mlock: call(["address", "length"], (task, address, length) => mlock(task, address, length, 0)),
  mlock2: call(["address", "length", "flags"], mlock),
  munlock: call(["address", "length"], munlock),
  mlockall: call(["flags"], mlockall),
  munlockall: call([], munlockall),
  prctl: call(["option", "value", "value", "value", "value"], prctl),

  open: onPath(["flags", "mode"], open),
  memfd_create: onPath(["flags"], memfdCreate),
  unlink: onPath([], unlink),
  close: call(["fd"], close),
  dup: call(["fd"], dup),
  lseek: call(["fd", "offset", "whence"], lseek),
  read: call(["fd", "address", "count"], (task, fd, address, count) => read(task, fd, address, count, null)),
  write: call(["fd", "address", "count"], (task, fd, address, count) => write(task, fd, address, count, null)),
  pread: call(["fd", "address", "count", "offset"], read),
  pwrite: call(["fd", "address", "count", "offset"], write),
  fsync: call(["fd"], fsync),
  fdatasync: call(["fd"], fsync),
  ftruncate: call(["fd", "size"], ftruncate),
  fallocate: call(["fd", "mode", "offset", "size"], fallocate),
  posix_fadvise: call(["fd", "offset", "size", "advice"], fadvise),
};

/** Checks what JavaScript passed for a call's parameters, before anything changes. */
export function checkedArguments(name: string, { parameters }: SystemCall, args: (number | bigint)[]): number[] {
  if (args.length > parameters.length) throw new TypeError(`${name} takes at most ${parameters.length} arguments`);
  return args.map((value, i) => PARAMETERS[parameters[i]](value, `${name}: the ${parameters[i]}`));
}
