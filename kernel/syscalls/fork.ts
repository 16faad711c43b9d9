import type { Refusal } from "../base/causes.ts";
import { ENOMEM } from "../base/errno.ts";
import { PAGE_SIZE } from "../base/units.ts";
import { FAULT_AROUND } from "../fault/file.ts";
import type { Layout } from "../mm/image.ts";
import { ACCOUNTED, DONT_FORK, LOCK_ON_FAULT, LOCKED, type Mapping, WIPE_ON_FORK } from "../mm/mapping.ts";
import { refuseCommit } from "../mm/overcommit.ts";
import { Cgroup } from "../phys/cgroup.ts";
import { foldStores } from "../phys/fold.ts";
import { TablePages } from "../phys/table_pages.ts";
import { obtain } from "../reclaim/shortage.ts";
import { PROCESS_OVERHEAD, Task } from "../tasks/task.ts";

/** The child, or a negative errno (Linux's copy_process and dup_mmap). */
export function fork(parent: Task, name: string): Task | number {
  const { machine } = parent;
  machine.requireProcessSlot();
  machine.records.requireRoom(parent.space.mappings.size + parent.pages.records + parent.descriptors.size);
  const refusal = refuseCopies(parent);
  if (refusal !== null) return parent.refuse(ENOMEM, refusal);
  // The child needs at most its parent's tables, so they are counted only where that matters.
  const most = PROCESS_OVERHEAD + parent.tables.count;
  if (parent.group.room() < most) obtain(parent, PROCESS_OVERHEAD + tablesForChild(parent));

  foldStores(machine.frames, parent.pages);
  const child = newChild(parent, name, parent.space.layout);
  child.space.programBreak = parent.space.programBreak;
  child.signalHandler = parent.signalHandler;
  for (let mapping = parent.space.mappings.first; mapping !== null; mapping = mapping.next) {
    if (!(mapping.flags & DONT_FORK)) copyMapping(parent, child, mapping);
  }
  parent.pages.tlb.flush(0, Infinity);
  return child;
}

/** A process with nothing mapped, and all else that a child inherits. */
export function newChild(parent: Task, name: string, layout: Layout): Task {
  const { uid, env, group, pid } = parent;
  const child = new Task(parent.machine, { name, uid, env, group, parentPid: pid }, layout);
  child.oomScoreAdj = parent.oomScoreAdj;
  child.limits = parent.limits;
  child.refusesHugePages = parent.refusesHugePages;
  child.descriptors.inherit(parent.descriptors);
  return child;
}

/** Each accounted mapping is a request of its own, so mode 0 refuses only if a single one is too large. */
function refuseCopies(parent: Task): Refusal | null {
  let granted = 0;
  for (let mapping = parent.space.mappings.first; mapping !== null; mapping = mapping.next) {
    if ((mapping.flags & (ACCOUNTED | DONT_FORK)) !== ACCOUNTED) continue;
    const refusal = refuseCommit(parent, mapping.pages, granted);
    if (refusal?.rule === "CommitLimit") {
      // What would have let the fork through is room for all its mappings, not for this one.
      return { ...refusal, used: refusal.used - granted * PAGE_SIZE, requested: forkedPages(parent) * PAGE_SIZE };
    }
    if (refusal !== null) return refusal;
    granted += mapping.pages;
  }
  return null;
}

function forkedPages(parent: Task): number {
  const copied = [...parent.space.mappings].filter(({ flags }) => (flags & (ACCOUNTED | DONT_FORK)) === ACCOUNTED);
  return copied.reduce((sum, { pages }) => sum + pages, 0);
}

function tablesForChild(parent: Task): number {
  const tables = new TablePages({ count: 0 });
  const nobody = new Cgroup(null, "");
  for (const mapping of parent.space.mappings) {
    if (mapping.flags & DONT_FORK || !copiesTables(parent, mapping)) continue;
    tables.copy(parent.tables, mapping.start / PAGE_SIZE, mapping.end / PAGE_SIZE, nobody);
  }
  return tables.count;
}

/** Only written private mappings have their entries copied: the child faults the others in again. */
function copiesEntries({ lineage, flags }: Mapping): boolean {
  return lineage !== null && !(flags & WIPE_ON_FORK);
}

function copiesTables(parent: Task, mapping: Mapping): boolean {
  return copiesEntries(mapping) || filePagesAfterFork(parent.space.layout, mapping) > 0;
}

function copyMapping(parent: Task, child: Task, mapping: Mapping): void {
  const copy = mapping.part(mapping.start, mapping.end);
  const hasPages = copiesEntries(mapping);
  copy.flags &= ~(LOCKED | LOCK_ON_FAULT);
  copy.lineage = hasPages ? { inherited: true } : null;
  copy.filePages = filePagesAfterFork(parent.space.layout, mapping);
  child.space.insert(copy, null);
  child.countFaults(Math.ceil(copy.filePages / FAULT_AROUND));
  const start = mapping.start / PAGE_SIZE;
  const end = mapping.end / PAGE_SIZE;
  if (copiesTables(parent, mapping)) child.tables.copy(parent.tables, start, end, child.group);
  if (hasPages) child.pages.inherit(parent.pages, start, end);
}

/** Fork copies no entries for the image's files: the child has only those that it runs on its way back. */
function filePagesAfterFork(layout: Layout, { start, filePages }: Mapping): number {
  return filePages === 0 ? 0 : Math.min(filePages, layout.segments.get(start)?.resident?.[1] ?? 0);
}
