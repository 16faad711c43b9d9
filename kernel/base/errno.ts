/** Operation not permitted. */
export const EPERM = 1;
/** No such file or directory. */
export const ENOENT = 2;
/** No such process. */
export const ESRCH = 3;
/** Input/output error. */
export const EIO = 5;
/** Bad file descriptor. */
export const EBADF = 9;
/** Resource temporarily unavailable. */
export const EAGAIN = 11;
/** Cannot allocate memory. */
export const ENOMEM = 12;
/** Permission denied. */
export const EACCES = 13;
/** Bad address. */
export const EFAULT = 14;
/** Device or resource busy. */
export const EBUSY = 16;
/** File exists. */
export const EEXIST = 17;
/** Not a directory. */
export const ENOTDIR = 20;
/** Is a directory. */
export const EISDIR = 21;
/** Invalid argument. */
export const EINVAL = 22;
/** Numerical result out of range. */
export const ERANGE = 34;
/** No such device. */
export const ENODEV = 19;
/** Too many open files. */
export const EMFILE = 24;
/** File too large. */
export const EFBIG = 27;
/** No space left on device. */
export const ENOSPC = 28;
/** Illegal seek. */
export const ESPIPE = 29;
/** File name too long. */
export const ENAMETOOLONG = 36;
/** Directory not empty. */
export const ENOTEMPTY = 39;
/** Value too large for defined data type. */
export const EOVERFLOW = 75;
/** Operation not supported. */
export const EOPNOTSUPP = 95;

const DESCRIPTIONS: Record<number, [name: string, text: string]> = {
  [EPERM]: ["EPERM", "Operation not permitted"],
  [ENOENT]: ["ENOENT", "No such file or directory"],
  [ESRCH]: ["ESRCH", "No such process"],
  [EIO]: ["EIO", "Input/output error"],
  [EBADF]: ["EBADF", "Bad file descriptor"],
  [EAGAIN]: ["EAGAIN", "Resource temporarily unavailable"],
  [ENOMEM]: ["ENOMEM", "Cannot allocate memory"],
  [EACCES]: ["EACCES", "Permission denied"],
  [EFAULT]: ["EFAULT", "Bad address"],
  [EBUSY]: ["EBUSY", "Device or resource busy"],
  [EEXIST]: ["EEXIST", "File exists"],
  [ENOTDIR]: ["ENOTDIR", "Not a directory"],
  [EISDIR]: ["EISDIR", "Is a directory"],
  [EINVAL]: ["EINVAL", "Invalid argument"],
  [ERANGE]: ["ERANGE", "Numerical result out of range"],
  [ENODEV]: ["ENODEV", "No such device"],
  [EMFILE]: ["EMFILE", "Too many open files"],
  [EFBIG]: ["EFBIG", "File too large"],
  [ENOSPC]: ["ENOSPC", "No space left on device"],
  [ESPIPE]: ["ESPIPE", "Illegal seek"],
  [ENAMETOOLONG]: ["ENAMETOOLONG", "File name too long"],
  [ENOTEMPTY]: ["ENOTEMPTY", "Directory not empty"],
  [EOVERFLOW]: ["EOVERFLOW", "Value too large for defined data type"],
  [EOPNOTSUPP]: ["ENOTSUP", "Operation not supported"],
};

/** The name of an error number, such as `ENOMEM`. It may be negative, as system calls return it. */
export function errnoName(errno: number): string {
  return DESCRIPTIONS[Math.abs(errno)]?.[0] ?? String(errno);
}

/** What strerror says. */
export function errnoText(errno: number): string {
  return DESCRIPTIONS[errno]?.[1] ?? `Unknown error ${errno}`;
}
