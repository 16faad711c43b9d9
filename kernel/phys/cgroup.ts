import { Holdings } from "./holdings.ts";
import { RunQueue } from "./run_queue.ts";

/** A process, as far as its cgroup knows it. */
export interface Member {
  readonly pid: number;
  moveTo(group: Cgroup): void;
}

/** For so many pages of cache that were written, ext4 keeps a page of records, as measured on Linux. */
const PAGES_PER_BUFFER_PAGE = 34;

/** The queues in which runs wait for reclaim. It takes from them in this order. */
export const QUEUES = ["unneeded", "inactiveCache", "activeCache", "swappable"] as const;
export type QueueName = typeof QUEUES[number];

export type CgroupEvent = "low" | "high" | "max" | "oom" | "oom_kill" | "oom_group_kill";

/**
 * A cgroup v2 group. Every page is charged to one group and all its ancestors; figures are pages.
 * The root stands for the machine: its limits are what processes may take of RAM and swap.
 */
export class Cgroup {
  max = Infinity;
  /** Reclaim keeps the group below this where it can, but nobody is killed for it. */
  high = Infinity;
  /** Reclaim from outside leaves the group `min`, and `low` while it has any other choice. Set them with `protect`. */
  min = 0;
  low = 0;
  /** How many groups below this one have either. */
  protectedBelow = 0;
  current = 0;
  readonly held: Holdings = new Holdings();
  minorFaults = 0;
  majorFaults = 0;
  swapCurrent = 0;
  peak = 0;
  killsWholeGroup = false;
  /** Whether it has been removed or replaced. It then takes no new charges. */
  isRetired = false;
  /** Whether `cgroup.subtree_control` gives the children the memory controller. */
  controlsChildren = false;
  /** The other controllers that it names, which do nothing here. */
  otherControls: readonly string[] = [];
  readonly events: Record<CgroupEvent, number> = { low: 0, high: 0, max: 0, oom: 0, oom_kill: 0, oom_group_kill: 0 };
  readonly children: Map<string, Cgroup> = new Map();
  /** Its own processes, in the order in which they joined. */
  readonly members: Set<Member> = new Set();
  /** Its own runs. The swappable ones are barred while the group is at its limit of swap. */
  readonly queues: Readonly<Record<QueueName, RunQueue>>;
  readonly parent: Cgroup | null;
  readonly path: string;
  /** This group, its parent, and so on to the root. */
  readonly ancestry: readonly Cgroup[];
  private swapLimit = Infinity;
  /** Former children, which no path leads to, for as long as pages may be charged to them. */
  private retired: Cgroup[] = [];
  private retiredSinceSweep = 0;
  /** Its own pages that are `BUFFERED`. */
  private buffered = 0;

  constructor(parent: Cgroup | null, name: string) {
    this.parent = parent;
    this.path = `${parent?.parent ? parent.path : ""}/${name}`;
    this.ancestry = parent === null ? [this] : [this, ...parent.ancestry];
    const queue = (name: QueueName): RunQueue => new RunQueue(parent && parent.queues[name]);
    this.queues = {
      unneeded: queue("unneeded"),
      inactiveCache: queue("inactiveCache"),
      activeCache: queue("activeCache"),
      swappable: queue("swappable"),
    };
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

  chargeTables(pages: number): void {
    this.charge(pages);
    for (const group of this.ancestry) group.held.tables += pages;
  }

  /** What the records for so many more `BUFFERED` pages would cost. */
  buffersFor(pages: number): number {
    const cost = (buffered: number): number => Math.floor(buffered / PAGES_PER_BUFFER_PAGE);
    return cost(this.buffered + pages) - cost(this.buffered);
  }

  chargeBuffers(pages: number): void {
    this.charge(this.buffersFor(pages));
    this.buffered += pages;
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

  roomBelowHigh(): number {
    let room = Infinity;
    for (const group of this.ancestry) room = Math.min(room, group.high - group.current);
    return room;
  }

  protect(min: number, low: number): void {
    const change = Number(min + low > 0) - Number(this.min + this.low > 0);
    for (const group of this.ancestry.slice(1)) group.protectedBelow += change;
    this.min = min;
    this.low = low;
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
      this.retire(child);
    }
  }

  /** Removes a child that has no processes or children. What it was charged stays with this group. */
  removeChild(name: string): void {
    const child = this.children.get(name)!;
    this.children.delete(name);
    child.close();
    this.retire(child);
  }

  get isCharged(): boolean {
    return this.current + this.swapCurrent > 0;
  }

  /** Lets go of the retired groups, here and below, to which nothing is charged any more. */
  forgetUncharged(): void {
    for (const group of this.subtree()) group.sweepRetired();
  }

  private retire(child: Cgroup): void {
    if (child.isCharged) this.retired.push(child);
    if (++this.retiredSinceSweep >= this.retired.length / 2) this.sweepRetired();
  }

  private sweepRetired(): void {
    this.retired = this.retired.filter((group) => group.isCharged);
    this.retiredSinceSweep = 0;
  }

  private close(): void {
    this.isRetired = true;
    this.max = this.high = this.swapMax = Infinity;
    this.protect(0, 0);
  }

  private barIfSwapIsFull(): void {
    this.queues.swappable.setBarred(this.swapCurrent >= this.swapMax);
  }

  /** A new group with this one's processes and descendants. This one keeps only its charges. */
  private handOver(parent: Cgroup, name: string): Cgroup {
    const heir = new Cgroup(parent, name);
    heir.otherControls = this.otherControls;
    this.close();
    for (const member of this.members) member.moveTo(heir);
    for (const [name, child] of this.children) heir.children.set(name, child.handOver(heir, name));
    return heir;
  }
}
