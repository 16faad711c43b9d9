// System calls in strace's notation.
import * as constants from "../../kernel/base/constants.ts";
import * as fileConstants from "../../kernel/base/file_constants.ts";
import { errnoName, errnoText } from "../../kernel/base/errno.ts";
import type { KernelEvents } from "../../kernel/mod.ts";
import { hex } from "../../kernel/base/units.ts";

type Value = number | bigint;
type Format = (value: Value) => string;

const namedByPrefix: Record<string, [string, number][]> = {};

/** The constants with a prefix, in order of value. Found at the first use, since most runs show no system calls. */
function named(prefix: string): [string, number][] {
  return namedByPrefix[prefix] ??= Object.entries({ ...constants, ...fileConstants })
    .filter(([name]) => name.startsWith(prefix))
    .map(([name, value]): [string, number] => [name, Number(value)])
    .sort((a, b) => a[1] - b[1]);
}

function oneOf(prefix: string): Format {
  return (value) => named(prefix).find(([, number]) => number === Number(value))?.[0] ?? String(value);
}

function flags(prefix: string, none: string): Format {
  return (value) => {
    const whole = named(prefix).filter(([, bits]) => bits !== 0 && (Number(value) & bits) === bits);
    // MAP_SHARED_VALIDATE is the bits of two other flags.
    const set = whole.filter(([, bits]) => !whole.some(([, wider]) => wider !== bits && (wider & bits) === bits));
    const unknown = set.reduce((rest, [, bit]) => rest & ~bit, Number(value)) >>> 0;
    return [...set.map(([name]) => name), ...(unknown === 0 ? [] : [hex(unknown)])].join("|") || none;
  };
}

const pointer: Format = (value) => Number(value) === 0 ? "NULL" : hex(value);
const protection = flags("PROT_", "PROT_NONE");
const resource = oneOf("RLIMIT_");
const accessMode: Format = (value) => ["O_RDONLY", "O_WRONLY", "O_RDWR", "O_ACCMODE"][Number(value) & 3];
const openFlags: Format = (value) => [accessMode(value), flags("O_", "")(Number(value) & ~3)].filter(Boolean).join("|");
const octal: Format = (value) => "0" + value.toString(8).padStart(2, "0");

/** An argument that has no format here is shown in decimal. */
const ARGUMENTS: Record<string, Format[]> = {
  brk: [pointer],
  mmap: [pointer, String, protection, flags("MAP_", "0"), String, String],
  munmap: [pointer, String],
  mprotect: [pointer, String, protection],
  mremap: [pointer, String, String, flags("MREMAP_", "0"), pointer],
  madvise: [pointer, String, oneOf("MADV_")],
  open: [openFlags, octal],
  memfd_create: [flags("MFD_", "0")],
  read: [String, pointer],
  write: [String, pointer],
  pread: [String, pointer],
  pwrite: [String, pointer],
  lseek: [String, String, oneOf("SEEK_")],
  fallocate: [String, flags("FALLOC_FL_", "0")],
  posix_fadvise: [String, String, String, oneOf("POSIX_FADV_")],
  msync: [pointer, String, flags("MS_", "0")],
  mincore: [pointer, String, pointer],
  mlock: [pointer],
  mlock2: [pointer, String, flags("MLOCK_", "0")],
  munlock: [pointer],
  mlockall: [flags("MCL_", "0")],
  prctl: [oneOf("PR_")],
};

function argumentsOf(name: string, args: Value[]): string[] {
  if (name.endsWith("rlimit")) {
    const [soft, hard] = args.slice(1).map((limit) => limit === constants.RLIM_INFINITY ? "RLIM64_INFINITY" : limit);
    return [resource(args[0]), soft === undefined ? "..." : `{rlim_cur=${soft}, rlim_max=${hard}}`];
  }
  const shown = name === "mremap" && !(Number(args[3]) & constants.MREMAP_FIXED)
    ? args.slice(0, 4)
    : name === "open" && !(Number(args[0]) & fileConstants.O_CREAT)
    ? args.slice(0, 1)
    : args;
  return shown.map((value, i) => (ARGUMENTS[name]?.[i] ?? String)(value));
}

export function formatSyscall({ name, path, args, result }: KernelEvents["syscall"]): string {
  const quoted = path === undefined ? [] : [JSON.stringify(path)];
  const success = ["brk", "mmap", "mremap"].includes(name) ? hex(result) : result;
  const outcome = result < 0 ? `-1 ${errnoName(-result)} (${errnoText(-result)})` : success;
  return `${name}(${[...quoted, ...argumentsOf(name, args)].join(", ")}) = ${outcome}`;
}
