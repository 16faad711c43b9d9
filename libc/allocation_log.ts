// Counts a process's allocations, to make chosen ones fail and to remember where the live blocks came from.
import { SteadyMap } from "../kernel/base/steady_map.ts";

/** A block that the program has not freed. */
export interface LiveBlock {
  /** What the allocator returned. */
  address: number;
  /** How many bytes were asked for; or without `trackBlocks`, the block's size with its header. */
  size: number;
  /** With `trackBlocks`: the C function that returned it. */
  call?: string;
  /** With `trackBlocks`: which of the process's allocations that was, from 1. */
  number?: number;
}

/** What `failAllocation` has arranged, and what has come of it. It is kept up to date. */
export interface FailurePlan {
  /** Which allocation fails, counted from 1 since the plan was made. */
  readonly nth: number;
  /** Whether all the later ones fail too. */
  readonly onward: boolean;
  /** How many allocations have been asked for since then. */
  allocations: number;
  /** How many of them were made to fail. */
  failures: number;
}

export class AllocationLog {
  plan: FailurePlan | null = null;
  /** By address; null unless blocks are tracked. */
  private readonly live: SteadyMap<number, LiveBlock> | null;
  private allocations = 0;

  constructor(tracksBlocks: boolean) {
    this.live = tracksBlocks ? new SteadyMap() : null;
  }

  get tracksBlocks(): boolean {
    return this.live !== null;
  }

  /** Counts an allocation that is about to be tried. Returns why it must fail, or null. */
  begin(): string | null {
    const { plan } = this;
    this.allocations++;
    if (plan === null) return null;
    const number = ++plan.allocations;
    if (plan.onward ? number < plan.nth : number !== plan.nth) return null;
    plan.failures++;
    return `it was made to fail on demand, as allocation ${number}${
      plan.onward ? ` (all fail from ${plan.nth} on)` : ""
    }`;
  }

  allocated(address: number, size: number, call: string): void {
    this.live?.set(address, { address, size, call, number: this.allocations });
  }

  freed(address: number): void {
    this.live?.delete(address);
  }

  /** In order of address. */
  liveBlocks(): LiveBlock[] {
    const blocks: LiveBlock[] = [];
    this.live?.forEach((block) => blocks.push({ ...block }));
    return blocks.sort((a, b) => a.address - b.address);
  }
}
