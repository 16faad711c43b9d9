// Reading, writing and filling ranges of bytes, at a cost that follows the contents and not the length.
import { PAGE_SIZE, pageDown, pageUp } from "../base/units.ts";
import { faultRange } from "../fault/fault.ts";
import { WRITE } from "../fault/intent.ts";
import { sweep } from "../tasks/sweep.ts";
import type { Task } from "../tasks/task.ts";
import { storeAhead } from "./fast/store_ahead.ts";
import { contentsAt, resolve, tlbOf } from "./translate.ts";

/** Up to this length a range goes through the TLB page by page, which is quicker than looking at runs. */
const SHORT = 4 * PAGE_SIZE;

/** The offset in the pool at which the byte at `address` can be read or written. */
export function locate(task: Task, address: number, write: boolean): number {
  const slot = tlbOf(task).slotOf(address, write);
  return (slot >= 0 ? slot : resolve(task, address, write)) * PAGE_SIZE + (address & 0xfff);
}

/** As `locate`, for a range within one page that the TLB has; or else -1. */
export function locateKnown(task: Task, address: number, length: number, write: boolean): number {
  const slot = (address & 0xfff) + length <= PAGE_SIZE ? tlbOf(task).slotOf(address, write) : -1;
  return slot < 0 ? -1 : slot * PAGE_SIZE + (address & 0xfff);
}

/** How many bytes from `address`, which is at `offset` in the pool, lie in a row there and need no further fault. */
export function stretch(task: Task, address: number, offset: number, length: number, write: boolean): number {
  const tlb = tlbOf(task);
  let count = PAGE_SIZE - (address & 0xfff);
  for (let slot = (offset + count) / PAGE_SIZE; count < length; slot++, count += PAGE_SIZE) {
    const known = tlb.slotOf(address + count, write);
    if (known === slot) continue;
    if (known < 0 && length > SHORT) count = Math.max(count, endOfStoredRun(task, address) - address);
    break;
  }
  return Math.min(count, length);
}

/** Within one mapping, what a fault has allowed for a page holds for its whole run. 0 if that is not stored. */
function endOfStoredRun(task: Task, address: number): number {
  const { fill, end } = contentsAt(task, address);
  return fill < 0 ? Math.min(end, task.space.mappings.at(address)!.end) : 0;
}

export function readCopy(task: Task, address: number, length: number): Uint8Array {
  if (length > 0 && (address & 0xfff) + length <= PAGE_SIZE) {
    const offset = locate(task, address, false);
    return task.machine.frames.pool.bytes.slice(offset, offset + length);
  }
  const bytes = new Uint8Array(length);
  readInto(task, address, bytes);
  return bytes;
}

export function readInto(task: Task, address: number, target: Uint8Array): void {
  const offset = locateKnown(task, address, target.length, false);
  if (offset >= 0) target.set(task.machine.frames.pool.bytes.subarray(offset, offset + target.length));
  else sweep(task, address, target.length, false, readPieces, target);
}

function readPieces(task: Task, address: number, length: number, target: Uint8Array): void {
  const { pool } = task.machine.frames;
  for (let done = 0; done < length;) {
    const offset = locate(task, address + done, false);
    const count = stretch(task, address + done, offset, length - done, false);
    target.set(pool.bytes.subarray(offset, offset + count), done);
    done += count;
  }
}

export function writeFrom(task: Task, address: number, source: Uint8Array): void {
  const offset = locateKnown(task, address, source.length, true);
  if (offset >= 0) task.machine.frames.pool.bytes.set(source, offset);
  else sweep(task, address, source.length, true, writePieces, source);
}

function writePieces(task: Task, address: number, length: number, source: Uint8Array): void {
  const { pool } = task.machine.frames;
  for (let done = 0; done < length;) {
    if (length - done > SHORT && tlbOf(task).slotOf(address + done, true) < 0) {
      storeAhead(task, address + done, length - done);
    }
    const offset = locate(task, address + done, true);
    const count = stretch(task, address + done, offset, length - done, true);
    pool.bytes.set(count === length ? source : source.subarray(done, done + count), offset);
    done += count;
  }
}

/** How many pages of a range would need a slot of their own if it were written. */
export function unstoredPages(task: Task, address: number, length: number): number {
  const start = Math.floor(address / PAGE_SIZE);
  const end = Math.ceil((address + length) / PAGE_SIZE);
  let count = end - start;
  task.pages.forEachRun(start, end, (run, from, to) => {
    if (run.slot >= 0 && (run.store.shared ? task.space.mappings.at(from * PAGE_SIZE)!.isShared : run.mappers === 1)) {
      count -= to - from;
    }
  });
  return count;
}

export function fill(task: Task, address: number, length: number, byte: number): void {
  const offset = locateKnown(task, address, length, true);
  if (offset >= 0) task.machine.frames.pool.fill(offset, length, byte);
  else sweep(task, address, length, true, fillPages, byte);
}

function fillPages(task: Task, address: number, length: number, byte: number): void {
  if (address > 2 ** 53) return faultRange(task, address, length, WRITE);
  const end = address + length;
  for (let at = address; at < end;) {
    const isWholePage = (at & 0xfff) === 0 && end - at >= PAGE_SIZE;
    const isStored = length <= SHORT && tlbOf(task).slotOf(at, true) >= 0;
    const stop = isWholePage && !isStored ? pageDown(end) : Math.min(pageUp(at + 1), end);
    if (isWholePage && !isStored) faultRange(task, at, stop - at, byte);
    else fillWithinPage(task, at, stop - at, byte);
    at = stop;
  }
}

function fillWithinPage(task: Task, address: number, length: number, byte: number): void {
  if (tlbOf(task).slotOf(address, true) < 0) {
    faultRange(task, address, length, WRITE);
    if (contentsAt(task, address).fill === byte) return;
  }
  task.machine.frames.pool.fill(locate(task, address, true), length, byte);
}

/** Writes the first `length` bytes of the pool's scratch slot. */
export function writeScratch(task: Task, address: number, length: number): void {
  for (let done = 0; done < length;) {
    const count = Math.min(length - done, PAGE_SIZE - ((address + done) & 0xfff));
    const offset = locate(task, address + done, true);
    task.machine.frames.pool.bytes.copyWithin(offset, done, done + count);
    done += count;
  }
}

/** Reads at most a page's length into the start of the pool's scratch slot. */
export function readScratch(task: Task, address: number, length: number): void {
  for (let done = 0; done < length;) {
    const count = Math.min(length - done, PAGE_SIZE - ((address + done) & 0xfff));
    const offset = locate(task, address + done, false);
    task.machine.frames.pool.bytes.copyWithin(done, offset, offset + count);
    done += count;
  }
}
