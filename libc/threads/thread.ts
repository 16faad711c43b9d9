import {
  MAP_ANONYMOUS,
  MAP_PRIVATE,
  MAP_STACK,
  type Process,
  ProcessKilled,
  PROT_READ,
  PROT_WRITE,
} from "../../kernel/mod.ts";
import type { Copier } from "../../kernel/base/deep_copy.ts";
import { AllocationLog } from "../allocation_log.ts";
import { wordsOf } from "../glibc/fast/mod.ts";
import type { LibcProfile, LibraryAllocator, ThreadStack, ThreadStacks } from "../profile.ts";
import { Runtime } from "../runtime.ts";
import { stateCopier } from "../state_copy.ts";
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
    const child = this.copierTo(process).copy(this);
    child.stacks.afterFork?.(child.ownStack);
    child.allocator.afterFork?.();
    for (const { allocator, runtime } of [child, this]) {
      try {
        if (runtime.process.alive) allocator.unlockAfterFork?.();
      } catch (error) {
        // The fork has happened, so the caller must get the child whoever dies now.
        if (!(error instanceof ProcessKilled)) throw error;
      }
    }
    return child;
  }

  /** A child that starts a program at once, or a negative errno. It runs on a stack of its parent's until then. */
  spawn(options: Parameters<Process["posix_spawn"]>[0]): Process | number {
    const { process, profile: { spawnStackBytes = 0 } } = this.runtime;
    if (spawnStackBytes === 0) return process.posix_spawn(options);
    const stack = process.mmap(0, spawnStackBytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_STACK);
    if (stack < 0) return stack;
    try {
      return process.posix_spawn(options);
    } finally {
      if (process.alive) process.munmap(stack, spawnStackBytes);
    }
  }

  /** This thread in a copy of its machine. It shares with the other threads' copies what it shared with them. */
  inCopy(machine: Copier): Thread {
    return machine.once(this.runtime, () => this.copierTo(machine.of(this.runtime.process))).copy(this);
  }

  private copierTo(process: Process): Copier {
    const runtime = new Runtime(process, this.runtime.profile, wordsOf(process));
    const copier = stateCopier(this.runtime, runtime);
    runtime.inherit(this.runtime, copier.copy(this.runtime.log));
    return copier;
  }

  /** A new thread, or null if there is no memory for it. */
  create(stackSize: number): Thread | null {
    const { runtime, allocator, stacks, runtime: { support, profile: { code } } } = this;
    support.requireThreadSlot();
    runtime.hasHadThreads = true;
    const stack = stacks.acquire(stackSize, allocator);
    if (stack === null) return null;
    support.addThread();
    this.runCode(code.afterThreadStart);
    const frames = new Stack(stack.pointer, stack.bottom, stack.end);
    return new Thread(runtime, allocator.forNewThread?.() ?? allocator, frames, stacks, stack);
  }

  /** The process ends with its last thread. */
  end(): void {
    const { process, support, profile: { code } } = this.runtime;
    this.hasExited = true;
    if (support.threads === 1) return process.exit(0);
    this.allocator.endThread?.();
    if (this.ownStack !== null) this.stacks.release(this.ownStack, this.allocator);
    support.removeThread();
    this.runCode(code.afterThreadEnd);
  }

  private runCode(filePages: number): void {
    const address = this.runtime.inImage(this.runtime.profile.code.address);
    if (address >= 0) this.runtime.support.runCode(address, filePages);
  }
}
