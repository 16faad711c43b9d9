// The C functions that a program may call. Nearly all are brkmap's own.
import { EFAULT, type Libc } from "../../mod.ts";

/** What a library function is called from. */
export interface Caller {
  readonly libc: Libc;
  output: string;
}

interface LibraryFunction {
  result: string;
  /** How many arguments it takes; for printf, at least. */
  count: number;
  /** Whether it takes memory from the heap. */
  allocates?: boolean;
  /** The arguments are unsigned, as brkmap's sizes and addresses are. */
  run(caller: Caller, args: bigint[]): number | void;
}

export const LIBRARY: Map<string, LibraryFunction> = new Map(Object.entries<LibraryFunction>({
  malloc: { result: "char*", count: 1, allocates: true, run: ({ libc }, [size]) => libc.malloc(size) },
  calloc: { result: "char*", count: 2, allocates: true, run: ({ libc }, [count, size]) => libc.calloc(count, size) },
  realloc: { result: "char*", count: 2, allocates: true, run: ({ libc }, [block, size]) => libc.realloc(block, size) },
  strdup: { result: "char*", count: 1, allocates: true, run: ({ libc }, [text]) => libc.strdup(text) },
  strndup: { result: "char*", count: 2, allocates: true, run: ({ libc }, [text, most]) => libc.strndup(text, most) },
  free: { result: "long", count: 1, run: ({ libc }, [block]) => libc.free(block) },
  strlen: { result: "long", count: 1, run: ({ libc }, [text]) => libc.strlen(text) },
  memcpy: { result: "char*", count: 3, run: ({ libc }, [to, from, length]) => libc.memcpy(to, from, length) },
  memcmp: { result: "long", count: 3, run: ({ libc }, [a, b, length]) => libc.memcmp(a, b, length) },
  memset: { result: "char*", count: 3, run: ({ libc }, [to, byte, length]) => libc.memset(to, lowByte(byte), length) },
  exit: { result: "long", count: 1, run: ({ libc }, [status]) => libc.exit(lowByte(status)) },
  printf: { result: "long", count: 1, run: printf },
  write: { result: "long", count: 3, run: write },
}));

function lowByte(value: bigint): number {
  return Number(value & 0xffn);
}

/** Like any library code, it crashes on a bad pointer. */
function printf(caller: Caller, [format, ...values]: bigint[]): number {
  const { memory } = caller.libc.process;
  const text = memory.readString(format).replace(/%l?([dcsp%])/g, (_, kind) => {
    if (kind === "%") return "%";
    const value = values.shift() ?? 0n;
    if (kind === "s") return memory.readString(value);
    if (kind === "c") return String.fromCharCode(lowByte(value));
    return kind === "p" ? `0x${value.toString(16)}` : String(BigInt.asIntN(64, value));
  });
  caller.output += text;
  return text.length;
}

/** A system call only fails on a bad pointer. Every descriptor is the output. */
function write(caller: Caller, [, buffer, length]: bigint[]): number {
  const bytes = caller.libc.process.memory.tryRead(buffer, length < 0x100000n ? length : 0x100000n);
  if (typeof bytes === "number") {
    caller.libc.errno = EFAULT;
    return -1;
  }
  caller.output += new TextDecoder().decode(bytes);
  return bytes.length;
}
