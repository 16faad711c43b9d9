import { accelerators } from "../../base/accelerators.ts";
import { PAGE_SIZE } from "../../base/units.ts";
import { populate, WRITE } from "../../fault/demand.ts";
import { mappingFor } from "../../fault/fault.ts";
import type { Task } from "../../tasks/task.ts";
import { contentsAt, giveSlots } from "../translate.ts";

/** So many pages stay in the processor's cache between being filled and being written. */
const PAGES_AHEAD = 64;

/**
 * Before a long write, faults in and stores its next like pages at once. Returns whether it did. It declines where a
 * fault might need reclaim, which could take those very pages, or the source of a copy.
 */
export function storeAhead(task: Task, address: number, length: number): boolean {
  if (!accelerators.enabled) return false;
  const mapping = mappingFor(task, address, true);
  const like = contentsAt(task, address);
  const room = Math.min(task.group.room(), task.machine.free - task.machine.lowWatermark);
  if (like.fill < 0 || mapping.isShared || task.pages.swapped > 0 || room < 2 * PAGES_AHEAD) return false;
  const page = Math.floor(address / PAGE_SIZE);
  const end = Math.min(Math.ceil(Math.min(address + length, like.end, mapping.end) / PAGE_SIZE), page + PAGES_AHEAD);
  populate(task, mapping, page, end, WRITE);
  giveSlots(task, task.pages.extents.at(page)!.view, page, end);
  return true;
}
