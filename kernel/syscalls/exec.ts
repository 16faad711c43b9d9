// Starting a program.
import type { Refusal } from "../base/causes.ts";
import { PROT_WRITE, RLIMIT_AS, RLIMIT_STACK } from "../base/constants.ts";
import { ENOMEM } from "../base/errno.ts";
import { PAGE_SIZE } from "../base/units.ts";
import { populate } from "../fault/fault.ts";
import { FAULT_AROUND } from "../fault/file.ts";
import { READ, WRITE } from "../fault/intent.ts";
import { AddressSpace } from "../mm/address_space.ts";
import type { Layout, Placed } from "../mm/image.ts";
import { overLimit, refuseGrowth } from "../mm/limits.ts";
import { ACCOUNTED, type Mapping } from "../mm/mapping.ts";
import { commitRefusal, refuseCommit } from "../mm/overcommit.ts";
import { fitToStackLimit } from "../mm/stack_room.ts";
import { writeFrom } from "../mmu/bulk.ts";
import { obtain } from "../reclaim/shortage.ts";
import type { Machine } from "../tasks/machine.ts";
import { PROCESS_OVERHEAD, type Task } from "../tasks/task.ts";
import { newChild } from "./fork.ts";

/** The program to start. */
export interface Program {
  layout: Layout;
  env: Task["env"];
}

/** Replaces the address space, and keeps the rest: the pid, cgroup, limits, `oom_score_adj` and open files. */
export function execve(task: Task, program: Program): number {
  const { layout, env } = fitted(task, program);
  requireRoomFor(task.machine, layout);
  // The new stack's first page is committed while the old program is still there.
  const refusal = refuseCommit(task, 1) ?? refuseToCommit(task, layout, task.space.committed);
  if (refusal !== null) return task.refuse(ENOMEM, refusal);
  task.earlierPeak = Math.max(task.earlierPeak, task.pages.notePeak());
  task.dropProgram();
  task.space = new AddressSpace(task.machine, layout, task.tlb);
  task.env = env;
  task.descriptors.closeForExec();
  if (!survivesRlimits(task)) return 0;
  loadImage(task);
  task.machine.observer.tell(task, { type: "exec" });
  return 0;
}

/**
 * A child that starts a program at once, or a negative errno. Until then it borrows its parent's memory, as after vfork,
 * so nothing of the parent's is copied or committed again.
 */
export function posixSpawn(parent: Task, name: string, program: Program): Task | number {
  const { layout, env } = fitted(parent, program);
  parent.machine.requireProcessSlot();
  parent.machine.records.requireRoom(parent.descriptors.size);
  requireRoomFor(parent.machine, layout);
  const refusal = overLimit(parent, "RLIMIT_AS", RLIMIT_AS, 0, pagesOf([...layout.segments.values()])) ??
    refuseToCommit(parent, layout, 0);
  if (refusal !== null) return parent.refuse(ENOMEM, refusal);
  obtain(parent, PROCESS_OVERHEAD);
  const child = newChild(parent, name, layout);
  child.env = env;
  child.descriptors.closeForExec();
  startProgram(child);
  parent.requireAlive();
  return child;
}

function fitted({ limits }: Task, { layout, env }: Program): Program {
  return { layout: fitToStackLimit(layout, limits.soft[RLIMIT_STACK]), env };
}

/** Loads the image of a new process. If that is the OOM killer's choice meanwhile, it is simply dead. */
export function startProgram(task: Task): void {
  try {
    loadImage(task);
  } catch (error) {
    if (!(error instanceof Error && error.name === "ProcessKilled")) throw error;
  }
}

/** Whether an image can be committed, once `freed` pages no longer are. */
function refuseToCommit(task: Task, layout: Layout, freed: number): Refusal | null {
  return commitRefusal(task.machine, { isRoot: task.isRoot, space: { total: 0 } }, committedBy(layout), -freed);
}

/** The old program is gone by now, so there is nobody to return an error to. */
function survivesRlimits(task: Task): boolean {
  const segments = [...task.space.layout.segments.values()];
  const refusalOf = (some: Placed[]): Refusal | null =>
    refuseGrowth(task, pagesOf(some), false) ??
      refuseGrowth(task, pagesOf(some.filter(({ mapping }) => mapping.kind === "data")), true);
  const refusal = refusalOf(segments);
  if (refusal === null) return true;
  task.refuse(ENOMEM, refusal);
  if (refusalOf(segments.filter(({ isLibrary }) => !isLibrary)) !== null) {
    task.die("SIGSEGV", { kind: "exec", refusal });
  }
  const library = segments.find(({ isLibrary, name }) => isLibrary && name)?.name?.split("/").at(-1);
  task.writeStderr(`app: error while loading shared libraries: ${library}: failed to map segment from shared object\n`);
  task.end(null, { kind: "exit", status: 127 });
  return false;
}

function pagesOf(segments: Placed[]): number {
  return segments.reduce((sum, { mapping }) => sum + mapping.pages, 0);
}

/** The pages that an image commits. */
export function committedBy({ segments }: Layout): number {
  return pagesOf([...segments.values()].filter(({ mapping }) => mapping.flags & ACCOUNTED));
}

/** Maps the image into an empty address space and faults its pages in, which the process may not survive. */
function loadImage(task: Task): void {
  const { space } = task;
  const segments = [...space.layout.segments.values()];
  const mappings = segments.map(({ mapping: model, resident }) => {
    const mapping = model.part(model.start, model.end);
    mapping.filePages = resident?.[0] ?? 0;
    return space.insert(mapping, null);
  });
  segments.forEach(({ written, resident, bytes }, index) => {
    const mapping = mappings[index];
    const first = mapping.start / PAGE_SIZE + (written?.[0] ?? 0);
    if (written) populate(task, mapping, first, first + written[1], WRITE);
    else if (resident) populate(task, mapping, first, first + 1, READ);
    task.countFaults(Math.ceil(mapping.filePages / FAULT_AROUND));
    if (bytes) writeSegment(task, mapping, bytes);
  });
}

function writeSegment(task: Task, mapping: Mapping, bytes: Uint8Array): void {
  const { protection, flags } = mapping;
  task.space.changeAlone(mapping, protection | PROT_WRITE, flags);
  writeFrom(task, mapping.start, bytes);
  task.space.changeAlone(mapping, protection, flags);
}

/** Throws `LimitExceeded` unless the host has room for an image. */
export function requireRoomFor(machine: Machine, { segments }: Layout): void {
  let pages = 0;
  for (const { bytes } of segments.values()) pages += Math.ceil((bytes?.length ?? 0) / PAGE_SIZE);
  if (pages > 0) machine.frames.pool.requireRoom(pages);
  machine.records.requireRoom(0);
}
