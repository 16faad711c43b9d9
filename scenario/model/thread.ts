// The model's processes and threads, as the runner sees them.
import { errnoName } from "../../kernel/base/errno.ts";
import type { Libc } from "../../libc/mod.ts";
import type { Argument, Failure, Reply, Thread } from "../run/backend.ts";
import { failedCall } from "../run/call_result.ts";
import type { PlainCall } from "../syntax/calls.ts";
import { type Integer, MINUS_ONE } from "../syntax/integers.ts";
import { MODEL_CALLS } from "./calls.ts";
import { attempt, toFailure } from "./failures.ts";
import { heapTable } from "./heap_table.ts";

/** What a process's threads have in common. A name keeps this alive for ever, so a dead process must leave it small. */
export class Life {
  readonly pid: number;
  /** How it ended, for those who call on it later. */
  ending: string | undefined;
  /** A thread's C library, through which to look at the process. None once it is buried. */
  first: Libc | undefined;
  /** The threads that still have their C library. */
  #threads: Set<ModelThread> | undefined = new Set();

  constructor(first: Libc) {
    this.pid = first.process.pid;
    this.first = first;
  }

  add(thread: ModelThread): void {
    this.#threads!.add(thread);
  }

  remove(thread: ModelThread): void {
    this.#threads!.delete(thread);
    thread.libc = undefined;
  }

  /** After `execve`, which ends all the other threads. */
  keepOnly(thread: ModelThread): void {
    for (const other of this.#threads!) if (other !== thread) this.remove(other);
    this.first = thread.libc;
  }

  bury(): void {
    for (const thread of this.#threads!) thread.libc = undefined;
    this.first = this.#threads = undefined;
  }
}

/** The lives of the processes that are not yet buried, by pid. */
export type Lives = Map<number, Life>;

export class ModelThread implements Thread {
  readonly #life: Life;
  readonly #lives: Lives;
  /** None once the thread has ended, or its process is buried. */
  libc: Libc | undefined;

  constructor(libc: Libc, lives: Lives) {
    this.libc = libc;
    this.#lives = lives;
    if (!lives.has(libc.process.pid)) lives.set(libc.process.pid, new Life(libc));
    this.#life = lives.get(libc.process.pid)!;
    this.#life.add(this);
  }

  get pid(): number {
    return this.#life.pid;
  }

  get alive(): boolean {
    return this.libc?.alive ?? false;
  }

  get processAlive(): boolean {
    return this.#life.first?.process.alive ?? false;
  }

  get ending(): string | undefined {
    return this.#life.ending;
  }

  call(name: PlainCall, args: Argument[]): Reply | Failure {
    const libc = this.libc!;
    try {
      libc.errno = 0;
      const value = MODEL_CALLS[name](libc, args as Integer[]) ?? 0;
      if (name === "pthread_exit" && libc.process.alive) this.#life.remove(this);
      if (name === "execve" && value === 0) this.#life.keepOnly(this);
      const errno = libc.errno === 0 ? "" : errnoName(libc.errno);
      if (typeof value === "object") return { value: 0, errno, fields: value };
      return { value: value === -1 ? MINUS_ONE : value, errno };
    } catch (error) {
      return toFailure(error);
    }
  }

  fork(name: string): Thread | Failure {
    return attempt(() => this.#started("fork", this.libc!.fork({ name })));
  }

  spawnChild(name: string): Thread | Failure {
    return attempt(() => this.#started("posix_spawn", this.libc!.posix_spawn({ name, env: {} })));
  }

  createThread(stackSize: Integer): Thread | Failure {
    return attempt(() => this.#started("pthread_create", this.libc!.pthread_create(stackSize)));
  }

  openFrame(): (() => void) | Failure {
    return attempt(() => this.libc!.openFrame());
  }

  kill(): void {
    this.#life.first!.process.kill();
  }

  describeHeap(): string[] {
    return heapTable(this.#life.first!);
  }

  #started(call: string, libc: Libc | null): Thread | Failure {
    return libc ? new ModelThread(libc, this.#lives) : failedCall(call, "-1", errnoName(this.libc!.errno));
  }
}
