import type { Process } from "../../kernel/mod.ts";
import { AllocationLog } from "../allocation_log.ts";
import { wordsOf } from "../glibc/fast/mod.ts";
import type { LibcProfile, LibraryAllocator, ThreadStack, ThreadStacks } from "../profile.ts";
import { Runtime } from "../runtime.ts";
import { copyState } from "../state_copy.ts";
import { Stack } from "./stack.ts";

/** The state behind a `Libc`. */
export class Thread {
  private hasExited = false;

  constructor(
    readonly runtime: Runtime,
    readonly allocator: LibraryAllocator,
    readonly stack: Stack,
    /** Shared by the threads of a process. */
    readonly stacks: ThreadStacks,
    /** Null for the thread that the program started on. */
    private readonly ownStack: ThreadStack | null,
  ) {}

  static main(process: Process, profile: LibcProfile, tracksBlocks: boolean): Thread {
    const runtime = new Runtime(process, profile, wordsOf(process));
    if (tracksBlocks) runtime.log = new AllocationLog(true);
    const allocator = profile.startAllocator(runtime);
    return new Thread(runtime, allocator, Stack.main(process), profile.startThreadStacks(runtime), null);
  }

  get hasEnded(): boolean {
    return this.hasExited || this.runtime.isReplaced;
  }

  /** Returns this thread, unless it or its process has ended. */
  enter(call: string): Thread {
    this.runtime.support.requireAlive();
    if (this.hasEnded) throw new TypeError(`cannot call ${call}: this thread has ended`);
    return this;
  }

  /** This thread as it goes on in a child, alone. */
  inChild(process: Process): Thread {
    const runtime = new Runtime(process, this.runtime.profile, wordsOf(process));
    const [child, log] = copyState([this as Thread, this.runtime.log] as const, this.runtime, runtime);
    runtime.inherit(this.runtime, log);
    child.stacks.afterFork?.(child.ownStack);
    child.allocator.afterFork?.();
    return child;
  }

  /** A new thread, or null if there is no memory for it. */
  create(stackSize: number): Thread | null {
    const { runtime, allocator, stacks, runtime: { support, profile: { code } } } = this;
    support.requireThreadSlot();
    runtime.hasHadThreads = true;
    const stack = stacks.acquire(stackSize, allocator);
    if (stack === null) return null;
    support.addThread();
    if (runtime.hasOwnImage) support.runCode(code.address, code.afterThreadStart);
    const frames = new Stack(stack.pointer, stack.bottom, stack.end);
    return new Thread(runtime, allocator.forNewThread?.() ?? allocator, frames, stacks, stack);
  }

  /** The process ends with its last thread. */
  end(): void {
    const { process, support, hasOwnImage, profile: { code } } = this.runtime;
    this.hasExited = true;
    if (support.threads === 1) return process.exit(0);
    this.allocator.endThread?.();
    if (this.ownStack !== null) this.stacks.release(this.ownStack, this.allocator);
    support.removeThread();
    if (hasOwnImage) support.runCode(code.address, code.afterThreadEnd);
  }
}
