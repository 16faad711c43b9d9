import type { DeathCause } from "../base/causes.ts";
import { LimitExceeded } from "../base/errors.ts";
import { bootLimits, type Rlimits } from "../mm/rlimits.ts";
import { System, type SystemOptions } from "../mm/system.ts";
import type { Cgroup } from "../phys/cgroup.ts";
import type { Observer } from "./observer.ts";
import type { Task } from "./task.ts";

export interface MachineOptions extends SystemOptions {
  maxProcesses: number;
  maxCgroups: number;
}

/** The state behind a `Kernel`: its memory, and the processes that use it. */
export class Machine extends System {
  readonly observer: Observer;
  /** The living processes by pid, oldest first. One that is ending stays until it has given its memory back. */
  readonly tasks: Map<number, Task> = new Map();
  readonly firstLimits: Rlimits;
  /** Threads beyond each process's first. */
  extraThreads = 0;
  /** At least as many as there are, with those that were removed or replaced and still have charges. */
  cgroupCount = 0;
  nextPid = 100;
  panicked = false;
  private readonly maxProcesses: number;
  private readonly maxCgroups: number;

  constructor(options: MachineOptions, observer: Observer) {
    super(options);
    this.observer = observer;
    this.firstLimits = bootLimits(this.ramAtBoot);
    this.maxProcesses = options.maxProcesses;
    this.maxCgroups = options.maxCgroups;
  }

  /** The processes in a cgroup or below it. */
  tasksWithin(scope: Cgroup): Task[] {
    if (scope === this.root) return [...this.tasks.values()];
    return scope.subtree().flatMap((group) => Array.from(group.members, ({ pid }) => this.tasks.get(pid)!));
  }

  requireProcessSlot(): void {
    if (this.tasks.size + this.extraThreads < this.maxProcesses) return;
    throw new LimitExceeded(
      "maxProcesses",
      `cannot have more than ${this.maxProcesses} processes and threads at once`,
    );
  }

  requireCgroupSlot(): void {
    if (this.cgroupCount < this.maxCgroups) return;
    this.root.forgetUncharged();
    if ((this.cgroupCount = this.root.subtree().length - 1) < this.maxCgroups) return;
    throw new LimitExceeded(
      "maxCgroups",
      `cannot have more than ${this.maxCgroups} cgroups at once, with removed ones that still have charges`,
    );
  }

  /** Stops the machine: every process ends, and no more start. */
  panic(message: string, cause: DeathCause): void {
    this.panicked = true;
    this.log.write(`Kernel panic - not syncing: ${message}`);
    for (const task of [...this.tasks.values()]) task.end("SIGKILL", cause);
  }
}
