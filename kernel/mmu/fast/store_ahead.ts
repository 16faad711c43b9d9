import { accelerators } from "../../base/accelerators.ts";
import { PAGES_PER_TABLE } from "../../base/layout.ts";
import { PAGE_SIZE } from "../../base/units.ts";
import { permits, populate } from "../../fault/fault.ts";
import { mayHaveHugePages } from "../../fault/huge.ts";
import { WRITE } from "../../fault/intent.ts";
import { easyRoom } from "../../reclaim/shortage.ts";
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
  const mapping = task.space.mappings.at(address);
  if (mapping === null || !permits(mapping, true)) return false;
  const like = contentsAt(task, address);
  const needed = 2 * PAGES_AHEAD + (mayHaveHugePages(task, mapping) ? 2 * PAGES_PER_TABLE : 0);
  if (like.fill < 0 || mapping.backing?.store || task.pages.swapped > 0) return false;
  if (easyRoom(task.machine, task.group) < needed) return false;
  const page = Math.floor(address / PAGE_SIZE);
  const end = Math.min(Math.ceil(Math.min(address + length, like.end, mapping.end) / PAGE_SIZE), page + PAGES_AHEAD);
  populate(task, mapping, page, end, WRITE);
  giveSlots(task, task.pages.extents.at(page)!.view, page, end);
  return true;
}
