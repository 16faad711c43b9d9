import { runLibraryCode } from "../../kernel/internals.ts";
import type { Process } from "../../kernel/mod.ts";
import type { LibcProfile, LibraryAllocator, ThreadStack, ThreadStacks } from "../profile.ts";
import { Runtime } from "../runtime.ts";
import { copyState } from "../state_copy.ts";
import { Stack } from "./stack.ts";

/** The state behind a `Libc`. */
export class Thread {
  hasEnded = false;

  constructor(
    readonly runtime: Runtime,
    readonly allocator: LibraryAllocator,
    readonly stack: Stack,
    /** Shared by the threads of a process. */
    private readonly stacks: ThreadStacks,
    /** Null for the thread that the program started on. */
    private readonly ownStack: ThreadStack | null,
  ) {}

  static main(process: Process, profile: LibcProfile): Thread {
    const runtime = new Runtime(process, profile);
    const allocator = profile.startAllocator(runtime);
    return new Thread(runtime, allocator, Stack.main(process), profile.startThreadStacks(runtime), null);
  }

  /** This thread as it goes on in a child, alone. */
  inChild(process: Process): Thread {
    const child = copyState(this, this.runtime, this.runtime.copyFor(process));
    child.stacks.afterFork?.(child.ownStack);
    child.allocator.afterFork?.();
    return child;
  }

  /** A new thread, or null if there is no memory for it. */
  create(stackSize: number): Thread | null {
    const { runtime, allocator, stacks } = this;
    runtime.task.machine.requireProcessSlot();
    runtime.hasHadThreads = true;
    const stack = stacks.acquire(stackSize, allocator);
    if (stack === null) return null;
    runtime.task.addThread();
    runLibraryCode(runtime.task, runtime.profile.code.afterThreadStart);
    const frames = new Stack(stack.pointer, stack.bottom, stack.end);
    return new Thread(runtime, allocator.forNewThread?.() ?? allocator, frames, stacks, stack);
  }

  /** The process ends with its last thread. */
  end(): void {
    const { process, task, profile } = this.runtime;
    this.hasEnded = true;
    if (task.threads === 1) return process.exit(0);
    this.allocator.endThread?.();
    if (this.ownStack !== null) this.stacks.release(this.ownStack, this.allocator);
    task.removeThread();
    runLibraryCode(task, profile.code.afterThreadEnd);
  }
}
