// Each call of the language, made on the model's C library.
import type { Libc } from "../../libc/mod.ts";
import { MALLINFO_FIELDS, type PlainCall, RUSAGE_FIELDS } from "../syntax/calls.ts";
import { fromBigInt, type Integer, toUnsigned } from "../syntax/integers.ts";

/** Returns C's value, the fields of a structure, or nothing. An `int` argument is a number, and a path a string. */
type ModelCall = (libc: Libc, args: Integer[]) => Integer | Integer[] | void;

/** For the calls whose failure is no -1 in C, or that C does not have: a result is negative for an errno. */
function orErrno(libc: Libc, result: number): number {
  if (result >= 0) return result;
  libc.errno = -result;
  return -1;
}

export const MODEL_CALLS: Record<PlainCall, ModelCall> = {
  malloc: (libc, args) => libc.malloc(args[0]),
  calloc: (libc, args) => libc.calloc(args[0], args[1]),
  realloc: (libc, args) => libc.realloc(args[0], args[1]),
  free: (libc, args) => libc.free(args[0]),
  reallocarray: (libc, [p, count, size]) => libc.reallocarray(p, count, size),
  memalign: (libc, [alignment, size]) => libc.memalign(alignment, size),
  aligned_alloc: (libc, [alignment, size]) => libc.aligned_alloc(alignment, size),
  posix_memalign(libc, [alignment, size]) {
    const { error, address } = libc.posix_memalign(alignment, size);
    libc.errno = error;
    return error ? 0 : address;
  },
  valloc: (libc, [size]) => libc.valloc(size),
  pvalloc: (libc, [size]) => libc.pvalloc(size),
  alloca: (libc, [size]) => libc.alloca(size),
  mmap: (libc, [address, length, prot, flags, fd = -1, offset = 0]) =>
    libc.mmap(address, length, Number(prot), Number(flags), fd, offset),
  mremap: (libc, [old, oldLength, length, flags, to = 0]) => libc.mremap(old, oldLength, length, Number(flags), to),
  sbrk: (libc, [increment]) => libc.sbrk(increment),
  brk: (libc, [address]) => libc.brk(address),
  munmap: (libc, [address, length]) => libc.munmap(address, length),
  mprotect: (libc, [address, length, prot]) => libc.mprotect(address, length, Number(prot)),
  madvise: (libc, [address, length, advice]) => libc.madvise(address, length, Number(advice)),
  setrlimit: (libc, [resource, soft, hard]) => libc.setrlimit(Number(resource), soft, hard),
  getrlimit(libc, [resource]) {
    const limits = libc.getrlimit(Number(resource));
    return limits ? [fromBigInt(limits.soft), fromBigInt(limits.hard)] : -1;
  },
  malloc_usable_size: (libc, [p]) => toUnsigned(libc.malloc_usable_size(p)),
  malloc_trim: (libc, [pad]) => libc.malloc_trim(pad),
  mallopt: (libc, [parameter, value]) => libc.mallopt(Number(parameter), Number(value)),
  mallinfo2(libc) {
    const info = libc.mallinfo2();
    return MALLINFO_FIELDS.map((field) => toUnsigned(info[field]));
  },
  malloc_stats: (libc) => libc.malloc_stats(),
  fail_allocation(libc, [nth, onward = 0]) {
    libc.failAllocation(Math.min(Number(nth), Number.MAX_SAFE_INTEGER), { onward: onward !== 0 });
  },
  memset(libc, [p, byte, n]) {
    libc.memset(p, Number(byte), n);
    return p;
  },
  memmove(libc, [to, from, n]) {
    libc.memmove(to, from, n);
    return to;
  },
  memcpy(libc, [to, from, n]) {
    libc.memcpy(to, from, n);
    return to;
  },
  memcmp: (libc, [a, b, n]) => toUnsigned(libc.memcmp(a, b, n)),
  strlen: (libc, [s]) => libc.strlen(s),
  strdup: (libc, [s]) => libc.strdup(s),
  strndup: (libc, [s, n]) => libc.strndup(s, n),
  touch: (libc, [p, n]) => libc.process.memory.touch(p, n),
  scan: (libc, [p, n]) => libc.process.memory.scan(p, n),
  peek: (libc, [p]) => fromBigInt(libc.process.memory.getBigUint64(p)),
  poke: (libc, [p, value]) => libc.process.memory.setBigUint64(p, BigInt(value)),
  open: (libc, [path, flags, mode = 0o666]) => libc.open(String(path), Number(flags), Number(mode)),
  memfd_create: (libc, [name, flags]) => libc.memfd_create(String(name), Number(flags)),
  close: (libc, [fd]) => libc.close(fd),
  dup: (libc, [fd]) => libc.dup(fd),
  read: (libc, [fd, p, n]) => libc.read(fd, p, n),
  write: (libc, [fd, p, n]) => libc.write(fd, p, n),
  pread: (libc, [fd, p, n, offset]) => libc.pread(fd, p, n, offset),
  pwrite: (libc, [fd, p, n, offset]) => libc.pwrite(fd, p, n, offset),
  lseek: (libc, [fd, offset, whence]) => libc.lseek(fd, offset, Number(whence)),
  fsync: (libc, [fd]) => libc.fsync(fd),
  fdatasync: (libc, [fd]) => libc.fdatasync(fd),
  ftruncate: (libc, [fd, length]) => libc.ftruncate(fd, length),
  fallocate: (libc, [fd, mode, offset, length]) => libc.fallocate(fd, Number(mode), offset, length),
  posix_fadvise: (libc, [fd, offset, length, advice]) =>
    orErrno(libc, 0 - libc.posix_fadvise(fd, offset, length, Number(advice))),
  unlink: (libc, [path]) => libc.unlink(String(path)),
  read_file: (libc, [path, n]) => orErrno(libc, libc.process.scanFile(String(path), n)),
  write_file: (libc, [path, n]) => orErrno(libc, libc.process.fillFile(String(path), 1, n)),
  msync: (libc, [address, length, flags]) => libc.msync(address, length, Number(flags)),
  mincore: (libc, [address, length, vector]) => libc.mincore(address, length, vector),
  mlock: (libc, [address, length]) => libc.mlock(address, length),
  mlock2: (libc, [address, length, flags]) => libc.mlock2(address, length, Number(flags)),
  munlock: (libc, [address, length]) => libc.munlock(address, length),
  mlockall: (libc, [flags]) => libc.mlockall(Number(flags)),
  munlockall: (libc) => libc.munlockall(),
  prctl: (libc, [option, ...values]) => libc.prctl(Number(option), ...values),
  getrusage(libc) {
    const usage = libc.getrusage();
    return RUSAGE_FIELDS.map((field) => usage[field]);
  },
  execve: (libc) => libc.execve({ env: {} }),
  pthread_exit: (libc) => libc.pthread_exit(),
  exit: (libc, [status = 0]) => libc.exit(Number(status)),
};
