import { describe, exactUnsigned, inRange, int, knownOptions, signed, unsigned } from "../kernel/base/arguments.ts";
import { type Copier, COPY } from "../kernel/base/deep_copy.ts";
import { EAGAIN, EINVAL, ENOMEM } from "../kernel/base/errno.ts";
import { outOfLine } from "../kernel/base/out_of_line.ts";
import { PAGE_SIZE, pageUp } from "../kernel/base/units.ts";
import { Kernel, Process } from "../kernel/mod.ts";
import { allocate, allocateAligned, allocateZeroed, product, reallocate, release, tuningOf } from "./allocation.ts";
import { AllocationLog, type FailurePlan, type LiveBlock } from "./allocation_log.ts";
import type { HeapBlock } from "./allocator.ts";
import { QuickCache, stopQuickCaches } from "./glibc/fast/mod.ts";
import {
  type HeapReport,
  type HeapSummary,
  liveBlocks,
  type Reservations,
  reservations,
  walkHeap,
} from "./heap_report.ts";
import {
  flag,
  LIBC_OPTIONS,
  type LibcOptions,
  type LibcProgramOptions,
  type LibcSpawnOptions,
  nextProgram,
  profileOf,
  PROGRAM_OPTIONS,
} from "./options.ts";
import type { ArenaLayout, OddAlignment } from "./profile.ts";
import { orErrno, orNull, processOf, SystemCalls } from "./system_calls.ts";
import { Thread } from "./threads/thread.ts";
import type { Mallinfo } from "./tuning.ts";

const processesWithLibc: WeakSet<Process> = new WeakSet();

// A call of a # method would make `malloc` and `free` too long for V8 to inline them always.
let mallocUncached: (libc: Libc, size: number | bigint) => number;
let freeUncached: (libc: Libc, address: number | bigint) => void;

/**
 * The C library, as one thread of a process calls it. Functions keep their C names and conventions: a failure returns
 * 0 (NULL) or -1 and sets `errno`. A call during which the process dies throws `ProcessKilled`.
 *
 * ```ts
 * import assert from "node:assert/strict";
 * import { ENOMEM, Kernel, Libc, TiB } from "../mod.ts";
 *
 * const libc = Libc.spawn(new Kernel(), { name: "store" });
 * const block = libc.malloc(100);
 * assert.equal(block, 0x5555555592a0);
 * libc.free(block);
 *
 * assert.equal(libc.malloc(TiB), 0);
 * assert.equal(libc.errno, ENOMEM);
 * ```
 */
export class Libc extends SystemCalls {
  #thread: Thread;
  /** The accelerator, which serves most calls of malloc and free, and declines the rest. */
  declare private readonly quick: QuickCache;

  static {
    mallocUncached = outOfLine((libc, size) =>
      libc.quick.tryMallocInArena(size) ||
      libc.#blockOrNull(allocate(libc.#thread, "malloc", unsigned(size, "malloc: the size")))
    );
    freeUncached = outOfLine((libc, address) => {
      if (libc.quick.tryFreeInArena(address)) return;
      const block = libc.#pointer(address, "free: the pointer");
      release(libc.#thread, "free", block);
      libc.quick.follow(libc.#thread.allocator, block);
    });
  }

  /** The main thread of `process`. A process has one C library; more threads come from `pthread_create`. */
  constructor(process: Process, options: LibcOptions = {}) {
    super(process);
    this.#thread = options instanceof Thread ? options : mainThread(process, options);
    // Hidden as a # field would be; but V8 takes this one for a constant, since it never held undefined.
    Object.defineProperty(this, "quick", { value: new QuickCache(process) });
    processesWithLibc.add(process);
  }

  /** Starts a process with the image of the C library that `allocator` names, and returns its main thread. */
  static spawn(kernel: Kernel, options: LibcSpawnOptions = {}): Libc {
    if (!(kernel instanceof Kernel)) {
      throw new TypeError(`Libc.spawn takes a Kernel, but was given ${describe(kernel)}`);
    }
    knownOptions(options, "Libc.spawn", [...LIBC_OPTIONS, "name", "uid", "env", "cgroup", "image", "rlimits"]);
    const { allocator, trackBlocks, ...spawnOptions } = options;
    flag(trackBlocks, "trackBlocks");
    const { image } = profileOf(allocator);
    const process = kernel.spawn({ ...spawnOptions, image: options.image ?? image });
    try {
      return new Libc(process, { allocator, trackBlocks });
    } catch (error) {
      process.kill(); // The constructor of a user's allocator has failed, and nobody else has the process.
      throw error;
    }
  }

  /** Whether neither this thread nor its process has ended. */
  get alive(): boolean {
    return !this.#thread.hasEnded && this.process.alive;
  }

  /** A block of `size` bytes, aligned to 16, which holds whatever was there before. */
  malloc(size: number | bigint): number {
    // The plus tells V8 that both results are numbers, so that it need not box the first.
    return this.quick.tryMalloc(size) || +mallocUncached(this, size);
  }

  /** Frees a block. `free(0)` does nothing. */
  free(address: number | bigint): void {
    if (!this.quick.tryFree(address)) freeUncached(this, address);
  }

  /** A zeroed block for `count` items of `size` bytes. */
  calloc(count: number | bigint, size: number | bigint): number {
    const total = product(count, size, "calloc: the count", "calloc: the size");
    return this.quick.tryCalloc(total) || this.#blockOrNull(allocateZeroed(this.#thread, "calloc", total));
  }

  /** Resizes a block and keeps its contents. NULL acts as malloc, and in glibc size 0 as free. A failure leaves the block. */
  realloc(address: number | bigint, size: number | bigint): number {
    const block = this.#pointer(address, "realloc: the pointer");
    return this.#blockOrNull(reallocate(this.#thread, "realloc", block, unsigned(size, "realloc: the size")));
  }

  /** `realloc` to `count` items of `size` bytes, failing if the product overflows. */
  reallocarray(address: number | bigint, count: number | bigint, size: number | bigint): number {
    const block = this.#pointer(address, "reallocarray: the pointer");
    const total = product(count, size, "reallocarray: the count", "reallocarray: the size");
    return this.#blockOrNull(reallocate(this.#thread, "reallocarray", block, total));
  }

  /** A block aligned to `alignment`, which glibc rounds up to a power of two. */
  memalign(alignment: number | bigint, size: number | bigint): number {
    return this.#blockOrNull(
      this.#align("memalign", alignment, size, this.#thread.runtime.profile.oddAlignment.memalign),
    );
  }

  /** The same as `memalign`; but only glibc 2.36 rounds the alignment. */
  aligned_alloc(alignment: number | bigint, size: number | bigint): number {
    const rule = this.#thread.runtime.profile.oddAlignment.aligned_alloc;
    return this.#blockOrNull(this.#align("aligned_alloc", alignment, size, rule));
  }

  /** An aligned block, with the error number as a result. ENOMEM also goes to `errno`, but EINVAL does not. */
  posix_memalign(alignment: number | bigint, size: number | bigint): { error: number; address: number } {
    const result = this.#align("posix_memalign", alignment, size, "refuse");
    return { error: Math.max(0, -result), address: result === -EINVAL ? 0 : this.#blockOrNull(result) };
  }

  /** A block aligned to a page. */
  valloc(size: number | bigint): number {
    return this.#blockOrNull(this.#align("valloc", PAGE_SIZE, size, "refuse"));
  }

  /** A block of whole pages, aligned to a page. */
  pvalloc(size: number | bigint): number {
    const bytes = unsigned(size, "pvalloc: the size");
    // glibc's mask is one short, so an even size comes out one byte over a whole number of pages.
    const rounded = pageUp(bytes) + 1 - (bytes & 1);
    return this.#blockOrNull(allocateAligned(this.#thread, "pvalloc", BigInt(PAGE_SIZE), rounded, "refuse"));
  }

  /** How many bytes of a block may be used. */
  malloc_usable_size(address: number | bigint): number {
    const block = this.#pointer(address, "malloc_usable_size: the pointer");
    const { allocator } = this.#thread.enter("malloc_usable_size");
    return block === 0 ? 0 : allocator.usableSize(block);
  }

  /** Gives free pages back, keeping `pad` bytes at the top of the heap. Returns 1 if there were any, or else 0. */
  malloc_trim(pad: number | bigint = 0): number {
    return Number(tuningOf(this.#thread, "malloc_trim").trim(unsigned(pad, "malloc_trim: the pad")));
  }

  /** Sets one of the `M_` parameters. Returns 1, or 0 for a value that it does not take. */
  mallopt(parameter: number, value: number): number {
    const tuning = tuningOf(this.#thread, "mallopt");
    return Number(tuning.mallopt(int(parameter, "mallopt: the parameter"), int(value, "mallopt: the value")));
  }

  /** Totals over all arenas. */
  mallinfo2(): Mallinfo {
    return tuningOf(this.#thread, "mallinfo2").mallinfo();
  }

  /** Writes each arena's totals to the process's stderr. */
  malloc_stats(): void {
    this.#thread.runtime.print(tuningOf(this.#thread, "malloc_stats").stats());
  }

  /** Sets `length` bytes, and returns `address`. */
  memset(address: number | bigint, byte: number, length: number | bigint): number {
    processOf(this, "memset").memory.fill(address, byte, length);
    return Number(address);
  }

  /** Copies `length` bytes between ranges that may overlap, and returns `to`. */
  memmove(to: number | bigint, from: number | bigint, length: number | bigint): number {
    processOf(this, "memmove").memory.copy(to, from, length);
    return Number(to);
  }

  /** Copies `length` bytes, and returns `to`. Ranges that overlap are copied as `memmove` would. */
  memcpy(to: number | bigint, from: number | bigint, length: number | bigint): number {
    processOf(this, "memcpy").memory.copy(to, from, length);
    return Number(to);
  }

  /** The difference between the first two bytes that differ, or 0. */
  memcmp(first: number | bigint, second: number | bigint, length: number | bigint): number {
    return processOf(this, "memcmp").memory.compare(first, second, length);
  }

  /** How many bytes come before a string's NUL. */
  strlen(address: number | bigint): number {
    return processOf(this, "strlen").memory.stringLength(address);
  }

  /** A copy of a string, in a new block. */
  strdup(address: number | bigint): number {
    return this.#duplicate("strdup", address, processOf(this, "strdup").memory.stringLength(address));
  }

  /** A copy of at most `most` bytes of a string, with a NUL after them, in a new block. */
  strndup(address: number | bigint, most: number | bigint): number {
    const limit = Math.min(unsigned(most, "strndup: the length"), Number.MAX_SAFE_INTEGER);
    return this.#duplicate("strndup", address, processOf(this, "strndup").memory.stringLength(address, limit));
  }

  /** Sets the program break. */
  brk(address: number | bigint): number {
    const { runtime } = this.#thread.enter("brk");
    unsigned(address, "brk: the address");
    return this.#mayMoveBreak("brk") && runtime.brk(address) ? 0 : orErrno(this, -ENOMEM);
  }

  /** Moves the program break, and returns where it was. */
  sbrk(increment: number | bigint): number {
    const { runtime } = this.#thread.enter("sbrk");
    const bytes = signed(increment, "sbrk: the increment");
    const old = bytes === 0 || this.#mayMoveBreak("sbrk") ? runtime.sbrk(bytes) : -1;
    return old >= 0 ? old : orErrno(this, -ENOMEM);
  }

  /** Takes `size` bytes from the stack until the innermost `frame` ends. Overflow is SIGSEGV. */
  alloca(size: number | bigint): number {
    const { stack, runtime } = this.#thread.enter("alloca");
    return stack.alloca(runtime, unsigned(size, "alloca: the size"));
  }

  /** Opens a stack frame, and returns the function that closes it: `frame`, for a caller that has no callback to give. */
  openFrame(): () => void {
    const { stack, runtime } = this.#thread.enter("frame");
    return stack.openFrame(runtime);
  }

  /** Runs `body` in a stack frame of its own, which ends when it returns or throws. It cannot be async. */
  frame<Result>(body: () => Result): Result {
    if (typeof body !== "function") throw new TypeError(`frame takes a function, but was given ${describe(body)}`);
    const outlives = "frame cannot take an async function or a generator: the frame would end before it did";
    const kind = (body as { [Symbol.toStringTag]?: string })[Symbol.toStringTag];
    if (kind !== undefined && /Async|Generator/.test(kind)) throw new TypeError(outlives);
    const close = this.openFrame();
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
    const child = orNull(this, processOf(this, "fork").fork(options));
    return child && new Libc(child, this.#thread.inChild(child) as never);
  }

  /** Starts a program in the process's place: by default the same again. This `Libc` becomes its only thread. */
  execve(options: LibcProgramOptions = {}): number {
    knownOptions(options, "execve", PROGRAM_OPTIONS);
    const { runtime } = this.#thread.enter("execve");
    const { profile, tracksBlocks, program } = nextProgram(runtime, options);
    if (orErrno(this, this.process.execve(program)) < 0) return -1;
    stopQuickCaches(runtime);
    runtime.isReplaced = true;
    this.#thread = Thread.main(this.process, profile, tracksBlocks);
    return this.errno = 0;
  }

  /** The `Libc` of a child that starts a program at once, or null. Unlike `fork`, it commits no copy of its parent. */
  posix_spawn(options: LibcProgramOptions & { name?: string } = {}): Libc | null {
    knownOptions(options, "posix_spawn", [...PROGRAM_OPTIONS, "name"]);
    const { profile, tracksBlocks, program } = nextProgram(this.#thread.enter("posix_spawn").runtime, options);
    const child = orNull(this, this.#thread.spawn({ ...program, name: options.name }));
    return child && new Libc(child, Thread.main(child, profile, tracksBlocks) as never);
  }

  /** The `Libc` of a new detached thread, or null with EAGAIN. Without a size, it gets its C library's usual stack. */
  pthread_create(stackSize: number | bigint = 0): Libc | null {
    const thread = this.#thread.enter("pthread_create").create(unsigned(stackSize, "pthread_create: the stack size"));
    if (thread !== null) return new Libc(this.process, thread as never);
    this.errno = EAGAIN;
    return null;
  }

  /** Ends this thread, and the process if it was the last. */
  pthread_exit(): void {
    this.quick.stop();
    this.#thread.enter("pthread_exit").end();
  }

  /**
   * Makes the process's `nth` allocation from now fail with ENOMEM, and with `onward` all the later ones too. It
   * replaces any earlier plan, so 0 only ends that.
   */
  failAllocation(nth: number, options: { onward?: boolean } = {}): Readonly<FailurePlan> {
    knownOptions(options, "failAllocation", ["onward"]);
    nth = inRange(nth, "failAllocation: the number of the allocation", 0, Number.MAX_SAFE_INTEGER);
    const plan = { nth, onward: flag(options.onward, "failAllocation: onward"), allocations: 0, failures: 0 };
    const { runtime } = this.#thread.enter("failAllocation");
    stopQuickCaches(runtime);
    runtime.log ??= new AllocationLog(false);
    runtime.log.plan = nth === 0 ? null : plan;
    if (nth === 0 && !runtime.log.tracksBlocks) runtime.log = null;
    return plan;
  }

  /**
   * The blocks that the program has not freed, in order of address. With the option `trackBlocks` this also works
   * after the process has ended; without it, only until listeners have heard of that.
   */
  liveBlocks(): LiveBlock[] {
    return liveBlocks(this.#thread);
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
    return walkHeap(this.#thread, visit);
  }

  /** Where each of glibc's arenas lies, without a walk. Other allocators have none. */
  arenas(): ArenaLayout[] {
    return this.#thread.allocator.arenas?.() ?? [];
  }

  /** The address space that the C library holds for threads. */
  reservations(): Reservations {
    return reservations(this.#thread);
  }

  /** @internal */
  [COPY](machine: Copier): Libc {
    const copy = new Libc(machine.of(this.process), this.#thread.inCopy(machine) as never);
    copy.errno = this.errno;
    return copy;
  }

  #pointer(address: number | bigint, what: string): number {
    return this.#thread.runtime.support.address(address, what);
  }

  #align(call: string, alignment: number | bigint, size: number | bigint, rule: OddAlignment): number {
    const wanted = exactUnsigned(alignment, `${call}: the alignment`);
    return allocateAligned(this.#thread, call, wanted, unsigned(size, `${call}: the size`), rule);
  }

  #duplicate(call: string, address: number | bigint, length: number): number {
    const copy = this.#blockOrNull(allocate(this.#thread, call, length + 1));
    if (copy === 0) return 0;
    this.process.support.copy(copy, address, length);
    this.process.support.fill(copy + length, 0, 1);
    return copy;
  }

  #mayMoveBreak(call: string): boolean {
    const { runtime, runtime: { profile } } = this.#thread;
    if (!profile.sharesBreak) runtime.refuse(call, ENOMEM, `${profile.name} does not let a program move the break`);
    return profile.sharesBreak;
  }

  #blockOrNull(result: number): number {
    if (result > 0) this.quick.follow(this.#thread.allocator, result);
    else if (result < 0) this.errno = -result;
    return Math.max(result, 0);
  }
}

function mainThread(process: Process, options: LibcOptions): Thread {
  if (!(process instanceof Process)) throw new TypeError(`Libc takes a Process, but was given ${describe(process)}`);
  knownOptions(options, "Libc", LIBC_OPTIONS);
  const profile = profileOf(options.allocator);
  if (processesWithLibc.has(process)) {
    throw new TypeError(`process ${process.pid} has a Libc already: use that one, or its pthread_create()`);
  }
  return Thread.main(process, profile, flag(options.trackBlocks, "trackBlocks"));
}
