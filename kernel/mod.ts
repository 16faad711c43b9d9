// The kernel's public face.
export { Kernel, type KernelOptions, type KernelUsage, type SpawnOptions } from "./kernel.ts";
export { type MappingUsage, Process, type ProcessUsage } from "./process.ts";
export type { Memory } from "./memory.ts";
export type { Rlimit } from "./space/rlimits.ts";
export type {
  DeathCause,
  KernelEvent,
  KernelEvents,
  OomCandidate,
  Refusal,
  Region,
  Shortage,
  Signal,
} from "./events.ts";
export { LimitExceeded, ProcessKilled, SystemError } from "./errors.ts";
export { GiB, KiB, MiB, PAGE_SIZE, TiB } from "./base/units.ts";
export * from "./base/constants.ts";
export {
  EACCES,
  EAGAIN,
  EBADF,
  EBUSY,
  EEXIST,
  EFAULT,
  EINVAL,
  EIO,
  EISDIR,
  ENOENT,
  ENOMEM,
  ENOTDIR,
  EPERM,
  ERANGE,
  errnoName,
  ESRCH,
} from "./base/errno.ts";
