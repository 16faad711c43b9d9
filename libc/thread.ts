import { runLibraryCode } from "../kernel/internals.ts";
import type { Process } from "../kernel/mod.ts";
import type { Allocator } from "./allocator.ts";
import { CheckingAllocator, checkLevel } from "./glibc/checking.ts";
import { GlibcAllocator } from "./glibc/glibc_allocator.ts";
import { MinixAllocator } from "./minix/minix_allocator.ts";
import { Runtime } from "./runtime.ts";
import { Stack } from "./stack.ts";
import { stackOn, type ThreadStack, ThreadStacks } from "./thread_stacks.ts";

/** How many pages of files a process has resident once it has run the code that starts a thread, and that ends one. */
const CODE_PAGES_TO_START = 256;
const CODE_PAGES_TO_END = 304;

/** The state behind a `Libc`. */
export class Thread {
  readonly runtime: Runtime;
  readonly allocator: Allocator;
  readonly stack: Stack;
  hasEnded = false;
  readonly #stacks: ThreadStacks;
  /** Null for the thread that the program started on. */
  readonly #ownStack: ThreadStack | null;

  constructor(
    runtime: Runtime,
    allocator: Allocator,
    stack: Stack,
    stacks: ThreadStacks,
    ownStack: ThreadStack | null,
  ) {
    this.runtime = runtime;
    this.allocator = allocator;
    this.stack = stack;
    this.#stacks = stacks;
    this.#ownStack = ownStack;
  }

  static main(process: Process, allocatorName: Allocator["name"]): Thread {
    const runtime = new Runtime(process);
    return new Thread(
      runtime,
      startAllocator(runtime, allocatorName),
      Stack.main(process.env),
      new ThreadStacks(process),
      null,
    );
  }

  /** This thread as it goes on in a child, alone. */
  inChild(process: Process): Thread {
    const runtime = new Runtime(process, this.runtime);
    const stacks = this.#stacks.forChild(process, this.#ownStack);
    return new Thread(runtime, this.allocator.forChild(runtime), this.stack.copy(), stacks, this.#ownStack);
  }

  /** A new thread, or null if there is no memory for it. */
  create(stackSize: number): Thread | null {
    const { runtime, allocator } = this;
    runtime.task.machine.requireProcessSlot();
    runtime.hasHadThreads = true;
    const stack = this.#stacks.acquire(stackSize, allocator);
    if (stack === null) return null;
    runtime.task.addThread();
    runLibraryCode(runtime.task, CODE_PAGES_TO_START);
    return new Thread(runtime, allocator.forNewThread(), stackOn(stack), this.#stacks, stack);
  }

  /** The process ends with its last thread. */
  end(): void {
    const { process, task } = this.runtime;
    this.hasEnded = true;
    if (task.threads === 1) return process.exit(0);
    this.allocator.endThread();
    if (this.#ownStack !== null) this.#stacks.release(this.#ownStack, this.allocator);
    task.removeThread();
    runLibraryCode(task, CODE_PAGES_TO_END);
  }
}

function startAllocator(runtime: Runtime, name: Allocator["name"]): Allocator {
  if (name === "minix") return new MinixAllocator(runtime);
  const level = checkLevel(runtime.process.env);
  return level === null ? GlibcAllocator.start(runtime) : CheckingAllocator.start(runtime, level);
}
