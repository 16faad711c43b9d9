// Copying within a process's memory. Pages of one repeated byte are filled, and stored ones copied a row at a time.
import { PAGES_PER_TABLE } from "../base/layout.ts";
import { PAGE_SIZE, pageDown, pageUp } from "../base/units.ts";
import { faultRange } from "../fault/fault.ts";
import { READ, WRITE } from "../fault/intent.ts";
import { easyRoom } from "../reclaim/shortage.ts";
import { sweep } from "../tasks/sweep.ts";
import type { Task } from "../tasks/task.ts";
import { fill, locate, locateKnown, stretch, writeScratch } from "./bulk.ts";
import { storeAhead } from "./fast/store_ahead.ts";
import { contentsAt, tlbOf } from "./translate.ts";

/** Beside a fault, looking this far into the source costs little, and lets one fault serve for all of it. */
const AHEAD_OF_A_FAULT = 16 * PAGE_SIZE;

/**
 * Where reclaim may come between them, source and target take turns as on a processor, since that decides which pages
 * stay. A turn is this part of what is left, or a page: the last pages matter most, and a terabyte takes few turns.
 */
const TURNS = 256;

/** Copies as memmove does. */
export function copy(task: Task, to: number, from: number, length: number): void {
  if (length === 0) return;
  const target = locateKnown(task, to, length, true);
  const source = locateKnown(task, from, length, false);
  if (target >= 0 && source >= 0) {
    return void task.machine.frames.pool.bytes.copyWithin(target, source, source + length);
  }
  // memmove notices that it has nothing to do only on its path for long ranges, after it has read the start.
  if (to === from) return length <= 128 ? faultRange(task, to, length, WRITE) : faultRange(task, from, 1, READ);
  if (Math.max(to, from) > 2 ** 53) faultRange(task, Math.max(to, from), 1, from >= to ? READ : WRITE);
  sweep(task, to, length, true, copyPieces, from);
}

function copyPieces(task: Task, to: number, length: number, from: number): void {
  if (to < from || to >= from + length) {
    // Looking far ahead is in vain where pages are scattered, so a later step tries twice what the last one managed.
    for (let done = 0, count = length; done < length; done += count) {
      count = copyPiece(task, to + done, from + done, length - done, 2 * count);
    }
    return;
  }
  // The ranges overlap with the target above, so find the pieces first and copy the last one first.
  faultRange(task, from, length, READ);
  const cuts = [0];
  for (let done = 0; done < length;) cuts.push(done += pieceAt(task, from + done, length - done).count);
  for (let i = cuts.length - 1; i > 0; i--) {
    for (let done = cuts[i - 1]; done < cuts[i];) done += copyPiece(task, to + done, from + done, cuts[i] - done, 0);
  }
}

/** The next bytes of a source: a stretch of one repeated byte, or else the rest of a page. */
function pieceAt(task: Task, from: number, length: number): { byte: number; count: number } {
  const { fill, end } = contentsAt(task, from);
  return { byte: fill, count: Math.min(length, (fill < 0 ? pageUp(from + 1) : end) - from) };
}

function copyPiece(task: Task, to: number, from: number, length: number, ahead: number): number {
  if (tlbOf(task).slotOf(from, true) < 0) {
    const { byte, count: like } = pieceAt(task, from, length);
    if (byte >= 0) {
      const count = mayReclaim(task, like) ? Math.min(like, pageUp(from + 1 + pageDown(length / TURNS)) - from) : like;
      faultRange(task, from, count, READ);
      fill(task, to, count, byte);
      return count;
    }
  }
  return copyStored(task, to, from, length, ahead);
}

function mayReclaim(task: Task, length: number): boolean {
  const mostPages = 2 * length / PAGE_SIZE + 2 * PAGES_PER_TABLE;
  return task.pages.swapped > 0 || easyRoom(task.machine, task.group) < mostPages;
}

function copyStored(task: Task, to: number, from: number, length: number, ahead: number): number {
  const { pool } = task.machine.frames;
  const source = locate(task, from, false);
  const isTargetKnown = tlbOf(task).slotOf(to, true) >= 0;
  const wanted = Math.min(length, Math.max(ahead, isTargetKnown ? PAGE_SIZE : AHEAD_OF_A_FAULT));
  const stored = stretch(task, from, source, wanted, false);
  if (isTargetKnown || (stored > PAGE_SIZE && storeAhead(task, to, stored))) {
    const target = locate(task, to, true);
    const count = stretch(task, to, target, stored, true);
    const spoilsRest = count < stored && to > from && to < from + stored;
    if (!spoilsRest) {
      pool.bytes.copyWithin(target, source, source + count);
      return count;
    }
  }
  // Faulting the target in may free the source's slot, so its bytes wait in the scratch slot.
  const count = Math.min(length, PAGE_SIZE - (from & 0xfff));
  pool.bytes.copyWithin(0, source, source + count);
  writeScratch(task, to, count);
  return count;
}
