// Starting a program.
import { PROT_WRITE } from "../base/constants.ts";
import { PAGE_SIZE } from "../base/units.ts";
import { populate, READ, WRITE } from "../fault/demand.ts";
import type { Layout } from "../mm/image.ts";
import { ACCOUNTED, type Mapping } from "../mm/mapping.ts";
import { writeFrom } from "../mmu/bulk.ts";
import type { Machine } from "../tasks/machine.ts";
import type { Task } from "../tasks/task.ts";

/** The pages that an image commits. */
export function committedBy({ segments }: Layout): number {
  let pages = 0;
  for (const { mapping } of segments.values()) if (mapping.flags & ACCOUNTED) pages += mapping.pages;
  return pages;
}

/** Maps the image into an empty address space and faults its pages in, which the process may not survive. */
export function loadImage(task: Task): void {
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
