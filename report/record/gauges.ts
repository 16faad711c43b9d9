// Reads the figures that the timeline draws.
import { type Machine, pageCounts, type Task } from "../../kernel/internals.ts";
import { PAGE_SIZE } from "../../kernel/base/units.ts";
import type { Allowance } from "./allowance.ts";
import { shortName } from "./text.ts";

const MOST_PROCESSES = 12;
const MOST_GROUPS = 16;

/** A process's RAM. A page that several have is split between them. */
export interface Share {
  pid: number;
  name: string;
  bytes: number;
}

/** In bytes. */
export interface Reading {
  /** RAM that the scenario's processes hold, with their page tables. */
  used: number;
  swapUsed: number;
  committed: number;
  commitLimit: number;
  /** The largest processes. */
  shares: Share[];
  isSharing: boolean;
  /** `max` is 0 where there is none. */
  groups: { path: string; current: number; max: number }[];
}

export class Gauges {
  /** The processes that held the most at the latest reading, and the newest one. */
  largest: Task[] = [];
  readonly #machine: Machine;
  readonly #allowance: Allowance;
  /** The names in each followed cgroup's path. Gaining or losing the controller puts a new group there. */
  readonly #groups = new Map<string, string[]>();
  /** What part of a process's resident pages was its own share, when that was last worked out. */
  readonly #ownParts = new WeakMap<Task, number>();
  #isSharing = false;

  constructor(machine: Machine, allowance: Allowance) {
    this.#machine = machine;
    this.#allowance = allowance;
  }

  /** Starts to follow cgroups that have gained a limit. */
  findLimitedGroups(): void {
    if (this.#groups.size >= MOST_GROUPS || !this.#allowance.remains) return;
    const groups = this.#machine.root.subtree().slice(1);
    this.#allowance.spend(groups.length);
    for (const { max, path } of groups) {
      if (max < Infinity && this.#groups.size < MOST_GROUPS) this.#groups.set(path, path.split("/").slice(1));
    }
  }

  read(): Reading {
    const { root, committed, commitLimit, tasks } = this.#machine;
    if (this.#allowance.remains || tasks.size <= MOST_PROCESSES) this.#findLargest();
    else this.largest = this.largest.filter(({ pid }) => tasks.has(pid));
    const shares = this.largest.map((task) => this.#shareOf(task));
    // A share that is out of date must not carry the stack above the true total.
    const scale = Math.min(root.current / shares.reduce((sum, pages) => sum + pages, 0), 1) || 0;
    return {
      used: root.current * PAGE_SIZE,
      swapUsed: root.swapCurrent * PAGE_SIZE,
      committed: committed * PAGE_SIZE,
      commitLimit: commitLimit * PAGE_SIZE,
      shares: this.largest.map(({ pid, name }, i) => (
        { pid, name: shortName(name), bytes: Math.floor(shares[i] * scale) * PAGE_SIZE }
      )),
      isSharing: this.#isSharing,
      groups: Array.from(this.#groups, ([path, names]) => {
        const { current, max } = root.descendant(names)!;
        return { path, current: current * PAGE_SIZE, max: max < Infinity ? max * PAGE_SIZE : 0 };
      }),
    };
  }

  #findLargest(): void {
    const { tasks, root } = this.#machine;
    const largest: Task[] = [];
    let total = 0;
    let newest: Task | undefined;
    for (newest of tasks.values()) {
      const pages = heldPages(newest);
      total += pages + newest.tables.count;
      if (largest.length === MOST_PROCESSES && pages <= heldPages(largest[MOST_PROCESSES - 1])) continue;
      largest.splice(largest.findLastIndex((other) => heldPages(other) >= pages) + 1, 0, newest);
      largest.length = Math.min(largest.length, MOST_PROCESSES);
    }
    if (newest && !largest.includes(newest)) largest.push(newest);
    this.largest = largest;
    this.#isSharing = total > root.current;
    this.#allowance.spend(tasks.size / 4);
  }

  #shareOf(task: Task): number {
    const held = heldPages(task);
    if (!this.#isSharing || held === 0) return held;
    if (this.#allowance.remains) {
      let own = 0;
      for (const mapping of task.space.mappings) {
        const counts = pageCounts(task, mapping);
        own += counts.Pss_Anon + counts.Pss_Shmem;
      }
      this.#ownParts.set(task, own / held);
      this.#allowance.spend(costOfSpace(task));
    }
    return held * (this.#ownParts.get(task) ?? 1);
  }
}

/** The pages of the program's files are not taken from free memory. */
function heldPages({ pages }: Task): number {
  return pages.resident - pages.file;
}

/** The cost of counting a process's pages. Each page with contents of its own may be a run to visit. */
export function costOfSpace(task: Task): number {
  return 4 * task.space.mappings.size + Math.min(heldPages(task), task.machine.frames.pool.usedPages) / 4;
}
