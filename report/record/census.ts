// Follows the machine, every process and every cgroup from the start. Which of them deserve a chart is known only at
// the end, and by then it is too late to ask what they held.
import type { Kernel, Process } from "../../kernel/mod.ts";
import type { Allowance } from "./allowance.ts";
import {
  anonymousShare,
  type GroupFigures,
  groupsOf,
  type MachineFigures,
  machineFigures,
  type ProcessFigures,
  processFigures,
  UNMEASURED,
} from "./figures.ts";
import { shortName } from "./text.ts";
import { Track } from "./track.ts";

const MOST_CARDS = 12;
const FEW_PROCESSES = 40;
/** Up to so many cgroups are all observed after each statement. Of more, only the caller's are. */
const FEW_GROUPS = 8;
/** How many processes and cgroups may be counted for steps in which nothing happened: at first, and for each step. */
const CREDIT_AT_START = 500_000;
const CREDIT_FOR_A_STATEMENT = 20;

export class ProcessTrack extends Track<ProcessFigures> {
  readonly name: string;
  readonly pid: number;
  /** The rules that have refused it something. */
  refusedBy: Set<string> | undefined;

  constructor({ name, pid }: Process) {
    super(WATCHED_IN_PROCESSES);
    this.name = shortName(name);
    this.pid = pid;
  }
}

const WATCHED_IN_PROCESSES = ["virtual", "data", "stack", "locked", "mappings"] as const;

export class Census {
  readonly machine: Track<MachineFigures> = new Track(["taken", "swapUsed", "committed"]);
  /** Those that any sample saw, oldest first. */
  readonly processes: ProcessTrack[] = [];
  readonly groups: Map<string, Track<GroupFigures>> = new Map();
  /** The paths of the cgroups at whose limits something was killed. */
  readonly killers: Set<string> = new Set();
  /** At the latest sample, the processes that held the most and the newest one, in order of age. */
  largest: Process[] = [];
  /** How many processes the latest sample saw. */
  population = 0;
  readonly #kernel: Kernel;
  readonly #allowance: Allowance;
  readonly #living = new Map<Process, ProcessTrack>();
  #livingGroups: string[] = [];
  #samples = 0;
  #credit = CREDIT_AT_START;
  #observed: MachineFigures | undefined;

  constructor(kernel: Kernel, allowance: Allowance) {
    this.#kernel = kernel;
    this.#allowance = allowance;
  }

  /** A sample visits everything, so a crowded machine gets fewer. */
  get isAffordable(): boolean {
    return this.#credit > 0;
  }

  noteRefusal(process: Process, rule: string): void {
    (this.#trackOf(process).refusedBy ??= new Set()).add(rule);
  }

  /** Notes the extremes that a statement without a sample may have reached. */
  observe(caller: Process | undefined): void {
    const [before, now] = [this.#observed, this.#observed = machineFigures(this.#kernel)];
    this.#credit += CREDIT_FOR_A_STATEMENT;
    this.machine.observe(now);
    if (caller?.alive) this.#living.get(caller)?.observe(caller.usage());
    // What a cgroup holds changes only along with one of these, unless it takes cached pages from another.
    const isSteady = now.taken === before?.taken && now.swapUsed === before.swapUsed &&
      now.anonymous === before.anonymous;
    if (isSteady && now.cached === 0) return;
    const groups = this.groups.size <= FEW_GROUPS ? this.#kernel.cgroups() : caller ? groupsOf(caller) : [];
    for (const group of groups) this.#groupTrack(group.path).observe(group);
  }

  /** Records everything as it is now, and returns the sample's number. */
  sample(caller?: Process): number {
    const sample = ++this.#samples;
    const machine = machineFigures(this.#kernel);
    const processes = this.#kernel.processes;
    const figures = processes.map((process) => processFigures(process, machine));
    const leaders = leadersOf(figures);
    this.#splitSharedPages(machine, processes, figures, () => this.#worthMeasuring(processes, leaders, caller));
    this.machine.record(sample, machine);
    this.#recordProcesses(sample, processes, figures);
    this.#recordGroups(sample);
    this.largest = leaders.map((i) => processes[i]);
    this.population = processes.length;
    this.#observed = undefined;
    this.#credit -= processes.length + this.#livingGroups.length;
    return sample;
  }

  /** A share takes a walk over the process's pages. Those who cannot have one divide what is left by their sizes. */
  #splitSharedPages(
    machine: MachineFigures,
    processes: Process[],
    figures: ProcessFigures[],
    choose: () => Iterable<number>,
  ): void {
    let mapped = figures.reduce((sum, { anonymous }) => sum + anonymous, 0);
    if (mapped <= machine.anonymous) return;
    let held = machine.anonymous;
    for (const process of figures) process.share = UNMEASURED;
    for (const i of choose()) {
      if (!this.#allowance.remains) break;
      this.#allowance.spendOnPagesOf(processes[i]);
      held -= figures[i].share = anonymousShare(processes[i]);
      mapped -= figures[i].anonymous;
    }
    machine.ownPart = mapped > 0 ? Math.max(held, 0) / mapped : 0;
  }

  /** In a crowd: the largest, the caller, and those that were found to have much to themselves. */
  #worthMeasuring(processes: Process[], leaders: number[], caller: Process | undefined): Iterable<number> {
    if (processes.length <= FEW_PROCESSES) return processes.keys();
    const much = (this.machine.latest?.anonymous ?? 0) / FEW_PROCESSES;
    const hasMuch = (process: Process): boolean => (this.#living.get(process)?.latest?.share ?? 0) > much;
    return new Set([...leaders, ...processes.flatMap((process, i) => process === caller || hasMuch(process) ? i : [])]);
  }

  #recordProcesses(sample: number, processes: Process[], figures: ProcessFigures[]): void {
    processes.forEach((process, i) => this.#trackOf(process).record(sample, figures[i]));
    if (this.#living.size === processes.length) return;
    const present = new Set(processes);
    for (const [process, track] of this.#living) {
      if (present.has(process)) continue;
      track.end = sample;
      this.#living.delete(process);
    }
  }

  #recordGroups(sample: number): void {
    const present = new Map(this.#kernel.cgroups().map((group) => [group.path, group]));
    for (const [path, figures] of present) this.#groupTrack(path).record(sample, figures);
    // A path can come back, so one that has gone is recorded as empty.
    for (const path of this.#livingGroups) if (!present.has(path)) this.#groupTrack(path).record(sample, NO_GROUP);
    this.#livingGroups = [...present.keys()];
  }

  #trackOf(process: Process): ProcessTrack {
    let track = this.#living.get(process);
    if (!track) {
      this.#living.set(process, track = new ProcessTrack(process));
      this.processes.push(track);
    }
    return track;
  }

  #groupTrack(path: string): Track<GroupFigures> {
    let track = this.groups.get(path);
    if (!track) this.groups.set(path, track = new Track(["current"]));
    return track;
  }
}

const NO_GROUP: GroupFigures = {
  ...{ current: 0, max: Infinity, high: Infinity },
  ...{ anonymous: 0, file: 0, shmem: 0, workingSet: 0, locked: 0, huge: 0 },
};

/** The indexes of the largest processes and the newest, in order. */
function leadersOf(figures: ProcessFigures[]): number[] {
  const leaders: number[] = [];
  figures.forEach(({ held }, i) => {
    if (leaders.length === MOST_CARDS && held <= figures[leaders[MOST_CARDS - 1]].held) return;
    leaders.splice(leaders.findLastIndex((other) => figures[other].held >= held) + 1, 0, i);
    leaders.length = Math.min(leaders.length, MOST_CARDS);
  });
  if (figures.length > 0 && !leaders.includes(figures.length - 1)) leaders.push(figures.length - 1);
  return leaders.sort((a, b) => a - b);
}
