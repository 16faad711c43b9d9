// Finds where in the pool a single value is, for `Memory`'s typed accessors.
//
// V8 inlines a function of up to 75 bytes of bytecode without charge if an argument is the result of arithmetic, as an
// `Access` is. Each step here and in the TLB is that short, so a caller can have many accessors inlined.
import { outOfLine } from "../../base/out_of_line.ts";
import { PAGE_SIZE } from "../../base/units.ts";
import { faultRange } from "../../fault/fault.ts";
import { WRITE } from "../../fault/intent.ts";
import { checkedAddress } from "../../fault/signals.ts";
import { MOST_IN_A_ROW, type Pool } from "../../phys/pool.ts";
import type { Task } from "../../tasks/task.ts";
import { locate, readScratch, unstoredPages, writeScratch } from "../bulk.ts";
import { resolve, tlbOf } from "../translate.ts";
import { gather } from "./gather.ts";
import { type Access, LOAD, STORE, type Tlb } from "./tlb.ts";
import type { Windows } from "./windows.ts";

const { abs } = Math;
const isInteger = Number.isInteger as (value: unknown) => value is number;

/** After so many accesses outside the windows, one is resolved as if it had faulted, which opens a window there. */
const PATIENCE = 1000;
/** So many accesses lose about the time that it takes to move this many pages. */
const PAGES_EARNED = 4;

/** An accessor with the faults inlined would be too large to be inlined in turn. */
const findSlowly = outOfLine((translator: Translator, address: number | bigint, access: Access): number => {
  const write = access > LOAD;
  return translator.findSlowly(address, (write ? STORE : LOAD) - access, write);
});

export class Translator {
  declare readonly pool: Pool;
  declare private readonly task: Task;
  declare private readonly tlb: Tlb;
  declare private readonly windows: Windows;
  declare private patience: number;
  /** How many pages `gather` may move. */
  declare private earned: number;

  constructor(task: Task) {
    this.pool = task.machine.frames.pool;
    this.task = task;
    this.tlb = tlbOf(task);
    this.windows = tlbOf(task).windows;
    this.patience = PATIENCE;
    this.earned = 0;
  }

  /** Where a value can be read, or written. One that crosses a page passes through the scratch slot, at 0. */
  find(address: number | bigint, access: Access): number {
    const { windows } = this;
    return isInteger(address) && abs(address - windows.middle) <= windows.reach
      ? (address | 0) + windows.shift | 0
      : this.findInSecondWindow(address, access);
  }

  private findInSecondWindow(address: number | bigint, access: Access): number {
    const { windows } = this;
    return isInteger(address) && abs(address - windows.secondMiddle) <= windows.secondReachFor(access)
      ? (address | 0) + windows.secondShift | 0
      : this.findInTlb(address, access);
  }

  private findInTlb(address: number | bigint, access: Access): number {
    const offset = this.tlb.offsetOf(address, access);
    return offset >= 0 && --this.patience > 0 ? offset : findSlowly(this, address, access) >>> 0;
  }

  /** Finishes a write for which `find` gave the scratch slot. */
  storeScratch(address: number | bigint, size: number): void {
    writeScratch(this.task, Number(address), size);
  }

  findSlowly(address: number | bigint, size: number, write: boolean): number {
    const { task, pool } = this;
    const start = checkedAddress(task, address, "the address");
    task.requireAlive();
    if (write && !pool.hasRoom(2)) pool.requireRoom(unstoredPages(task, start, size));
    if ((start & 0xfff) > PAGE_SIZE - size) {
      // A store that faults on its second page writes nothing to the first.
      if (write) faultRange(task, start, size, WRITE);
      else readScratch(task, start, size);
      return 0;
    }
    if (this.patience > 0) return locate(task, start, write);
    this.patience = PATIENCE;
    return resolve(task, start, write, this.gatherIfEarned(start)) * PAGE_SIZE + (start & 0xfff);
  }

  /** Tries only at each doubling, since a try in vain takes time too. Returns how many pages it was worth, or 0. */
  private gatherIfEarned(address: number): number {
    const earned = this.earned += PAGES_EARNED;
    if ((earned & earned - 1) !== 0) return 0;
    if (gather(this.task, address, earned) || earned === MOST_IN_A_ROW) this.earned = 0;
    return earned;
  }
}
