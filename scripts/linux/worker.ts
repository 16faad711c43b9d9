// The host's side of worker.c: one real process or thread.
import { Buffer } from "node:buffer";
import { Failure, type Reply, type Thread } from "../../scenario/run/backend.ts";
import { failedCall } from "../../scenario/run/call_result.ts";
import { MALLINFO_FIELDS, type PlainCall } from "../../scenario/syntax/calls.ts";
import { Mistake } from "../../scenario/syntax/errors.ts";
import { fromBigInt, type Integer, MINUS_ONE, toInt, toUnsigned } from "../../scenario/syntax/integers.ts";
import { errnoName, type GuestProcess, type Processes, signalName, waitUntil } from "./processes.ts";

// In the order of `calls` in worker.c, and of the operations in wire.h.
const FUNCTIONS = ("syscall malloc calloc realloc free reallocarray memalign aligned_alloc valloc pvalloc " +
  "malloc_usable_size malloc_trim mallopt malloc_stats sbrk brk memset memmove").split(" ");
const OPERATIONS =
  "touch scan peek poke mallinfo2 posix_memalign setrlimit getrlimit alloca enter leave name fork thread"
    .split(" ");
const CODES = new Map([
  ...FUNCTIONS.map((name, i) => [name, i] as const),
  ...OPERATIONS.map((name, i) => [name, 100 + i] as const),
]);
const SYSTEM_CALLS = new Map(Object.entries({ mmap: 9, mprotect: 10, munmap: 11, mremap: 25, madvise: 28, exit: 231 }));
const RETURNING_INT = new Set(["brk", "mallopt", "malloc_trim"]);
/** Their return register holds whatever was last in it. */
const RETURNING_NOTHING = new Set(["free", "malloc_stats"]);
const FIELD_COUNTS = new Map([["getrlimit", 2], ["mallinfo2", MALLINFO_FIELDS.length]]);
const NAME_BYTES = 15;

export class Worker implements Thread {
  readonly process: GuestProcess;
  readonly #processes: Processes;
  readonly #channel: number;
  readonly #isFirst: boolean;
  #openFrames = 0;
  #ended = false;

  /** Waits for the process or thread that has just started on the channel to announce itself, or to die. */
  constructor(processes: Processes, process: GuestProcess, channel: number, isFirst: boolean) {
    this.process = process;
    this.#processes = processes;
    this.#channel = channel;
    this.#isFirst = isFirst;
    processes.occupy(channel, this);
    if (processes.guest.ask("attach", [], channel, process.pid).status !== 0) processes.awaitEnd(process);
    else if (isFirst) {
      const name = Buffer.alloc(NAME_BYTES + 1);
      name.write(process.name, 0, NAME_BYTES);
      this.#request("name", [name.readBigUInt64LE(0), name.readBigUInt64LE(8)]);
    }
  }

  get pid(): number {
    return this.process.pid;
  }

  get alive(): boolean {
    return !this.#ended && this.processAlive;
  }

  get processAlive(): boolean {
    return this.process.status === undefined;
  }

  call(name: PlainCall, args: Integer[]): Reply | Failure {
    if (name === "pthread_exit") return this.#endThread();
    // A scenario has no open files, but the worker has, and must not map them.
    if (name === "mmap") args = [...args.slice(0, 4), -1, args[5] ?? 0];
    const number = SYSTEM_CALLS.get(name);
    const reply = number === undefined ? this.#request(name, args) : this.#request("syscall", [number, ...args]);
    if (reply instanceof Failure) return reply;
    if (RETURNING_INT.has(name)) reply.value = toUnsigned(toInt(reply.value));
    if (RETURNING_NOTHING.has(name)) reply.value = 0;
    return reply;
  }

  fork(name: string): Thread | Failure {
    const channel = this.#processes.freeChannel();
    const reply = this.#request("fork", [channel]);
    if (reply instanceof Failure) return reply;
    if (reply.value === MINUS_ONE) return failedCall("fork", "-1", reply.errno);
    return new Worker(this.#processes, this.#processes.add(Number(reply.value), name), channel, true);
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
    return () => this.#leaveFrame();
  }

  kill(): void {
    this.#processes.guest.ask("kill", [], 0, this.pid);
    this.#processes.awaitEnd(this.process);
  }

  describeHeap(): string[] {
    throw new Mistake("heap cannot be recorded, as real glibc has no heap walk; try mallinfo2() or malloc_stats()");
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
