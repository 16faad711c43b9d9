// The calls of the language: their parameters, and how their results are written.

/** How a result is written. `pointer` fails with NULL; `address` and `number` fail with -1. */
export type ResultForm = "pointer" | "address" | "number" | "size" | "word" | "ok" | "limits" | "mallinfo" | "thread";

export type CType = "unsigned" | "long" | "int";

// A parameter is a size or a pointer unless it is marked, and those after `|` are optional.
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
  mmap: ["address", "address length prot:int flags:int | fd:int offset"],
  mremap: ["address", "old oldLength length flags:int | new"],
  sbrk: ["address", "increment:long"],
  brk: ["number", "address"],
  munmap: ["number", "address length"],
  mprotect: ["number", "address length prot:int"],
  madvise: ["number", "address length advice:int"],
  setrlimit: ["number", "resource:int soft | hard"],
  getrlimit: ["limits", "resource:int"],
  malloc_usable_size: ["size", "p"],
  malloc_trim: ["number", "pad"],
  mallopt: ["number", "parameter:int value:int"],
  mallinfo2: ["mallinfo", ""],
  malloc_stats: ["ok", ""],
  memset: ["ok", "p byte:int n"],
  memmove: ["ok", "to from n"],
  touch: ["ok", "p n"],
  scan: ["ok", "p n"],
  peek: ["word", "p"],
  poke: ["ok", "p value"],
  fork: ["thread", ""],
  pthread_create: ["thread", "| stackSize"],
  pthread_exit: ["ok", ""],
  exit: ["ok", "| status:int"],
} satisfies Record<string, [ResultForm, string]>;

export type CallName = keyof typeof DECLARATIONS;

/** The calls that start no process or thread. */
export type PlainCall = Exclude<CallName, "fork" | "pthread_create">;

export interface Signature {
  name: CallName;
  result: ResultForm;
  types: CType[];
  required: number;
  /** Such as `setrlimit(resource, soft[, hard])`. */
  usage: string;
}

export const CALL_NAMES = Object.keys(DECLARATIONS) as readonly CallName[];

const signatures: Map<string, Signature> = new Map();

/** Each is read at its first use, which keeps start-up short. */
export function signatureOf(name: string): Signature | undefined {
  let signature = signatures.get(name);
  if (!signature && Object.hasOwn(DECLARATIONS, name)) signatures.set(name, signature = declare(name as CallName));
  return signature;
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

function declare(name: CallName): Signature {
  const [result, list] = DECLARATIONS[name];
  const [required, optional = []]: string[][] = list.split("|").map((part) => part.match(/\S+/g) ?? []);
  const types = [...required, ...optional].map((parameter) => (parameter.split(":")[1] ?? "unsigned") as CType);
  const rest = optional.length === 0 ? "" : `[${required.length > 0 ? ", " : ""}${optional.join(", ")}]`;
  const usage = `${name}(${required.join(", ")}${rest})`.replace(/:\w+/g, "");
  return { name, result, types, required: required.length, usage };
}
