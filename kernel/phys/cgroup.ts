import { RunQueue } from "./run_queue.ts";

/** A process, as far as its cgroup knows it. */
export interface Member {
  readonly pid: number;
  moveTo(group: Cgroup): void;
}

export type CgroupEvent = "low" | "high" | "max" | "oom" | "oom_kill" | "oom_group_kill";

/**
 * A cgroup v2 group. Every page is charged to one group and all its ancestors; figures are pages.
 * The root stands for the machine: its limits are what processes may take of RAM and swap.
 */
export class Cgroup {
  max = Infinity;
  current = 0;
  swapCurrent = 0;
  peak = 0;
  killsWholeGroup = false;
  /** Whether `cgroup.subtree_control` gives the children the memory controller. */
  controlsChildren = false;
  readonly events: Record<CgroupEvent, number> = { low: 0, high: 0, max: 0, oom: 0, oom_kill: 0, oom_group_kill: 0 };
  readonly children: Map<string, Cgroup> = new Map();
  /** Its own processes, in the order in which they joined. */
  readonly members: Set<Member> = new Set();
  /** Barred while the group is at its limit of swap. */
  readonly swappable: RunQueue;
  readonly lazy: RunQueue;
  readonly parent: Cgroup | null;
  readonly path: string;
  /** This group, its parent, and so on to the root. */
  readonly ancestry: readonly Cgroup[];
  private swapLimit = Infinity;
  /** Former children, which no path leads to, for as long as pages may be charged to them. */
  private retired: Cgroup[] = [];

  constructor(parent: Cgroup | null, name: string) {
    this.parent = parent;
    this.path = `${parent?.parent ? parent.path : ""}/${name}`;
    this.ancestry = parent === null ? [this] : [this, ...parent.ancestry];
    this.swappable = new RunQueue(parent && parent.swappable);
    this.lazy = new RunQueue(parent && parent.lazy);
  }

  get swapMax(): number {
    return this.swapLimit;
  }

  set swapMax(pages: number) {
    this.swapLimit = pages;
    this.barIfSwapIsFull();
  }

  /** The group that these names lead to from here. It is never a retired one. */
  descendant(names: readonly string[]): Cgroup | undefined {
    return names.reduce<Cgroup | undefined>((group, name) => group?.children.get(name), this);
  }

  /** This group and all below it, retired ones too, parents first. */
  subtree(into: Cgroup[] = []): Cgroup[] {
    into.push(this);
    for (const child of this.children.values()) child.subtree(into);
    for (const child of this.retired) child.subtree(into);
    return into;
  }

  charge(pages: number): void {
    for (const group of this.ancestry) {
      group.current += pages;
      if (group.current > group.peak) group.peak = group.current;
    }
  }

  chargeSwap(pages: number): void {
    for (const group of this.ancestry) {
      group.swapCurrent += pages;
      group.barIfSwapIsFull();
    }
  }

  /** How many more pages fit under every limit. Negative after a limit was lowered. */
  room(): number {
    let room = Infinity;
    for (const group of this.ancestry) room = Math.min(room, group.max - group.current);
    return room;
  }

  swapRoom(): number {
    let room = Infinity;
    for (const group of this.ancestry) room = Math.min(room, group.swapMax - group.swapCurrent);
    return Math.max(room, 0);
  }

  count(event: CgroupEvent): void {
    for (const group of this.ancestry) group.events[event]++;
  }

  /** Children that gain or lose the memory controller start afresh. What they were charged stays with this group. */
  renewChildren(): void {
    for (const [name, child] of this.children) {
      this.children.set(name, child.handOver(this, name));
      this.retired.push(child);
    }
    this.retired = this.retired.filter(({ current, swapCurrent }) => current + swapCurrent > 0);
  }

  private barIfSwapIsFull(): void {
    this.swappable.setBarred(this.swapCurrent >= this.swapMax);
  }

  /** A new group with this one's processes and descendants. This one keeps only its charges. */
  private handOver(parent: Cgroup, name: string): Cgroup {
    const heir = new Cgroup(parent, name);
    this.max = this.swapMax = Infinity;
    for (const member of this.members) member.moveTo(heir);
    for (const [name, child] of this.children) heir.children.set(name, child.handOver(heir, name));
    return heir;
  }
}
