import { WORD_LIMIT } from "../base/arguments.ts";
import * as C from "../base/constants.ts";
import { EACCES, EAGAIN, EBUSY, EFAULT, EINVAL, ENOMEM } from "../base/errno.ts";
import { MADV_COLLAPSE } from "../base/file_constants.ts";
import { PAGES_PER_TABLE } from "../base/layout.ts";
import { alignUp, hex, isPageAligned, PAGE_SIZE, pageUp } from "../base/units.ts";
import { populate } from "../fault/fault.ts";
import { allowsHugePages, collapse } from "../fault/huge.ts";
import { READ, WRITE } from "../fault/intent.ts";
import { refuseSpace } from "../fault/page_cache.ts";
import * as Flag from "../mm/mapping.ts";
import type { Mapping } from "../mm/mapping.ts";
import { reshape } from "../mm/reshape.ts";
import { splitCompound } from "../phys/compound.ts";
import { giveUp } from "../phys/lazy.ts";
import { punch } from "../phys/reverse_map.ts";
import { CLEAN, COMPOUND, WRITE_PROTECTED } from "../phys/run.ts";
import { evict } from "../reclaim/evict.ts";
import { reclaim } from "../reclaim/reclaim.ts";
import { sweep } from "../tasks/sweep.ts";
import type { Task } from "../tasks/task.ts";

/** Applies advice to part of one mapping, given in pages. Returns 0 or a negative errno. */
type Action = (task: Task, mapping: Mapping, start: number, end: number) => number;

const UNRECLAIMABLE = Flag.LOCKED | Flag.DEVICE;

const ACTIONS: Record<number, Action> = {
  [C.MADV_NORMAL]: flags(0, Flag.SEQUENTIAL | Flag.RANDOM),
  [C.MADV_RANDOM]: flags(Flag.RANDOM, Flag.SEQUENTIAL),
  [C.MADV_SEQUENTIAL]: flags(Flag.SEQUENTIAL, Flag.RANDOM),
  [C.MADV_WILLNEED]: () => 0,
  [C.MADV_DONTNEED]: unless(UNRECLAIMABLE, discard),
  [C.MADV_DONTNEED_LOCKED]: unless(Flag.DEVICE, discard),
  [C.MADV_FREE]: unless(UNRECLAIMABLE, anonymousOnly(freeLazily)),
  [C.MADV_REMOVE]: unless(Flag.LOCKED, removeShared),
  [C.MADV_DONTFORK]: flags(Flag.DONT_FORK, 0),
  [C.MADV_DOFORK]: unless(Flag.DEVICE, flags(0, Flag.DONT_FORK)),
  [C.MADV_MERGEABLE]: (task, mapping, start, end) =>
    mapping.isShared || mapping.flags & Flag.SPECIAL ? 0 : flags(Flag.MERGEABLE, 0)(task, mapping, start, end),
  [C.MADV_UNMERGEABLE]: flags(0, Flag.MERGEABLE),
  [C.MADV_HUGEPAGE]: flags(Flag.HUGE_PAGES, Flag.NO_HUGE_PAGES),
  [C.MADV_NOHUGEPAGE]: flags(Flag.NO_HUGE_PAGES, Flag.HUGE_PAGES),
  [C.MADV_DONTDUMP]: flags(Flag.DONT_DUMP, 0),
  [C.MADV_DODUMP]: unless(Flag.SPECIAL | Flag.DROPPABLE, flags(0, Flag.DONT_DUMP)),
  [C.MADV_WIPEONFORK]: anonymousOnly(flags(Flag.WIPE_ON_FORK, 0)),
  [C.MADV_KEEPONFORK]: unless(Flag.DROPPABLE, flags(0, Flag.WIPE_ON_FORK)),
  [C.MADV_COLD]: unless(UNRECLAIMABLE, splitAtEnds),
  [C.MADV_PAGEOUT]: unless(UNRECLAIMABLE, pageOut),
  [C.MADV_POPULATE_READ]: unless(Flag.DEVICE, faultIn(C.PROT_READ)),
  [C.MADV_POPULATE_WRITE]: unless(Flag.DEVICE, faultIn(C.PROT_WRITE)),
  [MADV_COLLAPSE]: collapseRange,
};

/** A hole in the range is reported, but only after the advice has been applied around it. */
export function madvise(task: Task, address: number, length: number, advice: number): number {
  if (ACTIONS[advice] === undefined) return task.refuseInvalid(EINVAL, `the advice ${advice} is unknown`);
  if (!isPageAligned(address)) return task.refuseUnaligned(EINVAL, address);
  if (address + pageUp(length) >= WORD_LIMIT) {
    return task.refuseInvalid(EINVAL, "the range wraps around the end of the address space");
  }
  return sweep(task, address, pageUp(length), advice === C.MADV_POPULATE_WRITE, advise, advice);
}

function advise(task: Task, address: number, length: number, advice: number): number {
  const action = ACTIONS[advice];
  const end = address + length;
  const stopsAtHole = advice === C.MADV_POPULATE_READ || advice === C.MADV_POPULATE_WRITE;
  let hole = -1;
  while (address < end) {
    const mapping = task.space.mappings.from(address);
    if (hole < 0 && (mapping === null || mapping.start > address)) hole = address;
    if (mapping === null || mapping.start >= end || (hole >= 0 && stopsAtHole)) break;
    const start = Math.max(mapping.start, address);
    address = Math.min(mapping.end, end);
    const error = action(task, mapping, start / PAGE_SIZE, address / PAGE_SIZE);
    if (error < 0) return error;
  }
  return hole < 0 ? 0 : task.refuse(ENOMEM, { rule: "unmapped", address: hole });
}

function unless(forbidden: number, action: Action): Action {
  return (task, mapping, start, end) =>
    mapping.flags & forbidden
      ? task.refuseInvalid(
        EINVAL,
        `the mapping is ${
          mapping.flags & Flag.LOCKED ? "locked" : mapping.flags & Flag.DROPPABLE ? "droppable" : "the kernel's"
        }`,
      )
      : action(task, mapping, start, end);
}

function anonymousOnly(action: Action): Action {
  return (task, mapping, start, end) =>
    mapping.backing === null
      ? action(task, mapping, start, end)
      : task.refuseInvalid(EINVAL, "this advice is only for private anonymous memory");
}

function flags(set: number, clear: number): Action {
  return (task, mapping, start, end) => {
    const wanted = mapping.flags & ~clear | set;
    if (wanted === mapping.flags) return 0;
    const refusal = reshape(task, mapping, start * PAGE_SIZE, end * PAGE_SIZE, mapping.protection, wanted);
    return refusal === null ? 0 : task.refuse(EAGAIN, refusal);
  };
}

function discard(task: Task, mapping: Mapping, start: number, end: number): number {
  task.space.discard(mapping, start, end);
  return 0;
}

/** Advice for a part of a huge page splits it, unless another process has it too. */
function splitAtEnds({ pages, machine }: Task, _mapping: Mapping, start: number, end: number): number {
  for (const [cut, page] of [[start, start], [end, end - 1]]) {
    pages.forEachRun(page, page + 1, ({ store, traits, mappers }, _from, _to, shift) => {
      if (traits & COMPOUND && mappers === 1 && (cut + shift) % PAGES_PER_TABLE !== 0) {
        splitCompound(machine.frames, store, page + shift, page + shift + 1, true);
      }
    });
  }
  return 0;
}

/** Swapped pages are dropped at once. */
function freeLazily(task: Task, mapping: Mapping, start: number, end: number): number {
  splitAtEnds(task, mapping, start, end);
  task.pages.tlb.flush(start, end);
  task.pages.forEachRun(start, end, (run, from, to, shift) => {
    if (run.state === "swapped") task.pages.unmap(from, to);
    else if (run.mappers === 1 || !(run.traits & COMPOUND)) {
      giveUp(task.machine.frames, task.pages, run, from + shift, to + shift);
    }
  });
  return 0;
}

function pageOut(task: Task, mapping: Mapping, start: number, end: number): number {
  splitAtEnds(task, mapping, start, end);
  task.pages.forEachRun(start, end, (run, from, to, shift) => {
    const isEvictable = run.mappers === 1 && (run.state === "resident" || run.state === "lazy");
    if (!isEvictable) return;
    // It does not wait for a disk, so dirty cache only loses its entries.
    if (run.store.kind !== "disk" || run.traits & CLEAN) evict(task.machine.frames, run, from + shift, to + shift);
    if (run.store.shared) task.pages.unmap(from, to); // Also what found no room in swap.
  });
  return 0;
}

function removeShared(task: Task, mapping: Mapping, start: number, end: number): number {
  const { backing, backingShift: shift } = mapping;
  if (!backing?.inode) return task.refuseInvalid(EINVAL, "this advice is only for shared memory and files");
  if (!mapping.isShared || !backing.isWritable) {
    return task.refuseInvalid(EACCES, "this advice needs a shared mapping of a file that is open for writing");
  }
  punch(task.machine.frames, backing.store!, start + shift, end + shift);
  return 0;
}

function faultIn(access: number): Action {
  return (task, mapping, start, end) => {
    if (!(mapping.protection & access)) return task.refuseInvalid(EINVAL, "the mapping does not allow that access");
    const stop = Math.min(end, mapping.backedEnd / PAGE_SIZE);
    const reached = populate(task, mapping, start, stop, access === C.PROT_WRITE ? WRITE : READ);
    if (reached < stop) return task.refuse(EFAULT, refuseSpace(task, mapping.backing!.store!, stop - reached));
    return stop < end ? task.refuseInvalid(EFAULT, `the range goes past the end of ${mapping.backing!.name}`) : 0;
  };
}

/** It works whatever the machine's setting, and stops at the first 2 MiB that has no writable page in RAM. */
function collapseRange(task: Task, mapping: Mapping, start: number, end: number): number {
  if (!allowsHugePages(task, mapping) || mapping.lineage === null) {
    return task.refuseInvalid(EINVAL, "the mapping may have no huge pages, or has never been written");
  }
  const hasBlock = alignUp(mapping.start / PAGE_SIZE, PAGES_PER_TABLE) + PAGES_PER_TABLE <= mapping.end / PAGE_SIZE;
  if (!hasBlock || alignUp(start, PAGES_PER_TABLE) > end) {
    return task.refuseInvalid(EINVAL, "the mapping holds no aligned 2 MiB, or the range lies within one");
  }
  for (let block = alignUp(start, PAGES_PER_TABLE); block + PAGES_PER_TABLE <= end; block += PAGES_PER_TABLE) {
    if (task.pages.huge.at(block) !== null) continue;
    let isWritable = false;
    task.pages.forEachRun(block, block + PAGES_PER_TABLE, (run) => {
      isWritable ||= run.isInRam && run.mappers === 1 && !(run.traits & WRITE_PROTECTED);
    });
    if (!isWritable || !(mapping.protection & C.PROT_WRITE)) {
      return task.refuseInvalid(
        EINVAL,
        `no page of the 2 MiB at ${hex(block * PAGE_SIZE)} can be written without a fault`,
      );
    }
    while (task.group.room() < PAGES_PER_TABLE) {
      const full = task.group.ancestry.find(({ max, current }) => max - current < PAGES_PER_TABLE)!;
      if (reclaim(task.machine, full, full.current + PAGES_PER_TABLE - full.max)) continue;
      return task.refuseInvalid(full.parent === null ? ENOMEM : EBUSY, "there is no room for a huge page");
    }
    collapse(task, mapping, block);
  }
  return 0;
}
