// Each call of the language, made on the model's C library.
import type { Libc } from "../../libc/mod.ts";
import { MALLINFO_FIELDS, type PlainCall, RUSAGE_FIELDS } from "../syntax/calls.ts";
import { fromBigInt, type Integer, toUnsigned } from "../syntax/integers.ts";

/** Returns C's value, the fields of a structure, or nothing. An argument of type `int` is always a number. */
type ModelCall = (libc: Libc, args: Integer[]) => Integer | Integer[] | void;

// deno-lint-ignore no-explicit-any
export const untyped = (value: unknown): any => value;

/** A system call, with the result as C's wrapper gives it. */
function direct(name: string, arrange: (args: Integer[]) => Integer[] = (args) => args): ModelCall {
  return (libc, args) => {
    const result = untyped(libc.process)[name](...arrange(args));
    if (result >= 0) return result;
    libc.errno = -result;
    return -1;
  };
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
  open: direct("open"),
  memfd_create: direct("memfd_create"),
  close: direct("close"),
  dup: direct("dup"),
  read: direct("read"),
  write: direct("write"),
  pread: direct("pread"),
  pwrite: direct("pwrite"),
  lseek: direct("lseek"),
  fsync: direct("fsync"),
  fdatasync: direct("fdatasync"),
  ftruncate: direct("ftruncate"),
  fallocate: direct("fallocate"),
  posix_fadvise: direct("posix_fadvise"),
  unlink: direct("unlink"),
  msync: direct("msync"),
  mincore: direct("mincore"),
  mlock: direct("mlock"),
  mlock2: direct("mlock2"),
  munlock: direct("munlock"),
  mlockall: direct("mlockall"),
  munlockall: direct("munlockall"),
  prctl: direct("prctl", (args) => args.slice(0, 2)),
  read_file: direct("scanFile"),
  write_file: direct("fillFile", ([path, n]) => [path, 1, n]),
  getrusage: (libc) => RUSAGE_FIELDS.map((field) => untyped(libc.process).getrusage()[field]),
  execve: (libc) => untyped(libc).execve(),
  pthread_exit: (libc) => libc.pthread_exit(),
  exit: (libc, [status = 0]) => libc.exit(Number(status)),
};
