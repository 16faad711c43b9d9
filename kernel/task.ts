import type { Cgroup } from "./cgroup.ts";
import { ProcessKilled } from "./errors.ts";
import type { DeathCause, Refusal, Signal } from "./events.ts";
import type { Machine } from "./machine.ts";
import { obtain } from "./oom/shortage.ts";
import { PageMap } from "./pages/page_map.ts";
import { PageTables } from "./pages/page_tables.ts";
import type { Sweep } from "./pages/sweep.ts";
import { Process } from "./process.ts";
import { AddressSpace } from "./space/address_space.ts";
import { ADDRESS_LIMIT } from "./space/layout.ts";
import { DEFAULT_RLIMITS, type Rlimits } from "./space/rlimits.ts";
import { hex } from "./base/units.ts";

/** The pages of kernel memory that a process and a further thread take, as measured on Linux. */
export const PROCESS_OVERHEAD = 11;
const THREAD_OVERHEAD = 6;
/** How much of its stderr a process keeps: at least the last this many characters. */
const KEPT_STDERR = 1 << 24;

/** The state behind a `Process`. */
export class Task {
  readonly machine: Machine;
  readonly pid: number;
  readonly parentPid: number;
  readonly name: string;
  /** The name as the kernel keeps it: cut short, and on one line. */
  readonly command: string;
  readonly uid: number;
  readonly env: Readonly<Record<string, string>>;
  readonly space: AddressSpace;
  readonly pages: PageMap;
  readonly tables: PageTables;
  readonly process: Process;
  group: Cgroup;
  limits: Rlimits = DEFAULT_RLIMITS;
  oomScoreAdj = 0;
  stderr = "";
  /** The call being served, for refusals to name. */
  call = "";
  /** The long access being served, for a shortage to measure. */
  sweep: Sweep | null = null;
  /** The log's entry for a refused commit, which all of its refusals share. */
  commitWarning: ((pages: number) => string[]) | null = null;
  ending: { signal: Signal | null; cause: DeathCause } | null = null;
  /** Who pays for the kernel memory of the process, and then of each further thread. */
  readonly overheadPayers: Cgroup[];

  constructor(machine: Machine, name: string, uid: number, env: Task["env"], group: Cgroup, parentPid: number) {
    this.machine = machine;
    this.pid = machine.nextPid++;
    this.parentPid = parentPid;
    this.name = name;
    this.command = name.slice(0, 15).replaceAll("\n", "\\n");
    this.uid = uid;
    this.env = env;
    this.group = group;
    this.space = new AddressSpace(this);
    this.pages = new PageMap(machine.frames);
    this.tables = new PageTables(machine.frames);
    this.process = new Process(this as never);
    this.overheadPayers = [group];
    group.charge(PROCESS_OVERHEAD);
    group.tasks.add(this);
    machine.tasks.set(this.pid, this);
  }

  get isRoot(): boolean {
    return this.uid === 0;
  }

  get threads(): number {
    return this.overheadPayers.length;
  }

  /** The pages that the OOM killer holds against it. */
  get footprint(): number {
    return this.pages.resident + this.pages.swapped + this.tables.count;
  }

  addThread(): void {
    obtain(this, THREAD_OVERHEAD);
    this.group.charge(THREAD_OVERHEAD);
    this.overheadPayers.push(this.group);
    this.machine.extraThreads++;
    this.machine.nextPid++;
  }

  removeThread(): void {
    this.overheadPayers.pop()!.charge(-THREAD_OVERHEAD);
    this.machine.extraThreads--;
  }

  moveTo(group: Cgroup): void {
    this.group.tasks.delete(this);
    this.group = group;
    group.tasks.add(this);
  }

  writeStderr(text: string): void {
    this.stderr = (this.stderr.length > 2 * KEPT_STDERR ? this.stderr.slice(-KEPT_STDERR) : this.stderr) + text;
    this.machine.events.emit({ type: "stderr", process: this.process, text });
  }

  /** Tells listeners why the current call fails, and returns its result. */
  refuse(errno: number, refusal: Refusal): number {
    this.machine.events.emit({ type: "refusal", process: this.process, call: this.call, errno, refusal });
    return -errno;
  }

  refuseInvalid(errno: number, problem: string): number {
    return this.refuse(errno, { rule: "invalid", problem });
  }

  refuseUnaligned(errno: number, address: number): number {
    return this.refuseInvalid(errno, `the address ${hex(address)} is not a multiple of the page size, 4096`);
  }

  requireAlive(): void {
    if (this.ending !== null) throw new ProcessKilled(this.process, this.ending.signal, this.ending.cause);
  }

  /** Ends the process from within one of its own calls. */
  die(signal: Signal, cause: DeathCause): never {
    this.end(signal, cause);
    throw new ProcessKilled(this.process, signal, cause);
  }

  /** Ends the process, if it has not ended, and gives back all that it holds. */
  end(signal: Signal | null, cause: DeathCause): void {
    if (this.ending !== null) return;
    this.ending = { signal, cause };
    const { process, machine } = this;
    try {
      if (cause.kind === "exit") machine.events.emit({ type: "exit", process, status: cause.status });
      else machine.events.emit({ type: "kill", process, signal: signal!, cause });
    } finally {
      this.pages.tlb.restart();
      // This also closes the windows, so that loads and stores need not ask whether the process lives.
      this.space.remove(0, ADDRESS_LIMIT);
      while (this.threads > 1) this.removeThread();
      this.overheadPayers[0].charge(-PROCESS_OVERHEAD);
      this.group.tasks.delete(this);
      machine.tasks.delete(this.pid);
    }
  }
}
