import type { Run } from "./run.ts";

/**
 * One cgroup's runs, in the order in which reclaim takes them. Queues form a tree as their cgroups do, and each keeps
 * those below it in a heap, so the oldest run among thousands of cgroups is found without a look at them all.
 */
export class RunQueue {
  oldest: Run | null = null;
  private newest: Run | null = null;
  /** Whether reclaim must pass over it, and all that are below it. */
  private isBarred = false;
  /**
   * No run that reclaim may take, here or below, was queued before this. Runs leave without a word, so only a search
   * raises it. It is finite just while this queue is in its parent's heap, at `#place`.
   */
  private earliest = Infinity;
  private place = 0;
  private readonly parent: RunQueue | null;
  private readonly heap: RunQueue[] = [];

  constructor(parent: RunQueue | null) {
    this.parent = parent;
  }

  /** Adds a run that is newer than all others. */
  append(run: Run): void {
    this.insertAfter(run, this.newest);
    this.mayHave(run.queuedAt);
  }

  insertAfter(run: Run, older: Run | null): void {
    const newer = older === null ? this.oldest : older.newer;
    this.link(older, run);
    this.link(run, newer);
  }

  remove(run: Run): void {
    this.link(run.older, run.newer);
    run.older = run.newer = null;
  }

  setBarred(isBarred: boolean): void {
    if (this.isBarred && !isBarred) this.mayHave(0);
    this.isBarred = isBarred;
  }

  /** The oldest run that reclaim may take, here or below. */
  oldestWithin(): Run | null {
    if (this.isBarred) return null;
    const own = this.oldest;
    const heap = this.heap;
    while (heap.length > 0 && heap[0].earliest < (own?.queuedAt ?? Infinity)) {
      const top = heap[0];
      const run = top.oldestWithin();
      if (run?.queuedAt === top.earliest) return run;
      top.earliest = run?.queuedAt ?? Infinity;
      const sinking = run === null ? heap.pop()! : top;
      if (heap.length > 0) this.sink(sinking);
    }
    return own;
  }

  private link(older: Run | null, newer: Run | null): void {
    if (older === null) this.oldest = newer;
    else older.newer = newer;
    if (newer === null) this.newest = older;
    else newer.older = older;
  }

  private mayHave(queuedAt: number): void {
    const parent = this.parent;
    if (parent === null || this.earliest <= queuedAt) return;
    if (this.earliest === Infinity) this.place = parent.heap.length;
    this.earliest = queuedAt;
    parent.raise(this);
    parent.mayHave(queuedAt);
  }

  private raise(child: RunQueue): void {
    const heap = this.heap;
    let place = child.place;
    for (let above; place > 0 && heap[above = place - 1 >> 1].earliest > child.earliest; place = above) {
      this.put(heap[above], place);
    }
    this.put(child, place);
  }

  /** Puts a child at the top of the heap, and then as far down as it belongs. */
  private sink(child: RunQueue): void {
    const heap = this.heap;
    let place = 0;
    for (let below = 1; below < heap.length; place = below, below = 2 * below + 1) {
      if (below + 1 < heap.length && heap[below + 1].earliest < heap[below].earliest) below++;
      if (heap[below].earliest >= child.earliest) break;
      this.put(heap[below], place);
    }
    this.put(child, place);
  }

  private put(child: RunQueue, place: number): void {
    this.heap[child.place = place] = child;
  }
}
