// The kernel's public face.
export { Kernel, type KernelOptions, type SpawnOptions } from "./kernel.ts";
export { Process } from "./process.ts";
export type { Memory } from "./memory.ts";
export type { Fault, FaultHandler } from "./fault_handler.ts";
export { copyMachine } from "./copy_machine.ts";
export type { LibrarySupport } from "./support.ts";
export type { ProgramOptions } from "./options.ts";
export type { FileStatus } from "./syscalls/open.ts";
export type { CgroupUsage, FileUsage, KernelUsage, MappingUsage, ProcessUsage, ResourceUsage } from "./usage.ts";
export type { KernelEvent, KernelEvents } from "./events.ts";
export { ProcessKilled } from "./errors.ts";
export type { Rlimit } from "./mm/rlimits.ts";
export type { ProcessImage, Segment } from "./mm/image.ts";
export { DEFAULT_IMAGE } from "./mm/default_image.ts";
export type { DeathCause, OomCandidate, Refusal, Region, Shortage, Signal } from "./base/causes.ts";
export { LimitExceeded, SystemError } from "./base/errors.ts";
export * from "./base/file_constants.ts";
export { GiB, KiB, MiB, PAGE_SIZE, TiB } from "./base/units.ts";
export * from "./base/constants.ts";
export {
  EACCES,
  EAGAIN,
  EBADF,
  EBUSY,
  EEXIST,
  EFAULT,
  EFBIG,
  EINVAL,
  EIO,
  EISDIR,
  EMFILE,
  ENAMETOOLONG,
  ENODEV,
  ENOENT,
  ENOMEM,
  ENOSPC,
  ENOTDIR,
  ENOTEMPTY,
  EOPNOTSUPP,
  EOVERFLOW,
  EPERM,
  ERANGE,
  errnoName,
  ESPIPE,
  ESRCH,
} from "./base/errno.ts";
