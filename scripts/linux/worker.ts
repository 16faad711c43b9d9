// The host's side of worker.c: one real process or thread.
import { Buffer } from "node:buffer";
import { type Argument, Failure, type Reply, type Thread } from "../../scenario/run/backend.ts";
import { failedCall } from "../../scenario/run/call_result.ts";
import { MALLINFO_FIELDS, type PlainCall, RUSAGE_FIELDS } from "../../scenario/syntax/calls.ts";
import { Mistake } from "../../scenario/syntax/errors.ts";
import { fromBigInt, type Integer, MINUS_ONE, toInt, toUnsigned } from "../../scenario/syntax/integers.ts";
import { LIBRARIES } from "./libraries.ts";
import { errnoName, type GuestProcess, type Processes, signalName, waitUntil } from "./processes.ts";

// In the order of `calls` in worker.c, and of the operations in wire.h.
const FUNCTIONS = ("syscall malloc calloc realloc free reallocarray memalign aligned_alloc valloc pvalloc " +
  "malloc_usable_size malloc_trim mallopt malloc_stats sbrk brk memset memmove memcmp strlen strdup strndup").split(
    " ",
  );
const OPERATIONS = ("touch scan peek poke mallinfo2 posix_memalign setrlimit getrlimit getrusage alloca enter leave " +
  "text read_file write_file fork thread execve posix_spawn").split(" ");
const CODES = new Map([
  ...FUNCTIONS.map((name, i) => [name, i] as const),
  ...OPERATIONS.map((name, i) => [name, 100 + i] as const),
]);
// deno-fmt-ignore
const SYSTEM_CALLS = new Map(Object.entries({
  read: 0, write: 1, open: 2, close: 3, lseek: 8, mmap: 9, mprotect: 10, munmap: 11, pread: 17, pwrite: 18, mremap: 25,
  msync: 26, mincore: 27, madvise: 28, dup: 32, fsync: 74, fdatasync: 75, ftruncate: 77, unlink: 87, mlock: 149,
  munlock: 150, mlockall: 151, munlockall: 152, prctl: 157, posix_fadvise: 221, exit: 231, fallocate: 285,
  memfd_create: 319, mlock2: 325,
}));
/** The optional arguments that are not 0 when they are left out, by their place. */
const DEFAULTS = new Map<string, [place: number, value: number]>([
  ["mmap", [4, -1]],
  ["open", [2, 0o666]],
  ["read_file", [1, -1]],
]);
const RETURNING_INT = new Set(["brk", "mallopt", "malloc_trim", "memcmp"]);
/** Their return register holds whatever was last in it. */
const RETURNING_NOTHING = new Set(["free", "malloc_stats"]);
const NOT_IN_MUSL = new Set(["pvalloc", "malloc_trim", "mallopt", "malloc_stats", "mallinfo2"]);
const FIELD_COUNTS = new Map([
  ["getrlimit", 2],
  ["getrusage", RUSAGE_FIELDS.length],
  ["mallinfo2", MALLINFO_FIELDS.length],
]);
/** As in wire.h. */
const [TEXT_BYTES, TEXT_PIECE] = [512, 48];
const PR_SET_NAME = 15;

export class Worker implements Thread {
  readonly process: GuestProcess;
  readonly #processes: Processes;
  readonly #channel: number;
  #isFirst: boolean;
  /** The `programs` of its process when it started, or called execve itself. */
  #program: number;
  #openFrames = 0;
  #ended = false;

  /** Waits for the process or thread that has just started on the channel to announce itself, or to die. */
  constructor(processes: Processes, process: GuestProcess, channel: number, isFirst: boolean) {
    this.process = process;
    this.#processes = processes;
    this.#channel = channel;
    this.#isFirst = isFirst;
    this.#program = process.programs;
    processes.occupy(channel, this);
    if (processes.guest.ask("attach", [], channel, process.pid).status !== 0) processes.awaitEnd(process);
    else if (isFirst) this.#takeName();
  }

  get pid(): number {
    return this.process.pid;
  }

  get alive(): boolean {
    return !this.#ended && this.#program === this.process.programs && this.processAlive;
  }

  get processAlive(): boolean {
    return this.process.status === undefined;
  }

  call(name: PlainCall, given: Argument[]): Reply | Failure {
    if (name === "pthread_exit") return this.#endThread();
    if (name === "execve") return this.#execute();
    // The worker's own memmove stands for memcpy, which may do as it likes with ranges that overlap.
    if (name === "memcpy") name = "memmove";
    if (name === "fail_allocation") {
      throw new Mistake(`${name} cannot be recorded, as a real C library has no such call`);
    }
    if (this.process.library === "musl" && NOT_IN_MUSL.has(name)) throw new Mistake(`musl has no ${name}`);
    const args = [...given] as Integer[];
    if (typeof given[0] === "string") {
      const address = this.#placeText(given[0]);
      if (address instanceof Failure) return address;
      args[0] = address;
    }
    const optional = DEFAULTS.get(name);
    if (optional) args[optional[0]] ??= optional[1];
    const number = SYSTEM_CALLS.get(name);
    const reply = number === undefined ? this.#request(name, args) : this.#request("syscall", [number, ...args]);
    if (reply instanceof Failure) return reply;
    if (RETURNING_INT.has(name)) reply.value = toUnsigned(toInt(reply.value));
    if (RETURNING_NOTHING.has(name)) reply.value = 0;
    return reply;
  }

  fork(name: string): Thread | Failure {
    return this.#startChild("fork", name);
  }

  spawnChild(name: string): Thread | Failure {
    const path = this.#placeProgram();
    return path instanceof Failure ? path : this.#startChild("posix_spawn", name);
  }

  createThread(stackSize: Integer): Thread | Failure {
    const channel = this.#processes.freeChannel();
    const reply = this.#request("thread", [channel, stackSize]);
    if (reply instanceof Failure) return reply;
    if (reply.value === MINUS_ONE) return failedCall("pthread_create", "-1", reply.errno);
    return new Worker(this.#processes, this.process, channel, false);
  }

  openFrame(): (() => void) | Failure {
    const reply = this.#request("enter", []);
    if (reply instanceof Failure) return reply;
    this.#openFrames++;
    const program = this.#program;
    return () => program === this.#program && this.#leaveFrame();
  }

  kill(): void {
    this.#processes.guest.ask("kill", [], 0, this.pid);
    this.#processes.awaitEnd(this.process);
  }

  describeHeap(): string[] {
    throw new Mistake(
      "heap cannot be recorded, as a real C library has no heap walk; try mallinfo2() or malloc_stats()",
    );
  }

  #startChild(operation: string, name: string): Thread | Failure {
    const channel = this.#processes.freeChannel();
    const reply = this.#request(operation, [channel]);
    if (reply instanceof Failure) return reply;
    if (reply.value === MINUS_ONE) return failedCall(operation, "-1", reply.errno);
    const child = this.#processes.add(Number(reply.value), name, this.process.library);
    return new Worker(this.#processes, child, channel, true);
  }

  /** If it works, the reply is the new program's announcement. */
  #execute(): Reply | Failure {
    const path = this.#placeProgram();
    const reply = path instanceof Failure ? path : this.#request("execve", [this.#channel]);
    if (reply instanceof Failure || reply.value === MINUS_ONE || !this.processAlive) return reply;
    this.#program = ++this.process.programs;
    this.#isFirst = true;
    this.#openFrames = 0;
    this.#takeName();
    return reply;
  }

  #takeName(): void {
    const address = this.#placeText(this.process.name);
    if (!(address instanceof Failure)) this.call("prctl", [PR_SET_NAME, address]);
  }

  #placeProgram(): Integer | Failure {
    return this.#placeText(LIBRARIES[this.process.library].program);
  }

  /** Puts a C string in the worker's one buffer, and returns its address. */
  #placeText(text: string): Integer | Failure {
    const length = Buffer.byteLength(text);
    if (length >= TEXT_BYTES - TEXT_PIECE) throw new Mistake("this name is too long to send to the guest");
    const bytes = Buffer.alloc(TEXT_BYTES);
    bytes.write(text);
    for (let at = 0;; at += TEXT_PIECE) {
      const words = Array.from({ length: TEXT_PIECE / 8 }, (_, i) => bytes.readBigUInt64LE(at + 8 * i));
      const reply = this.#request("text", [at, ...words]);
      if (reply instanceof Failure) return reply;
      if (at + TEXT_PIECE > length) return reply.value;
    }
  }

  #leaveFrame(): void {
    this.#openFrames--;
    this.#request("leave", []);
  }

  /** The thread returns from its function. Calling pthread_exit would load a library, and change the image. */
  #endThread(): Reply | Failure {
    if (this.#isFirst) throw new Mistake("pthread_exit can be recorded only in a thread from pthread_create");
    const processes = this.#processes;
    while (this.#openFrames > 0) this.#leaveFrame();
    const before = processes.threadCount(this.process);
    processes.guest.ask("send", encode("leave", []), this.#channel);
    waitUntil(() => processes.threadCount(this.process) < before);
    this.#ended = true;
    // Freeing the thread's cache may have found the heap corrupt.
    const signal = processes.isEnding(this.process) && signalName(processes.awaitEnd(this.process));
    return signal ? new Failure(signal) : { value: 0, errno: "" };
  }

  #request(operation: string, args: Integer[]): Reply | Failure {
    const { status, data } = this.#processes.guest.ask("call", encode(operation, args), this.#channel);
    if (status !== 0) {
      const signal = signalName(this.#processes.awaitEnd(this.process));
      return signal ? new Failure(signal) : { value: 0, errno: "" };
    }
    const word = (index: number): Integer => fromBigInt(data.readBigUInt64LE(8 * index));
    const [value, errno] = [word(0), Number(word(1))];
    const reply: Reply = { value, errno: errno === 0 ? "" : errnoName(errno) };
    const length = FIELD_COUNTS.get(operation);
    if (length && value !== MINUS_ONE) reply.fields = Array.from({ length }, (_, i) => word(2 + i));
    return reply;
  }
}

function encode(operation: string, args: Integer[]): Uint8Array {
  const words = new BigUint64Array(8);
  words[0] = BigInt(CODES.get(operation)!);
  args.forEach((arg, i) => words[1 + i] = BigInt(arg));
  return new Uint8Array(words.buffer);
}
