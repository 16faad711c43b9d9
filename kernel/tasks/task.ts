import type { DeathCause, Refusal, Signal } from "../base/causes.ts";
import { ADDRESS_LIMIT } from "../base/layout.ts";
import { hex } from "../base/units.ts";
import { Descriptors } from "../fs/descriptors.ts";
import { AddressSpace } from "../mm/address_space.ts";
import type { Caller } from "../mm/caller.ts";
import type { Layout } from "../mm/image.ts";
import type { Rlimits } from "../mm/rlimits.ts";
import type { Cgroup, Member } from "../phys/cgroup.ts";
import type { PageEntries, TranslationCache } from "../phys/page_entries.ts";
import type { TablePages } from "../phys/table_pages.ts";
import type { Machine } from "./machine.ts";
import type { Sweep } from "./sweep.ts";

/** The pages of kernel memory that a process and a further thread take, as measured on Linux. */
export const PROCESS_OVERHEAD = 11;
export const THREAD_OVERHEAD = 6;
/** How much of its stderr a process keeps: at least the last this many characters. */
const KEPT_STDERR = 1 << 24;

/** Who a new process is. */
export interface Identity {
  name: string;
  uid: number;
  env: Readonly<Record<string, string>>;
  group: Cgroup;
  parentPid: number;
}

/** Why a fault ends in a signal. */
export type FaultCause = Extract<DeathCause, { kind: "segfault" | "bus" }>;
/** Returns whether the access is to be tried again. */
export type SignalHandler = (task: Task, cause: FaultCause, access: "read" | "write") => boolean;

/** The state behind a `Process` (Linux's task_struct). */
export class Task implements Caller, Member {
  readonly machine: Machine;
  readonly pid: number;
  readonly parentPid: number;
  readonly name: string;
  /** The name as the kernel keeps it: cut short, and on one line. */
  readonly command: string;
  readonly uid: number;
  /** It stays when the address space is replaced, so the layers above may hold on to it. */
  readonly tlb: TranslationCache;
  /** execve replaces these two. */
  env: Readonly<Record<string, string>>;
  space: AddressSpace;
  group: Cgroup;
  limits: Rlimits;
  readonly descriptors: Descriptors;
  oomScoreAdj = 0;
  /** For SIGSEGV and SIGBUS. */
  signalHandler: SignalHandler | null = null;
  /** PR_SET_THP_DISABLE. */
  refusesHugePages = false;
  /** Faults that needed no disk or swap, and those that did. */
  minorFaults = 0;
  majorFaults = 0;
  /** The most pages that its earlier programs had resident. */
  earlierPeak = 0;
  stderr = "";
  /** The `Process` that stands for it, once anyone has asked for that. */
  face: object | null = null;
  /** The call being served, for refusals to name. */
  call = "";
  /** The latest address that it was given and that no number holds exactly, for a fault to name. */
  wideAddress: bigint | null = null;
  /** The long access being served, for a shortage to measure. */
  sweep: Sweep | null = null;
  commitWarning: ((pages: number) => string[]) | null = null;
  ending: { signal: Signal | null; cause: DeathCause } | null = null;
  /** Who pays for the kernel memory of the process, and then of each further thread. */
  readonly overheadPayers: Cgroup[];

  /** It starts with nothing mapped. */
  constructor(machine: Machine, { name, uid, env, group, parentPid }: Identity, layout: Layout) {
    this.machine = machine;
    this.pid = machine.nextPid++;
    this.parentPid = parentPid;
    this.name = name;
    this.command = name.slice(0, 15).replaceAll("\n", "\\n");
    this.uid = uid;
    this.env = env;
    this.group = group;
    this.limits = machine.firstLimits;
    this.descriptors = new Descriptors(machine.records);
    this.tlb = machine.observer.newTlb();
    this.space = new AddressSpace(machine, layout, this.tlb);
    this.overheadPayers = [group];
    group.charge(PROCESS_OVERHEAD);
    group.members.add(this);
    machine.tasks.set(this.pid, this);
  }

  get pages(): PageEntries {
    return this.space.pages;
  }

  get tables(): TablePages {
    return this.space.tables;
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

  /** The caller has made room. */
  addThread(): void {
    this.group.charge(THREAD_OVERHEAD);
    this.overheadPayers.push(this.group);
    this.machine.extraThreads++;
    this.machine.nextPid++;
  }

  removeThread(): void {
    this.overheadPayers.pop()!.charge(-THREAD_OVERHEAD);
    this.machine.extraThreads--;
  }

  countFaults(minor: number, major = 0): void {
    this.minorFaults += minor;
    this.majorFaults += major;
    for (const group of this.group.ancestry) {
      group.minorFaults += minor;
      group.majorFaults += major;
    }
  }

  moveTo(group: Cgroup): void {
    this.group.members.delete(this);
    this.group = group;
    group.members.add(this);
  }

  writeStderr(text: string): void {
    this.stderr = (this.stderr.length > 2 * KEPT_STDERR ? this.stderr.slice(-KEPT_STDERR) : this.stderr) + text;
    this.machine.observer.tell(this, { type: "stderr", text });
  }

  /** Tells listeners why the current call fails, and returns its result. */
  refuse(errno: number, refusal: Refusal): number {
    this.machine.observer.tell(this, { type: "refusal", call: this.call, errno, refusal });
    return -errno;
  }

  refuseInvalid(errno: number, problem: string): number {
    return this.refuse(errno, { rule: "invalid", problem });
  }

  refuseUnaligned(errno: number, address: number): number {
    return this.refuseInvalid(errno, `the address ${hex(address)} is not a multiple of the page size, 4096`);
  }

  requireAlive(): void {
    if (this.ending !== null) throw this.machine.observer.errorFor(this);
  }

  /** Ends the process from within one of its own calls. */
  die(signal: Signal, cause: DeathCause): never {
    this.end(signal, cause);
    throw this.machine.observer.errorFor(this);
  }

  /** Ends the process, if it has not ended. Listeners hear of it while it still holds its memory. */
  end(signal: Signal | null, cause: DeathCause): void {
    if (this.ending !== null) return;
    this.ending = { signal, cause };
    try {
      const { observer } = this.machine;
      if (cause.kind === "exit") observer.tell(this, { type: "exit", status: cause.status });
      else observer.tell(this, { type: "kill", signal: signal!, cause });
    } finally {
      this.release();
    }
  }

  /** Gives back all that an ending process holds, unless it has done so. */
  release(): void {
    if (!this.machine.tasks.delete(this.pid)) return;
    this.dropProgram();
    this.descriptors.closeAll();
    this.overheadPayers[0].charge(-PROCESS_OVERHEAD);
    this.group.members.delete(this);
  }

  /** Unmaps everything, and ends the other threads. */
  dropProgram(): void {
    this.signalHandler = null;
    this.tlb.restart();
    // This also closes the windows, so that loads and stores need not ask whether the process lives.
    this.space.remove(0, ADDRESS_LIMIT);
    while (this.threads > 1) this.removeThread();
  }
}
