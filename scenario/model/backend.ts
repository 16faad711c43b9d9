// The model as a back end of the runner.
import { type DeathCause, Kernel, type KernelEvent, KiB, type Process, RLIMIT_MEMLOCK } from "../../kernel/mod.ts";
import { type AllocatorClass, Libc } from "../../libc/mod.ts";
import type { Cure } from "../explain/cures.ts";
import { Holders } from "../explain/holders.ts";
import { Notes } from "../explain/notes.ts";
import { formatSyscall } from "../explain/strace.ts";
import { explain } from "../explain/why.ts";
import { commitCures, MOST_IMAGE_COMMIT } from "../explain/why_refusal.ts";
import {
  type Backend,
  Failure,
  type FileCommand,
  type Machine,
  type News,
  type SpawnRequest,
  type Thread,
  type WriteManner,
} from "../run/backend.ts";
import { Mistake } from "../syntax/errors.ts";
import { MAX_HELD_TEXT, withCommas } from "../syntax/limits.ts";
import { splitLines } from "../text/lines.ts";
import { attempt } from "./failures.ts";
import { changeFiles, writeAsShell } from "./files.ts";
import { cgroupTable, fileTable } from "./tables.ts";
import { type Lives, ModelThread } from "./thread.ts";

export interface ModelOptions {
  strace?: boolean;
  maxStoredBytes?: number;
  /** For the processes that have no `libc=`. */
  allocator?: AllocatorClass;
  /** Whether to leave out what holds the memory, which can take a walk of a heap. */
  isTerse?: boolean;
}

const ENDINGS: Partial<Record<DeathCause["kind"], string>> = {
  oom: "was killed by the OOM killer",
  panic: "ended in the kernel panic",
  stuck: "was stuck at its cgroup's memory.max, and ended",
};
/** What one variable of an environment takes of the host, besides its text. */
const VARIABLE_OVERHEAD = 32;

export class ModelBackend implements Backend {
  /** Set by `boot`. */
  kernel!: Kernel;
  #machine!: Machine;
  readonly #options: ModelOptions;
  readonly #lives: Lives = new Map();
  readonly #holders = new Holders((process) => this.#lives.get(process.pid)?.first);
  readonly #notes = new Notes((pid) => this.#lives.get(pid)?.first?.process);
  /** The notes and the events of the running statement. */
  readonly #remarks: string[] = [];
  #events: KernelEvent[] = [];
  #startCures: Cure[] = [];
  /** How each process ended in the running statement, and those of the one before, whom an observer has now seen. */
  readonly #dying = new Map<Process, string>();
  #dead: Process[] = [];
  readonly #environmentSizes = new Map<Process, number>();
  #environmentTotal = 0;

  constructor(options: ModelOptions) {
    this.#options = options;
  }

  boot(machine: Machine): undefined {
    const { maxStoredBytes, strace } = this.#options;
    this.#machine = machine;
    try {
      this.kernel = new Kernel(maxStoredBytes === undefined ? machine : { ...machine, maxStoredBytes });
    } catch (error) {
      throw error instanceof RangeError || error instanceof TypeError ? new Mistake(error.message) : error;
    }
    const keep = (event: KernelEvent): void => void this.#events.push(event);
    for (const type of ["refusal", "kill", "stderr"] as const) this.kernel.on(type, keep);
    if (strace) this.kernel.on("syscall", keep);
    this.kernel.on("kill", (event) => {
      const { process, signal, cause } = event;
      if (!this.#options.isTerse) this.#holders.noteKill(event);
      this.#dying.set(process, ENDINGS[cause.kind] ?? `was killed by ${signal}`);
    });
    this.kernel.on("exit", ({ process }) => this.#dying.set(process, "exited"));
  }

  spawn({ name, uid, cgroup, allocator: library, namesLibc, memlock, env }: SpawnRequest): Thread | Failure {
    let size = 0;
    for (const [key, value] of env) size += key.length + value.length + VARIABLE_OVERHEAD;
    if (this.#environmentTotal + size > 4 * MAX_HELD_TEXT) {
      throw new Mistake(
        `the living processes' environments take more than the limit of ${withCommas(4 * MAX_HELD_TEXT)} bytes`,
      );
    }
    const rlimits = memlock === undefined ? undefined : { [RLIMIT_MEMLOCK]: memlock };
    const allocator = namesLibc ? library : this.#options.allocator;
    const started = attempt(() => {
      const libc = Libc.spawn(this.kernel, {
        name,
        uid,
        cgroup,
        allocator,
        env: Object.fromEntries(env),
        rlimits,
      });
      if (size > 0) this.#environmentSizes.set(libc.process, size);
      this.#environmentTotal += size;
      return new ModelThread(libc, this.#lives);
    });
    if (started instanceof Failure && started.result === "ENOMEM" && !this.kernel.panicked) this.#noteRefusedStart();
    return started;
  }

  /** Strict overcommit has no room for a new process. No event tells of that, since there is no process for it to name. */
  #noteRefusedStart(): void {
    const reserve = KiB * Number(this.kernel.readFile("/proc/sys/vm/admin_reserve_kbytes"));
    this.#startCures = commitCures(this.kernel.usage().committed + MOST_IMAGE_COMMIT + reserve, this.#machine);
  }

  readFile(path: string): string | Failure {
    return attempt(() => {
      const text = this.kernel.readFile(path);
      const note = this.#notes.about(this.kernel, path);
      if (note) this.#remarks.push(note);
      return text;
    });
  }

  writeFile(path: string, text: string, how: WriteManner = { appends: false, endsLine: true }): Failure | undefined {
    this.#notes.wrote(path);
    if (/^\/+(proc|sys)(\/|$)/.test(path)) return attempt(() => void this.kernel.writeFile(path, text + "\n"));
    return attempt(() => void writeAsShell(this.kernel, path, text, how));
  }

  mkdir(path: string): Failure | undefined {
    return attempt(() => void this.kernel.mkdir(path));
  }

  changeFiles(command: FileCommand): Failure | undefined {
    return attempt(() => void changeFiles(this.kernel, command));
  }

  describe(what: "stats" | "files"): string[] {
    return what === "stats" ? cgroupTable(this.kernel) : fileTable(this.kernel);
  }

  dmesg(): string[] {
    return this.kernel.dmesg();
  }

  takeNews(failed: boolean): News | undefined {
    if (this.#dead.length + this.#dying.size > 0) this.#bury();
    const events = this.#events;
    if (events.length + this.#remarks.length + this.#startCures.length === 0) return undefined;
    this.#events = [];
    let written = "";
    const victims: string[] = [];
    const killed: string[] = [];
    const trace: string[] = [];
    for (const event of events) {
      if (event.type === "stderr") written += event.text;
      else if (event.type === "syscall") trace.push(formatSyscall(event));
      else if (event.type === "kill" && event.cause.kind !== "kill") {
        killed.push(event.process.name);
        if (event.cause.kind === "oom") victims.push(`oom-kill: ${event.process.name}`);
      }
    }
    const { why, cures } = explain(events, failed, {
      machine: this.#machine,
      holders: (event) => this.#options.isTerse ? [] : this.#holders.at(event),
    });
    why.push(...this.#remarks.splice(0));
    cures.push(...this.#startCures.splice(0));
    return { output: splitLines(written).concat(victims), why, cures, trace, killed };
  }

  #bury(): void {
    for (const process of this.#dead) {
      this.#lives.get(process.pid)?.bury();
      this.#lives.delete(process.pid);
      this.#environmentTotal -= this.#environmentSizes.get(process) ?? 0;
      this.#environmentSizes.delete(process);
    }
    this.#dead = [...this.#dying.keys()];
    for (const [process, ending] of this.#dying) {
      const life = this.#lives.get(process.pid);
      if (life) life.ending = ending;
    }
    this.#dying.clear();
  }
}
