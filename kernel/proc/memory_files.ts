// The memory controller's files in a cgroup's folder.
import { EAGAIN } from "../base/errno.ts";
import { SystemError } from "../base/errors.ts";
import { PAGE_SIZE } from "../base/units.ts";
import type { Cgroup } from "../phys/cgroup.ts";
import { enforceLimit, shrinkTo } from "../reclaim/shortage.ts";
import type { Machine } from "../tasks/machine.ts";
import { invalid, lines, type VirtualFolder } from "./file.ts";
import { parseInt32, parseLimit } from "./numbers.ts";

export interface CgroupOnMachine {
  machine: Machine;
  group: Cgroup;
}

export const MEMORY_FILES: VirtualFolder<CgroupOnMachine> = {
  "memory.current": { read: ({ group }) => showBytes(group.current) },
  "memory.events": { read: ({ group }) => lines(Object.entries(group.events).map((entry) => entry.join(" "))) },
  "memory.high": {
    read: ({ group }) => showBytes(group.high),
    write({ machine, group }, text): void {
      shrinkTo(machine, group, group.high = parseLimit(text));
    },
  },
  "memory.low": {
    read: ({ group }) => showBytes(group.low),
    write: ({ group }, text) => group.protect(group.min, parseLimit(text)),
  },
  "memory.min": {
    read: ({ group }) => showBytes(group.min),
    write: ({ group }, text) => group.protect(parseLimit(text), group.low),
  },
  "memory.max": {
    read: ({ group }) => showBytes(group.max),
    write({ machine, group }, text): void {
      group.max = parseLimit(text);
      enforceLimit(machine, group);
    },
  },
  "memory.oom.group": {
    read: ({ group }) => lines([Number(group.killsWholeGroup)]),
    write({ group }, text): void {
      group.killsWholeGroup = parseInt32(text, 0, 1) === 1;
    },
  },
  // In Linux a write resets the peak only for the descriptor that it was made through.
  "memory.peak": { read: ({ group }) => showBytes(group.peak), write: () => {} },
  "memory.reclaim": { read: () => "", write: reclaimOnRequest },
  "memory.stat": { read: statistics },
  "memory.swap.current": { read: ({ group }) => showBytes(group.swapCurrent) },
  "memory.swap.max": {
    read: ({ group }) => showBytes(group.swapMax),
    write({ group }, text): void {
      group.swapMax = parseLimit(text);
    },
  },
};

function showBytes(pages: number): string {
  return lines([pages === Infinity ? "max" : BigInt(pages) * BigInt(PAGE_SIZE) + ""]);
}

function reclaimOnRequest({ machine, group }: CgroupOnMachine, text: string): void {
  const [size, ...options] = text.trim().split(/ +/);
  const match = /^(?:swappiness=(\d+))?$/.exec(options.join(" "));
  if (size === "max" || match === null || Number(match[1] ?? 0) > 200) {
    throw invalid(text, "a size such as 100M, and perhaps swappiness=0 to 200");
  }
  const { settings } = machine;
  const { swappiness } = settings;
  const [before, pages] = [group.current, parseLimit(size)];
  settings.swappiness = Number(match[1] ?? swappiness);
  const isEnough = shrinkTo(machine, group, before - pages);
  settings.swappiness = swappiness;
  if (!isEnough) throw new SystemError(EAGAIN, `only ${(before - group.current) * 4} kB could be reclaimed, and were`);
}

/** The lines of `memory.stat` for which the model has figures. As in Linux, `file` includes `shmem`. */
function statistics({ group }: CgroupOnMachine): string {
  const { held } = group;
  const swappable = held.inRuns - held.locked - held.inactiveFile - held.activeCache;
  const sizes = {
    anon: held.anonymous,
    file: held.cache + held.shmem,
    kernel: group.current - held.inRuns,
    pagetables: held.tables,
    shmem: held.shmem,
    file_mapped: held.mapped,
    file_dirty: held.dirty,
    file_writeback: 0,
    anon_thp: held.huge,
    inactive_anon: 0,
    active_anon: swappable,
    inactive_file: held.inactiveFile,
    active_file: held.activeCache,
    unevictable: held.locked,
  };
  return lines([
    ...Object.entries(sizes).map(([name, pages]) => `${name} ${pages * PAGE_SIZE}`),
    `pgfault ${group.minorFaults + group.majorFaults}`,
    `pgmajfault ${group.majorFaults}`,
  ]);
}
