// The modelled machine of a replay: it starts and ends processes, and notes who is killed or refused.
import { Kernel, type KernelEvent, ProcessKilled, RLIMIT_AS, RLIMIT_DATA, SystemError } from "../../kernel/mod.ts";
import { GiB } from "../../kernel/base/units.ts";
import { Libc, type LibcName } from "../../libc/mod.ts";
import { Holders } from "../../scenario/explain/holders.ts";
import { explain } from "../../scenario/explain/why.ts";
import { Refused } from "./caller.ts";
import type { Family } from "./heap.ts";
import { Meter } from "./meter.ts";
import { type ReplayOptions, THP_MODES, withEnv } from "./options.ts";
import { ReplayedProcess, type Surroundings } from "./process.ts";
import type { Conditions, Incident } from "./result.ts";
import { Script } from "./script.ts";

const CGROUP = "traced";

/** What a program started with in the traced run. */
export interface Program {
  name: string;
  env: Record<string, string>;
  libc: LibcName;
  rlimitAs: number | null;
  rlimitData: number | null;
}

export class Model implements Surroundings {
  readonly meter: Meter;
  readonly script: Script | null;
  readonly writesBlankPages: boolean;
  readonly family: Family;
  readonly incidents: Incident[] = [];
  calls = 0;
  systemCalls = 0;
  pageFaults = 0;
  /** After a refusal the program would have gone another way, so nothing more is replayed. */
  hasStopped = false;
  readonly #kernel: Kernel;
  readonly #options: ReplayOptions;
  /** The refusals within the latest call. Most are not final: malloc has other ways. */
  #refusals: KernelEvent[] = [];
  #refusalsCall = 0;

  constructor(traced: Conditions, conditions: Conditions, options: ReplayOptions) {
    const { ram, swap, cpus, overcommit, thp, memoryMax } = conditions;
    const kernel = this.#kernel = new Kernel({ ram, swap, cpus, maxStoredBytes: 4 * GiB, maxRecords: 2 ** 24 });
    this.#options = options;
    this.meter = new Meter(kernel);
    this.script = options.onScenarioLine ? new Script(options.onScenarioLine) : null;
    const { libc = "glibc" } = options;
    this.family = libc === "musl" ? libc : libc === "glibc" || libc === "glibc-2.39" ? "glibc" : "other";
    this.writesBlankPages = THP_MODES.indexOf(thp) >= THP_MODES.indexOf(traced.thp);

    this.script?.line(
      "# A traced run. From 0x400000000000 up, three mappings stand for the program's data, stacks and code.",
    );
    this.script?.line(`machine ram=${ram} swap=${swap} cpus=${cpus}`);
    this.#write("/proc/sys/vm/overcommit_memory", overcommit);
    if (thp !== "never") this.#write("/sys/kernel/mm/transparent_hugepage/enabled", thp);
    this.#write("/sys/fs/cgroup/cgroup.subtree_control", "+memory");
    this.script?.line(`mkdir /sys/fs/cgroup/${CGROUP}`);
    kernel.mkdir(`/sys/fs/cgroup/${CGROUP}`);
    if (memoryMax !== null) this.#write(`/sys/fs/cgroup/${CGROUP}/memory.max`, memoryMax);

    kernel.on("syscall", () => this.systemCalls++);
    kernel.on("refusal", (event) => {
      if (this.#refusalsCall !== this.calls) this.#refusals = [];
      this.#refusalsCall = this.calls;
      this.#refusals.push(event);
    });
    kernel.on("kill", (event) => {
      this.#addIncident("killed", event.process.name, event.signal, this.#explain([event]));
      for (const process of this.meter.processes) if (process.libc.process === event.process) this.#forget(process);
    });
  }

  get peakCharged(): number {
    return this.#kernel.cgroup(CGROUP)!.peak;
  }

  /** Null if it did not live to run. */
  start(program: Program): ReplayedProcess | null {
    const { libc: allocator = program.libc, rlimitAs = program.rlimitAs, rlimitData = program.rlimitData } =
      this.#options;
    const env = withEnv(program.env, this.#options);
    const words = Object.entries(env).filter((entry) => /^[\w.:=+-]+$/.test(entry.join(""))).map((entry) =>
      entry.join("=")
    );
    const name = this.script?.spawn(program.name, [
      `cgroup=${CGROUP}`,
      ...(typeof allocator === "string" && allocator !== "glibc" ? [`libc=${allocator}`] : []),
      ...words,
    ]);
    try {
      const libc = Libc.spawn(this.#kernel, { allocator, name: program.name, env, cgroup: CGROUP });
      if (!libc.alive) return null;
      this.script?.spawned(libc, name!);
      this.#limit(libc, "RLIMIT_AS", RLIMIT_AS, rlimitAs);
      this.#limit(libc, "RLIMIT_DATA", RLIMIT_DATA, rlimitData);
      return this.adopt(new ReplayedProcess(libc, this));
    } catch (error) {
      if (error instanceof SystemError) this.#refuse(program.name, "its start", [error.message]);
      else this.handle(error, program.name);
      return null;
    }
  }

  adopt(process: ReplayedProcess): ReplayedProcess {
    if (process.libc.alive) this.meter.processes.add(process);
    else process.hasEnded = process.relatives.delete(process);
    return process;
  }

  /** Takes what a replayed call threw. */
  handle(error: unknown, name: string): void {
    if (error instanceof Refused) {
      this.#refuse(name, error.message, this.#explain(this.#refusalsCall === this.calls ? this.#refusals : []));
    } else if (!(error instanceof ProcessKilled)) {
      throw error;
    }
  }

  end(process: ReplayedProcess): void {
    if (!this.meter.processes.has(process)) return;
    this.#forget(process);
    process.exit();
  }

  finish(): void {
    this.meter.note(Infinity);
    for (const { libc } of this.meter.processes) this.#countFaults(libc);
    this.script?.line(null);
  }

  #forget(process: ReplayedProcess): void {
    this.meter.note(process.libc.process.usage().anonymous);
    this.#countFaults(process.libc);
    this.meter.processes.delete(process);
    process.relatives.delete(process);
    process.hasEnded = true;
  }

  #countFaults({ process }: Libc): void {
    const { ru_minflt, ru_majflt } = process.getrusage();
    this.pageFaults += ru_minflt + ru_majflt;
  }

  /** The cures that come with an explanation are left out: they get one call through, not the rest of the run. */
  #explain(events: KernelEvent[]): string[] {
    const holders = new Holders((process) =>
      [...this.meter.processes].find(({ libc }) => libc.process === process)?.libc
    );
    return explain(events, true, { machine: this.#kernel.usage(), holders: (event) => holders.at(event) }).why;
  }

  #refuse(name: string, what: string, why: string[]): void {
    this.hasStopped = true;
    this.#addIncident("refused", name, what, why);
  }

  #addIncident(kind: Incident["kind"], name: string, what: string, why: string[]): void {
    this.incidents.push({ kind, name, what, call: this.calls, seconds: this.meter.seconds, why });
  }

  #limit(libc: Libc, name: string, resource: number, limit: number | null): void {
    if (limit === null) return;
    this.script?.call(libc, `setrlimit(${name}, ${limit})`);
    libc.setrlimit(resource, limit);
  }

  #write(path: string, value: string | number): void {
    this.script?.line(`echo ${value} > ${path}`);
    this.#kernel.writeFile(path, String(value));
  }
}
