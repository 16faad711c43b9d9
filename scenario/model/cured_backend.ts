// The model with some settings changed, as if the user had edited the lines that set them.
import { RLIMIT_AS, RLIMIT_DATA, RLIMIT_MEMLOCK, RLIMIT_STACK } from "../../kernel/base/constants.ts";
import { RLIMIT_NOFILE } from "../../kernel/base/file_constants.ts";
import { KiB, MiB } from "../../kernel/base/units.ts";
import type { Cure } from "../explain/cures.ts";
import { HUGE_PAGE_MODE } from "../explain/notes.ts";
import {
  type Argument,
  Failure,
  type FileCommand,
  type Machine,
  type Reply,
  type SpawnRequest,
  type Thread,
  type WriteManner,
} from "../run/backend.ts";
import type { PlainCall } from "../syntax/calls.ts";
import type { Integer } from "../syntax/integers.ts";
import { ModelBackend } from "./backend.ts";
import { tmpfsSize } from "./files.ts";
import type { ModelThread } from "./thread.ts";

const RESOURCES = { RLIMIT_AS, RLIMIT_DATA, RLIMIT_STACK, RLIMIT_MEMLOCK, RLIMIT_NOFILE };
/** Of RLIMIT_MEMLOCK and a thread's stack. */
const DEFAULT_LIMIT = 8 * MiB;
/** A trial is not worth much of the host's memory. */
const MOST_STORED_BYTES = 64 * MiB;
const START_COST = 30;
const VM = "/proc/sys/vm/";

export class CuredBackend extends ModelBackend {
  /** What starting processes and threads has cost, in ordinary statements. A fork adds one for each mapping. */
  extraCost = 0;
  readonly #changes: readonly Cure[];
  /** What each file is set to at the start, and whenever the scenario writes it. */
  readonly #fixed = new Map<string, string>();

  constructor(changes: readonly Cure[]) {
    super({ maxStoredBytes: MOST_STORED_BYTES, isTerse: true });
    this.#changes = changes;
  }

  cured(setting: string | undefined, subject?: string): number | undefined {
    return this.#changes.find((cure) => cure.setting === setting && cure.subject === subject)?.value;
  }

  override boot(machine: Machine): undefined {
    const ram = machine.ram + (this.cured("RAM") ?? 0) + (this.cured("RAM or swap") ?? 0);
    const swap = machine.swap + (this.cured("swap") ?? 0);
    super.boot({ ...machine, ram, swap });
    for (const { setting, value, subject } of this.#changes) {
      if (setting === "CommitLimit") this.#fixed.set(`${VM}overcommit_kbytes`, String(Math.ceil((value - swap) / KiB)));
      else if (setting === "small pages") this.#fixed.set(HUGE_PAGE_MODE, "never");
      else if (/^(overcommit_|max_map)/.test(setting)) this.#fixed.set(VM + setting, String(value));
      else if (subject === "/dev/shm") this.kernel.remount(subject, { size: value }); // No line need mount this one.
    }
    for (const [path, text] of this.#fixed) super.writeFile(path, text);
  }

  override spawn(request: SpawnRequest): Thread | Failure {
    for (const { setting, value } of this.#changes) {
      if (setting.startsWith("MALLOC_")) request.env.set(setting, String(value));
    }
    if (this.cured("root") !== undefined) request.uid = 0;
    const locked = this.cured("RLIMIT_MEMLOCK") ?? 0;
    if (locked > (request.memlock ?? DEFAULT_LIMIT)) request.memlock = locked;
    this.extraCost += START_COST;
    const thread = super.spawn(request);
    if (thread instanceof Failure) return thread;
    // These two limits hold even where no line sets them.
    for (const name of ["RLIMIT_STACK", "RLIMIT_NOFILE"] as const) {
      const wanted = this.cured(name);
      if (wanted === undefined || !thread.alive) continue;
      const [soft, hard] = (thread.call("getrlimit", [RESOURCES[name]]) as Reply).fields!;
      if (wanted > soft) thread.call("setrlimit", [RESOURCES[name], wanted, hard]);
    }
    return new CuredThread(thread, this);
  }

  /** No trial needs output. A path that cannot be read is no less so for a cure. */
  override readFile(): string {
    return "";
  }

  override describe(): string[] {
    return [];
  }

  override dmesg(): string[] {
    return [];
  }

  override writeFile(path: string, text: string, how?: WriteManner): Failure | undefined {
    // Each of the two ways to set CommitLimit clears the other.
    const rival = path.replace(/(?<=overcommit_)(ratio|kbytes)$/, (way) => way === "ratio" ? "kbytes" : "ratio");
    if (this.#fixed.has(path) || this.#fixed.has(rival)) return undefined;
    const [, group, file] = /^\/sys\/fs\/cgroup(\/.+?)\/+(memory(?:\.swap)?\.max)$/.exec(path) ?? [];
    const least = this.cured(file, group) ?? this.cured(file);
    const written = /^\d+[kmgt]?$/i.test(text) ? tmpfsSize(text, 0)! : Infinity;
    return super.writeFile(path, least !== undefined && written < least ? String(least) : text, how);
  }

  override changeFiles(command: FileCommand): Failure | undefined {
    const size = command.kind === "mount" ? this.cured("tmpfs size", command.path.replace(/\/+$/, "")) : undefined;
    return super.changeFiles(size === undefined ? command : { ...command, size: String(size) } as FileCommand);
  }
}

class CuredThread implements Thread {
  readonly #thread: Thread;
  readonly #backend: CuredBackend;

  constructor(thread: Thread, backend: CuredBackend) {
    this.#thread = thread;
    this.#backend = backend;
  }

  get pid(): number {
    return this.#thread.pid;
  }

  get alive(): boolean {
    return this.#thread.alive;
  }

  get processAlive(): boolean {
    return this.#thread.processAlive;
  }

  call(name: PlainCall, args: Argument[]): Reply | Failure {
    if (name !== "setrlimit") return this.#thread.call(name, args);
    const [resource, ...limits] = args as Integer[];
    const least = this.#backend.cured(Object.entries(RESOURCES).find(([, number]) => number === resource)?.[0]) ?? 0;
    return this.#thread.call(name, [resource, ...limits.map((limit) => limit < least ? least : limit)]);
  }

  fork(name: string): Thread | Failure {
    this.#backend.extraCost += (this.#thread as ModelThread).libc!.process.usage().mappings;
    return this.#wrap(this.#thread.fork(name));
  }

  spawnChild(name: string): Thread | Failure {
    return this.#wrap(this.#thread.spawnChild(name));
  }

  createThread(stackSize: Integer): Thread | Failure {
    const least = this.#backend.cured("thread stack") ?? 0;
    return this.#wrap(this.#thread.createThread((stackSize || DEFAULT_LIMIT) < least ? least : stackSize));
  }

  openFrame(): (() => void) | Failure {
    return this.#thread.openFrame();
  }

  kill(): void {
    this.#thread.kill();
  }

  describeHeap(): string[] {
    return [];
  }

  #wrap(started: Thread | Failure): Thread | Failure {
    this.#backend.extraCost += START_COST;
    return started instanceof Failure ? started : new CuredThread(started, this.#backend);
  }
}
