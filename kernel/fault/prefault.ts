import { PROT_NONE, PROT_WRITE } from "../base/constants.ts";
import { PAGE_SIZE } from "../base/units.ts";
import { ImageFile } from "../mm/backing.ts";
import { LOCK_ON_FAULT, type Mapping } from "../mm/mapping.ts";
import { sweep } from "../tasks/sweep.ts";
import type { Task } from "../tasks/task.ts";
import { populate } from "./fault.ts";
import { READ, WRITE } from "./intent.ts";

/**
 * Faults a range of one mapping in, as MAP_POPULATE and mlock do: for writing only where that makes private copies
 * (Linux's populate_vma_page_range). Returns whether all of it could be.
 */
export function prefault(task: Task, mapping: Mapping, start: number, end: number): boolean {
  if (mapping.flags & LOCK_ON_FAULT) return true;
  if (mapping.protection === PROT_NONE) return false;
  const intent = mapping.protection & PROT_WRITE && !mapping.isShared ? WRITE : READ;
  const last = Math.max(Math.min(end, mapping.backedEnd), start) / PAGE_SIZE;
  const isImageFile = mapping.backing instanceof ImageFile && mapping.backing.inode !== 0;
  if (isImageFile && intent === READ && mapping.lineage === null) {
    task.space.addImagePages(mapping, (end - start) / PAGE_SIZE);
  }
  return sweep(
    task,
    start,
    end - start,
    intent === WRITE,
    () => populate(task, mapping, start / PAGE_SIZE, last, intent),
    null,
  ) === end / PAGE_SIZE;
}
