// The calls of the language: their parameters, and how their results are written.

/** How a result is written. `pointer` fails with NULL; `address`, `number`, `limits` and `done` fail with -1. */
export type ResultForm =
  | "pointer"
  | "address"
  | "number"
  | "size"
  | "sign"
  | "word"
  | "ok"
  | "done"
  | "limits"
  | "mallinfo"
  | "rusage"
  | "thread";

/** A `mode` is an `int` that may be written in octal. A `path` is a string, and `bytes` is a pointer or a string. */
export type CType = "unsigned" | "long" | "int" | "mode" | "path" | "bytes";

// A parameter is a size or a pointer unless it is marked, and those after `|` are optional. A mark such as `PROT_` is
// an `int` made of the constants that begin so.
const DECLARATIONS = {
  malloc: ["pointer", "size"],
  calloc: ["pointer", "count size"],
  realloc: ["pointer", "p size"],
  reallocarray: ["pointer", "p count size"],
  memalign: ["pointer", "alignment size"],
  aligned_alloc: ["pointer", "alignment size"],
  posix_memalign: ["pointer", "alignment size"],
  valloc: ["pointer", "size"],
  pvalloc: ["pointer", "size"],
  alloca: ["pointer", "size"],
  free: ["ok", "p"],
  mmap: ["address", "address length prot:PROT_ flags:MAP_ | fd:int offset"],
  mremap: ["address", "old oldLength length flags:MREMAP_ | new"],
  sbrk: ["address", "increment:long"],
  brk: ["number", "address"],
  munmap: ["number", "address length"],
  mprotect: ["number", "address length prot:PROT_"],
  madvise: ["number", "address length advice:MADV_"],
  setrlimit: ["number", "resource:RLIMIT_ soft | hard"],
  getrlimit: ["limits", "resource:RLIMIT_"],
  malloc_usable_size: ["size", "p"],
  malloc_trim: ["number", "pad"],
  mallopt: ["number", "parameter:M_ value:int"],
  mallinfo2: ["mallinfo", ""],
  malloc_stats: ["ok", ""],
  fail_allocation: ["ok", "nth | onward:int"],
  memset: ["ok", "p byte:int n"],
  memmove: ["ok", "to from:bytes n"],
  memcpy: ["ok", "to from:bytes n"],
  memcmp: ["sign", "a:bytes b:bytes n"],
  strlen: ["size", "s:bytes"],
  strdup: ["pointer", "s:bytes"],
  strndup: ["pointer", "s:bytes n"],
  print: ["ok", "s:bytes"],
  touch: ["ok", "p n"],
  scan: ["ok", "p n"],
  peek: ["word", "p"],
  poke: ["ok", "p value"],
  open: ["number", "path:path flags:O_ | mode:mode"],
  memfd_create: ["number", "name:path flags:MFD_"],
  close: ["number", "fd:int"],
  dup: ["number", "fd:int"],
  read: ["number", "fd:int p n"],
  write: ["number", "fd:int p:bytes n"],
  pread: ["number", "fd:int p n offset:long"],
  pwrite: ["number", "fd:int p:bytes n offset:long"],
  lseek: ["number", "fd:int offset:long whence:SEEK_"],
  fsync: ["number", "fd:int"],
  fdatasync: ["number", "fd:int"],
  ftruncate: ["number", "fd:int length:long"],
  fallocate: ["number", "fd:int mode:FALLOC_FL_ offset:long length:long"],
  posix_fadvise: ["number", "fd:int offset:long length:long advice:POSIX_FADV_"],
  unlink: ["number", "path:path"],
  read_file: ["number", "path:path | n"],
  write_file: ["number", "path:path n"],
  msync: ["number", "address length flags:MS_"],
  mincore: ["number", "address length vector"],
  mlock: ["number", "address length"],
  mlock2: ["number", "address length flags:MLOCK_"],
  munlock: ["number", "address length"],
  mlockall: ["number", "flags:MCL_"],
  munlockall: ["number", ""],
  prctl: ["number", "option:PR_ | value arg3 arg4 arg5"],
  getrusage: ["rusage", ""],
  execve: ["done", ""],
  fork: ["thread", ""],
  posix_spawn: ["thread", ""],
  pthread_create: ["thread", "| stackSize"],
  pthread_exit: ["ok", ""],
  exit: ["ok", "| status:int"],
} satisfies Record<string, [ResultForm, string]>;

export type CallName = keyof typeof DECLARATIONS;

/** The calls that a back end makes: all but those that start a process or thread, and `print`, which is built on others. */
export type PlainCall = Exclude<CallName, "fork" | "posix_spawn" | "pthread_create" | "print">;

export interface Signature {
  name: CallName;
  result: ResultForm;
  types: CType[];
  /** For each parameter, the prefix of its constants or an empty string. Empty if no parameter has any. */
  families: string[];
  required: number;
  /** Such as `setrlimit(resource, soft[, hard])`. */
  usage: string;
}

export const CALL_NAMES = Object.keys(DECLARATIONS) as readonly CallName[];

/** A child of vfork may only start a program or exit, so it is as good as one that has started the minimal program. */
const SYNONYMS = new Map<string, CallName>([["vfork", "posix_spawn"], ["_exit", "exit"], ["_Exit", "exit"]]);

const signatures: Map<string, Signature> = new Map();

/** Each is read at its first use, which keeps start-up short. */
export function signatureOf(name: string): Signature | undefined {
  let signature = signatures.get(name);
  if (!signature && Object.hasOwn(DECLARATIONS, name)) signatures.set(name, signature = declare(name as CallName));
  return signature ?? (SYNONYMS.has(name) ? signatureOf(SYNONYMS.get(name)!) : undefined);
}

/** The fields of `struct mallinfo2`, in order. */
export const MALLINFO_FIELDS = [
  "arena",
  "ordblks",
  "smblks",
  "hblks",
  "hblkhd",
  "usmblks",
  "fsmblks",
  "uordblks",
  "fordblks",
  "keepcost",
] as const;

/** The fields of `struct rusage` that are about memory. The first is in kB. */
export const RUSAGE_FIELDS = ["ru_maxrss", "ru_minflt", "ru_majflt"] as const;

function declare(name: CallName): Signature {
  const [result, list] = DECLARATIONS[name];
  const [required, optional = []]: string[][] = list.split("|").map((part) => part.match(/\S+/g) ?? []);
  const marks = [...required, ...optional].map((parameter) => parameter.split(":")[1] ?? "unsigned");
  const isFamily = (mark: string): boolean => mark.endsWith("_");
  const types = marks.map((mark) => isFamily(mark) ? "int" : mark as CType);
  const families = marks.some(isFamily) ? marks.map((mark) => isFamily(mark) ? mark : "") : [];
  const rest = optional.length === 0 ? "" : `[${required.length > 0 ? ", " : ""}${optional.join(", ")}]`;
  const usage = `${name}(${required.join(", ")}${rest})`.replace(/:\w+/g, "");
  return { name, result, types, families, required: required.length, usage };
}
