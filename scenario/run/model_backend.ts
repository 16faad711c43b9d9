// The model as a back end of the runner.
import { EINVAL, errnoName } from "../../kernel/base/errno.ts";
import {
  type DeathCause,
  Kernel,
  type KernelEvent,
  LimitExceeded,
  type Process,
  ProcessKilled,
  SystemError,
} from "../../kernel/mod.ts";
import { openFrame } from "../../libc/libc.ts";
import { Libc, type LibcOptions, UnsupportedCall } from "../../libc/mod.ts";
import {
  type Backend,
  Failure,
  type FileCommand,
  type Machine,
  type News,
  type Reply,
  type SpawnRequest,
  type Thread,
} from "./backend.ts";
import { failedCall } from "./call_result.ts";
import type { PlainCall } from "../syntax/calls.ts";
import { Mistake, quote } from "../syntax/errors.ts";
import { splitLines } from "./executor.ts";
import { heapTable } from "./heap_table.ts";
import { type Integer, MINUS_ONE } from "../syntax/integers.ts";
import { MODEL_CALLS, untyped } from "./model_calls.ts";
import { formatSyscall } from "../explain/strace.ts";
import { explain } from "../explain/why.ts";

export interface ModelOptions {
  strace?: boolean;
  maxStoredBytes?: number;
}

/** How each process ended, for those who call on it later. */
const endings = new WeakMap<Process, string>();
const ENDINGS: Partial<Record<DeathCause["kind"], string>> = {
  oom: "was killed by the OOM killer",
  panic: "ended in the kernel panic",
  stuck: "was stuck at its cgroup's memory.max, and ended",
};

export class ModelBackend implements Backend {
  /** Set by `boot`. */
  kernel!: Kernel;
  readonly #options: ModelOptions;
  /** The events of the running statement. */
  #events: KernelEvent[] = [];

  constructor(options: ModelOptions) {
    this.#options = options;
  }

  boot(machine: Machine): undefined {
    const { maxStoredBytes, strace } = this.#options;
    try {
      this.kernel = new Kernel(maxStoredBytes === undefined ? machine : { ...machine, maxStoredBytes });
    } catch (error) {
      throw error instanceof RangeError || error instanceof TypeError ? new Mistake(error.message) : error;
    }
    const keep = (event: KernelEvent): void => void this.#events.push(event);
    for (const type of ["refusal", "kill", "stderr"] as const) this.kernel.on(type, keep);
    if (strace) this.kernel.on("syscall", keep);
    this.kernel.on("kill", ({ process, signal, cause }) => {
      endings.set(process, ENDINGS[cause.kind] ?? `was killed by ${signal}`);
    });
    this.kernel.on("exit", ({ process }) => endings.set(process, "exited"));
  }

  spawn({ name, uid, cgroup, allocator, env }: SpawnRequest): Thread | Failure {
    return attempt(() => {
      const process = this.kernel.spawn({ name, uid, env: Object.fromEntries(env), ...(cgroup ? { cgroup } : {}) });
      return new ModelThread(new Libc(process, { allocator } as LibcOptions));
    });
  }

  readFile(path: string): string | Failure {
    return attempt(() => this.kernel.readFile(path));
  }

  writeFile(path: string, text: string): Failure | undefined {
    return attempt(() => void this.kernel.writeFile(path, text + "\n"));
  }

  mkdir(path: string): Failure | undefined {
    return attempt(() => void this.kernel.mkdir(path));
  }

  changeFiles(command: FileCommand): Failure | undefined {
    const kernel = untyped(this.kernel);
    return attempt(() => {
      if (command.kind === "sync") kernel.sync();
      else if (command.kind === "file") kernel.createFile(command.path, { size: command.size });
      else if (command.kind !== "mount") kernel[command.kind](command.path);
      else kernel.mount(command.path, { size: tmpfsSize(command.size, kernel.usage().ram) });
      return undefined;
    });
  }

  dmesg(): string[] {
    return this.kernel.dmesg();
  }

  takeNews(failed: boolean): News | undefined {
    const events = this.#events;
    if (events.length === 0) return undefined;
    this.#events = [];
    let written = "";
    const victims: string[] = [];
    const trace: string[] = [];
    for (const event of events) {
      if (event.type === "stderr") written += event.text;
      else if (event.type === "syscall") trace.push(formatSyscall(event));
      else if (event.type === "kill" && event.cause.kind === "oom") victims.push(`oom-kill: ${event.process.name}`);
    }
    return { output: splitLines(written).concat(victims), why: explain(events, failed), trace };
  }
}

export class ModelThread implements Thread {
  readonly libc: Libc;

  constructor(libc: Libc) {
    this.libc = libc;
  }

  get pid(): number {
    return this.libc.process.pid;
  }

  get alive(): boolean {
    return this.libc.alive;
  }

  get processAlive(): boolean {
    return this.libc.process.alive;
  }

  get ending(): string | undefined {
    return endings.get(this.libc.process);
  }

  call(name: PlainCall, args: Integer[]): Reply | Failure {
    const { libc } = this;
    try {
      libc.errno = 0;
      const value = MODEL_CALLS[name](libc, args) ?? 0;
      const errno = libc.errno === 0 ? "" : errnoName(libc.errno);
      if (typeof value === "object") return { value: 0, errno, fields: value };
      return { value: value === -1 ? MINUS_ONE : value, errno };
    } catch (error) {
      return toFailure(error);
    }
  }

  fork(name: string): Thread | Failure {
    return attempt(() => this.#started("fork", this.libc.fork({ name })));
  }

  spawnChild(name: string): Thread | Failure {
    return attempt(() => this.#started("posix_spawn", untyped(this.libc).posix_spawn({ name })));
  }

  createThread(stackSize: Integer): Thread | Failure {
    return attempt(() => this.#started("pthread_create", this.libc.pthread_create(stackSize)));
  }

  openFrame(): (() => void) | Failure {
    return attempt(() => openFrame(this.libc));
  }

  kill(): void {
    this.libc.process.kill();
  }

  describeHeap(): string[] {
    return heapTable(this.libc.heap());
  }

  #started(call: string, libc: Libc | null): Thread | Failure {
    return libc ? new ModelThread(libc) : failedCall(call, "-1", errnoName(this.libc.errno));
  }
}

/** As tmpfs reads its `size=`: bytes with one letter for a unit, or a share of RAM. */
function tmpfsSize(text: string | undefined, ram: number): number | undefined {
  if (text === undefined) return undefined;
  const [, digits, unit] = /^(\d+)([kmgt%]?)$/i.exec(text) ?? [];
  if (!digits) throw new SystemError(EINVAL, `tmpfs takes a size such as 64M, 2G or 50%, not ${quote(text)}`);
  const scale = unit === "%" ? ram / 100 : 1024 ** ["", ..."kmgt"].indexOf(unit.toLowerCase());
  return Math.min(Math.floor(Number(digits) * scale), Number.MAX_SAFE_INTEGER);
}

function attempt<T>(action: () => T): T | Failure {
  try {
    return action();
  } catch (error) {
    return toFailure(error);
  }
}

/** What Linux would report becomes a result, and what only the model refuses becomes a mistake. */
function toFailure(error: unknown): Failure {
  if (error instanceof ProcessKilled) return new Failure(error.signal ?? "dead", error.message);
  if (error instanceof SystemError) return new Failure(error.code, error.message);
  if (error instanceof UnsupportedCall) throw new Mistake(error.message);
  if (!(error instanceof LimitExceeded)) throw error;
  throw new Mistake(error.message + (error.option === "maxStoredBytes" ? " (--max-stored-bytes)" : ""));
}
