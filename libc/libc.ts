import { describe, exactUnsigned, int, knownOptions, signed, unsigned } from "../kernel/base/arguments.ts";
import { EAGAIN, EINVAL, ENOMEM } from "../kernel/base/errno.ts";
import { outOfLine } from "../kernel/base/out_of_line.ts";
import { Kernel, Process, type Rlimit, type SpawnOptions } from "../kernel/mod.ts";
import { PAGE_SIZE, pageUp } from "../kernel/base/units.ts";
import type { AllocatorClass, HeapBlock } from "./allocator.ts";
import { profileFor } from "./custom/profile.ts";
import { UnsupportedCall } from "./errors.ts";
import { GlibcAllocator } from "./glibc/glibc_allocator.ts";
import { type HeapReport, type HeapSummary, walkHeap } from "./heap_report.ts";
import { LIBC_NAMES, type LibcName, LIBRARIES } from "./libraries.ts";
import type { LibcProfile, LibraryAllocator, OddAlignment } from "./profile.ts";
import { Thread } from "./threads/thread.ts";
import type { Mallinfo, Tuning } from "./tuning.ts";

/** How to set up a process's C library. */
export interface LibcOptions {
  /** One of `LIBC_NAMES`, or a class of your own. The default is glibc 2.36. */
  allocator?: LibcName | AllocatorClass;
}

/** How to start a process on a C library. */
export interface LibcSpawnOptions extends SpawnOptions, LibcOptions {}

interface QuickCalls {
  tryMalloc(size: unknown): number;
  tryFree(address: unknown): boolean;
}

/** The first size that malloc refuses outright: PTRDIFF_MAX + 1. */
const TOO_LARGE = 2 ** 63;

const NO_QUICK_CALLS: QuickCalls = { tryMalloc: () => 0, tryFree: () => false };

const processesWithLibc: WeakSet<Process> = new WeakSet();

// A call of a # method would make `malloc` and `free` too long for V8 to inline them always.
let mallocSlowly: (libc: Libc, size: number | bigint) => number;
let freeSlowly: (libc: Libc, address: number | bigint) => void;

/** @internal Opens a stack frame, and returns the function that closes it. */
export let openFrame: (libc: Libc) => () => void;

/**
 * The C library, as one thread of a process calls it. Functions keep their C names and conventions: a failure returns
 * 0 (NULL) or -1 and sets `errno`. A call during which the process dies throws `ProcessKilled`.
 */
export class Libc {
  /** The process that this thread belongs to. */
  readonly process: Process;
  /** Why this thread's latest failed call failed. As in C, success does not clear it. */
  errno = 0;
  readonly #thread: Thread;
  declare private readonly quick: QuickCalls;

  static {
    mallocSlowly = outOfLine((libc, size) =>
      (libc.#thread.allocator as GlibcAllocator).tryMallocLarge?.(size) ||
      libc.#malloc(unsigned(size, "malloc: the size"))
    );
    freeSlowly = outOfLine((libc, address) => libc.#free(unsigned(address, "free: the pointer")));
    openFrame = (libc) => libc.#enter("frame").stack.openFrame(libc.#thread.runtime);
  }

  /** The main thread of `process`. A process has one C library; more threads come from `pthread_create`. */
  constructor(process: Process, options: LibcOptions = {}) {
    this.#thread = options instanceof Thread ? options : mainThread(process, options);
    // Hidden as a # field would be; but V8 takes this one for a constant, since it never held undefined.
    const { allocator } = this.#thread;
    Object.defineProperty(this, "quick", {
      value: allocator instanceof GlibcAllocator ? allocator.quick : NO_QUICK_CALLS,
    });
    this.process = process;
    processesWithLibc.add(process);
  }

  /** Starts a process with the image of the C library that `allocator` names, and returns its main thread. */
  static spawn(kernel: Kernel, options: LibcSpawnOptions = {}): Libc {
    if (!(kernel instanceof Kernel)) {
      throw new TypeError(`Libc.spawn takes a Kernel, but was given ${describe(kernel)}`);
    }
    knownOptions(options, "Libc.spawn", ["allocator", "name", "uid", "env", "cgroup"]);
    const { allocator, ...spawnOptions } = options;
    const { image } = profileOf(allocator);
    return new Libc(kernel.spawn({ ...spawnOptions, image }), { allocator });
  }

  /** Whether neither this thread nor its process has ended. */
  get alive(): boolean {
    return !this.#thread.hasEnded && this.process.alive;
  }

  /** A block of `size` bytes, aligned to 16, which holds whatever was there before. */
  malloc(size: number | bigint): number {
    // The plus tells V8 that both results are numbers, so that it need not box the first.
    return this.quick.tryMalloc(size) || +mallocSlowly(this, size);
  }

  /** Frees a block. `free(0)` does nothing. */
  free(address: number | bigint): void {
    if (!this.quick.tryFree(address)) freeSlowly(this, address);
  }

  /** A zeroed block for `count` items of `size` bytes. */
  calloc(count: number | bigint, size: number | bigint): number {
    const total = product(count, size, "calloc: the count", "calloc: the size");
    return this.#orNoMemory(this.#allocatorFor("calloc", total)?.calloc(total));
  }

  /** Resizes a block and keeps its contents. NULL acts as malloc and size 0 as free; a failure leaves the block. */
  realloc(address: number | bigint, size: number | bigint): number {
    return this.#realloc("realloc", unsigned(address, "realloc: the pointer"), unsigned(size, "realloc: the size"));
  }

  /** `realloc` to `count` items of `size` bytes, failing if the product overflows. */
  reallocarray(address: number | bigint, count: number | bigint, size: number | bigint): number {
    const block = unsigned(address, "reallocarray: the pointer");
    const total = product(count, size, "reallocarray: the count", "reallocarray: the size");
    return this.#realloc("reallocarray", block, total);
  }

  /** A block aligned to `alignment`, which is rounded up to a power of two. */
  memalign(alignment: number | bigint, size: number | bigint): number {
    const wanted = exactUnsigned(alignment, "memalign: the alignment");
    const rule = this.#thread.runtime.profile.oddAlignment.memalign;
    return this.#align("memalign", wanted, unsigned(size, "memalign: the size"), rule);
  }

  /** The same as `memalign`; but only glibc 2.36 rounds the alignment. */
  aligned_alloc(alignment: number | bigint, size: number | bigint): number {
    const wanted = exactUnsigned(alignment, "aligned_alloc: the alignment");
    const rule = this.#thread.runtime.profile.oddAlignment.aligned_alloc;
    return this.#align("aligned_alloc", wanted, unsigned(size, "aligned_alloc: the size"), rule);
  }

  /** An aligned block, with the error number as a result. ENOMEM also goes to `errno`, but EINVAL does not. */
  posix_memalign(alignment: number | bigint, size: number | bigint): { error: number; address: number } {
    const call = "posix_memalign";
    const wanted = exactUnsigned(alignment, `${call}: the alignment`);
    const bytes = unsigned(size, `${call}: the size`);
    this.#aligner(call);
    if (wanted < 8n || (wanted & (wanted - 1n)) !== 0n) {
      this.#thread.runtime.refuse(call, EINVAL, `the alignment, ${wanted}, is not a power of two of at least 8`);
      return { error: EINVAL, address: 0 };
    }
    const address = this.#align(call, wanted, bytes);
    return { error: address === 0 ? ENOMEM : 0, address };
  }

  /** A block aligned to a page. */
  valloc(size: number | bigint): number {
    return this.#align("valloc", BigInt(PAGE_SIZE), unsigned(size, "valloc: the size"));
  }

  /** A block of whole pages, aligned to a page. */
  pvalloc(size: number | bigint): number {
    const bytes = unsigned(size, "pvalloc: the size");
    // glibc 2.36's mask is one short, so an even size comes out one byte over a whole number of pages.
    return this.#align("pvalloc", BigInt(PAGE_SIZE), pageUp(bytes) + 1 - (bytes & 1));
  }

  /** How many bytes of a block may be used. */
  malloc_usable_size(address: number | bigint): number {
    const block = unsigned(address, "malloc_usable_size: the pointer");
    const { allocator } = this.#enter("malloc_usable_size");
    return block === 0 ? 0 : allocator.usableSize(block);
  }

  /** Gives free pages back, keeping `pad` bytes at the top of the heap. Returns 1 if there were any, or else 0. */
  malloc_trim(pad: number | bigint = 0): number {
    return Number(this.#tuning("malloc_trim").trim(unsigned(pad, "malloc_trim: the pad")));
  }

  /** Sets one of the `M_` parameters. Returns 1, or 0 for a value that it does not take. */
  mallopt(parameter: number, value: number): number {
    const extensions = this.#tuning("mallopt");
    return Number(extensions.mallopt(int(parameter, "mallopt: the parameter"), int(value, "mallopt: the value")));
  }

  /** Totals over all arenas. */
  mallinfo2(): Mallinfo {
    return this.#tuning("mallinfo2").mallinfo();
  }

  /** Writes each arena's totals to the process's stderr. */
  malloc_stats(): void {
    this.#thread.runtime.task.writeStderr(this.#tuning("malloc_stats").stats());
  }

  /** Sets `length` bytes, and returns `address`. */
  memset(address: number | bigint, byte: number, length: number | bigint): number {
    this.#running("memset").memory.fill(address, byte, length);
    return Number(address);
  }

  /** Copies `length` bytes between ranges that may overlap, and returns `to`. */
  memmove(to: number | bigint, from: number | bigint, length: number | bigint): number {
    this.#running("memmove").memory.copy(to, from, length);
    return Number(to);
  }

  /** Sets the program break. */
  brk(address: number | bigint): number {
    const { runtime } = this.#enter("brk");
    unsigned(address, "brk: the address");
    return this.#mayMoveBreak("brk") && runtime.brk(address) ? 0 : this.#orErrno(-ENOMEM);
  }

  /** Moves the program break, and returns where it was. */
  sbrk(increment: number | bigint): number {
    const { runtime } = this.#enter("sbrk");
    const bytes = signed(increment, "sbrk: the increment");
    const old = bytes === 0 || this.#mayMoveBreak("sbrk") ? runtime.sbrk(bytes) : -1;
    return old >= 0 ? old : this.#orErrno(-ENOMEM);
  }

  /** Maps anonymous memory. */
  mmap(
    address: number | bigint,
    length: number | bigint,
    protection: number,
    flags: number,
    fd = -1,
    offset: number | bigint = 0,
  ): number {
    return this.#orErrno(this.#running("mmap").mmap(address, length, protection, flags, fd, offset));
  }

  /** Unmaps a range. */
  munmap(address: number | bigint, length: number | bigint): number {
    return this.#orErrno(this.#running("munmap").munmap(address, length));
  }

  /** Changes what access a range allows. */
  mprotect(address: number | bigint, length: number | bigint, protection: number): number {
    return this.#orErrno(this.#running("mprotect").mprotect(address, length, protection));
  }

  /** Resizes or moves a mapping. */
  mremap(
    address: number | bigint,
    oldLength: number | bigint,
    newLength: number | bigint,
    flags: number,
    newAddress: number | bigint = 0,
  ): number {
    return this.#orErrno(this.#running("mremap").mremap(address, oldLength, newLength, flags, newAddress));
  }

  /** Advises the kernel about a range. */
  madvise(address: number | bigint, length: number | bigint, advice: number): number {
    return this.#orErrno(this.#running("madvise").madvise(address, length, advice));
  }

  /** A resource's limits, or null. */
  getrlimit(resource: number): Rlimit | null {
    const limit = this.#running("getrlimit").getrlimit(resource);
    if (typeof limit !== "number") return limit;
    this.errno = -limit;
    return null;
  }

  /** Sets a resource's limits. The hard limit stays as it is unless it is given. */
  setrlimit(resource: number, soft: number | bigint, hard?: number | bigint): number {
    return this.#orErrno(this.#running("setrlimit").setrlimit(resource, soft, hard));
  }

  /** Takes `size` bytes from the stack until the innermost `frame` ends. Overflow is SIGSEGV. */
  alloca(size: number | bigint): number {
    const { stack, runtime } = this.#enter("alloca");
    return stack.alloca(runtime, unsigned(size, "alloca: the size"));
  }

  /** Runs `body` in a stack frame of its own, which ends when it returns or throws. It cannot be async. */
  frame<Result>(body: () => Result): Result {
    if (typeof body !== "function") throw new TypeError(`frame takes a function, but was given ${describe(body)}`);
    const outlives = "frame cannot take an async function or a generator: the frame would end before it did";
    const kind = (body as { [Symbol.toStringTag]?: string })[Symbol.toStringTag];
    if (kind !== undefined && /Async|Generator/.test(kind)) throw new TypeError(outlives);
    const close = openFrame(this);
    try {
      const result = body();
      if (result instanceof Promise) throw new TypeError(outlives);
      return result;
    } finally {
      close();
    }
  }

  /** The child's `Libc`, in which only this thread goes on; or null. */
  fork(options: { name?: string } = {}): Libc | null {
    const child = this.#running("fork").fork(options);
    if (typeof child !== "number") return new Libc(child, this.#thread.inChild(child) as never);
    this.errno = -child;
    return null;
  }

  /** The `Libc` of a new detached thread, or null with EAGAIN. A size under 16 KiB gives the default stack, of 8 MiB. */
  pthread_create(stackSize: number | bigint = 0): Libc | null {
    const thread = this.#enter("pthread_create").create(unsigned(stackSize, "pthread_create: the stack size"));
    if (thread !== null) return new Libc(this.process, thread as never);
    this.errno = EAGAIN;
    return null;
  }

  /** Ends this thread, and the process if it was the last. */
  pthread_exit(): void {
    this.#enter("pthread_exit").end();
  }

  /** Ends the process. */
  exit(status = 0): void {
    this.#running("exit").exit(status);
  }

  /** The process's heap, block by block. This changes nothing, and works on a corrupt heap. */
  heap(): HeapReport {
    const blocks: HeapBlock[] = [];
    const summary = this.walkHeap((block) => blocks.push(block));
    return { ...summary, blocks: blocks.sort((a, b) => a.address - b.address) };
  }

  /** As `heap`, but hands each block to `visit` and keeps none. `visit` must leave the process alone. */
  walkHeap(visit: (block: HeapBlock) => void = () => {}): HeapSummary {
    if (typeof visit !== "function") throw new TypeError(`walkHeap takes a function, but was given ${describe(visit)}`);
    const { runtime, allocator } = this.#thread;
    // Listeners hear of a process's end while it still has its memory.
    if (runtime.process.usage().virtual === 0) runtime.task.requireAlive();
    return walkHeap(runtime, allocator, visit);
  }

  #enter(call: string): Thread {
    const thread = this.#thread;
    thread.runtime.task.requireAlive();
    if (thread.hasEnded) throw new TypeError(`cannot call ${call}: this thread has ended`);
    return thread;
  }

  #running(call: string): Process {
    return this.#enter(call).runtime.process;
  }

  #tuning(call: string): Tuning {
    return this.#enter(call).allocator.tuning ?? this.#unsupported(call);
  }

  #aligner(call: string): LibraryAllocator {
    const { allocator, runtime } = this.#enter(call);
    return allocator.memalign && !runtime.profile.lacks.includes(call) ? allocator : this.#unsupported(call);
  }

  #unsupported(call: string): never {
    const { name, memalign } = this.#thread.allocator;
    const aligned = memalign ? "memalign, aligned_alloc, posix_memalign, valloc, " : "";
    throw new UnsupportedCall(
      `the ${name} allocator has no ${call}; it has malloc, calloc, realloc, reallocarray, ${aligned}free and malloc_usable_size`,
    );
  }

  #mayMoveBreak(call: string): boolean {
    const { runtime, runtime: { profile } } = this.#thread;
    if (!profile.sharesBreak) runtime.refuse(call, ENOMEM, `${profile.name} does not let a program move the break`);
    return profile.sharesBreak;
  }

  /** The allocator, unless the size is one that no allocator is asked for. */
  #allocatorFor(call: string, size: number): LibraryAllocator | null {
    const { allocator, runtime } = this.#enter(call);
    runtime.task.machine.requireHostRoom();
    if (size < TOO_LARGE) return allocator;
    runtime.refuse(call, ENOMEM, "the size is above PTRDIFF_MAX (2^63 - 1), the most that one object can have");
    return null;
  }

  #malloc(size: number): number {
    return this.#orNoMemory(this.#allocatorFor("malloc", size)?.malloc(size));
  }

  #free(block: number): void {
    const { allocator } = this.#enter("free");
    if (block !== 0) allocator.free(block);
  }

  #realloc(call: string, address: number, size: number): number {
    if (address === 0) {
      return this.quick.tryMalloc(size) || this.#orNoMemory(this.#allocatorFor(call, size)?.malloc(size));
    }
    if (size !== 0 || !this.#thread.runtime.profile.reallocZeroFrees) {
      return this.#orNoMemory(this.#allocatorFor(call, size)?.realloc(address, size));
    }
    this.free(address);
    return 0;
  }

  #align(call: string, wanted: bigint, size: number, rule: OddAlignment = "refuse"): number {
    this.#aligner(call);
    const isOdd = wanted === 0n ? rule === "refuse" : rule !== "round up" && (wanted & (wanted - 1n)) !== 0n;
    if (isOdd || wanted > TOO_LARGE) {
      const problem = isOdd ? `, ${wanted}, is not a power of two` : " is above 2^63, the largest power of two";
      this.#thread.runtime.refuse(call, this.errno = EINVAL, `the alignment${problem}`);
      return 0;
    }
    let alignment = 1;
    while (alignment < wanted) alignment *= 2;
    return this.#orNoMemory(this.#allocatorFor(call, size)?.memalign?.(alignment, size));
  }

  #orNoMemory(address = 0): number {
    if (address === 0) this.errno = ENOMEM;
    return address;
  }

  #orErrno(result: number): number {
    if (result >= 0) return result;
    this.errno = -result;
    return -1;
  }
}

function mainThread(process: Process, options: LibcOptions): Thread {
  if (!(process instanceof Process)) throw new TypeError(`Libc takes a Process, but was given ${describe(process)}`);
  knownOptions(options, "Libc", ["allocator"]);
  const profile = profileOf(options.allocator);
  if (processesWithLibc.has(process)) {
    throw new TypeError(`process ${process.pid} has a Libc already: use that one, or its pthread_create()`);
  }
  return Thread.main(process, profile);
}

function profileOf(allocator: LibcOptions["allocator"] = "glibc"): LibcProfile {
  if (typeof allocator === "function") return profileFor(allocator);
  if (LIBC_NAMES.includes(allocator)) return LIBRARIES[allocator];
  const names = LIBC_NAMES.map((name) => `"${name}"`).join(", ");
  throw new RangeError(`the allocator must be ${names} or a class, but is ${describe(allocator)}`);
}

/** The size of an array. Past 2^53 only whether it is too large matters, which needs the exact product. */
function product(count: number | bigint, size: number | bigint, countName: string, sizeName: string): number {
  const total = unsigned(count, countName) * unsigned(size, sizeName);
  if (total <= Number.MAX_SAFE_INTEGER) return total;
  const exact = BigInt(count) * BigInt(size);
  return exact >= TOO_LARGE ? TOO_LARGE : unsigned(exact, sizeName);
}
