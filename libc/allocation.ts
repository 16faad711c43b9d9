// What C's allocation functions do around the allocator: their limits, special cases and errors. Arguments have been
// checked, and a result is a block or a negative errno.
import { unsigned } from "../kernel/base/arguments.ts";
import { EINVAL, ENOMEM } from "../kernel/base/errno.ts";
import { UnsupportedCall } from "./errors.ts";
import type { OddAlignment } from "./profile.ts";
import type { Thread } from "./threads/thread.ts";
import type { Tuning } from "./tuning.ts";

/** The first size that malloc refuses outright: PTRDIFF_MAX + 1. */
const TOO_LARGE = 2 ** 63;

export function allocate(thread: Thread, call: string, size: number): number {
  return mayTry(thread, call, size) ? outcome(thread, call, thread.allocator.malloc(size), size) : -ENOMEM;
}

export function allocateZeroed(thread: Thread, call: string, size: number): number {
  return mayTry(thread, call, size) ? outcome(thread, call, thread.allocator.calloc(size), size) : -ENOMEM;
}

export function release(thread: Thread, call: string, block: number): void {
  const { allocator, runtime } = thread.enter(call);
  if (block === 0) return;
  allocator.free(block);
  runtime.log?.freed(block);
}

/** Gives 0 if it only freed the block. */
export function reallocate(thread: Thread, call: string, block: number, size: number): number {
  if (block === 0) return allocate(thread, call, size);
  if (size === 0 && thread.runtime.profile.reallocZeroFrees) {
    release(thread, call, block);
    return 0;
  }
  if (!mayTry(thread, call, size)) return -ENOMEM;
  const resized = thread.allocator.realloc(block, size);
  if (resized !== 0) thread.runtime.log?.freed(block);
  return outcome(thread, call, resized, size);
}

/** `rule` says what becomes of an alignment that is not a power of two. */
export function allocateAligned(
  thread: Thread,
  call: string,
  wanted: bigint,
  size: number,
  rule: OddAlignment,
): number {
  const { allocator, runtime } = thread.enter(call);
  if (allocator.memalign === undefined || runtime.profile.lacks.includes(call)) throw unsupported(thread, call);
  const problem = problemWith(wanted, rule, call === "posix_memalign");
  if (problem !== null) {
    runtime.refuse(call, EINVAL, problem);
    return -EINVAL;
  }
  let alignment = 1;
  while (alignment < wanted) alignment *= 2;
  return mayTry(thread, call, size) ? outcome(thread, call, allocator.memalign(alignment, size), size) : -ENOMEM;
}

function problemWith(alignment: bigint, rule: OddAlignment, mustHoldPointer: boolean): string | null {
  const isOdd = alignment === 0n ? rule === "refuse" : rule !== "round up" && (alignment & alignment - 1n) !== 0n;
  if (isOdd || (mustHoldPointer && alignment < 8n)) {
    return `the alignment, ${alignment}, is not a power of two${mustHoldPointer ? " of at least 8" : ""}`;
  }
  return alignment > TOO_LARGE ? "the alignment is above 2^63, the largest power of two" : null;
}

export function tuningOf(thread: Thread, call: string): Tuning {
  const { tuning } = thread.enter(call).allocator;
  if (tuning === undefined) throw unsupported(thread, call);
  return tuning;
}

/** The size of an array. Past 2^53 only whether it is too large matters, which needs the exact product. */
export function product(count: number | bigint, size: number | bigint, countName: string, sizeName: string): number {
  const total = unsigned(count, countName) * unsigned(size, sizeName);
  if (total <= Number.MAX_SAFE_INTEGER) return total;
  const exact = BigInt(count) * BigInt(size);
  return exact >= TOO_LARGE ? TOO_LARGE : unsigned(exact, sizeName);
}

/** Whether the allocator is to be asked at all. The host's limits are met here, before anything has changed. */
function mayTry(thread: Thread, call: string, size: number): boolean {
  const { runtime } = thread.enter(call);
  runtime.support.requireHostRoom();
  const problem = runtime.log?.begin() ??
    (size < TOO_LARGE ? null : "the size is above PTRDIFF_MAX (2^63 - 1), the most that one object can have");
  if (problem !== null) runtime.refuse(call, ENOMEM, problem);
  return problem === null;
}

function outcome({ runtime }: Thread, call: string, block: number, size: number): number {
  if (block === 0) return -ENOMEM;
  runtime.log?.allocated(block, size, call);
  return block;
}

function unsupported({ allocator: { name, memalign } }: Thread, call: string): UnsupportedCall {
  const aligned = memalign ? "memalign, aligned_alloc, posix_memalign, valloc, " : "";
  const others = `malloc, calloc, realloc, reallocarray, ${aligned}free and malloc_usable_size`;
  return new UnsupportedCall(`the ${name} allocator has no ${call}; it has ${others}`);
}
