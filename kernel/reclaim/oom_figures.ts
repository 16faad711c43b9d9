// The figures that go with a kill, for whoever explains it.
import type { OomCandidate, Shortage } from "../base/causes.ts";
import { OOM_EXEMPT } from "../base/oom_score.ts";
import { PAGE_SIZE } from "../base/units.ts";
import type { Cgroup } from "../phys/cgroup.ts";
import type { Run } from "../phys/run.ts";
import type { Machine } from "../tasks/machine.ts";
import type { Task } from "../tasks/task.ts";

const LARGEST_FILES = 5;

export function describeShortage(
  machine: Machine,
  scope: Cgroup,
  trigger: Task | null,
  requested: number,
  candidates: OomCandidate[],
): Shortage {
  const tasks = machine.tasksWithin(scope);
  const isGlobal = scope === machine.root;
  return {
    rule: isGlobal ? "RAM plus swap" : "memory.max",
    cgroup: isGlobal ? null : scope.path,
    limit: (isGlobal ? machine.ram + machine.swap : scope.max) * PAGE_SIZE,
    used: (isGlobal ? machine.ram - machine.free + scope.swapCurrent : scope.current) * PAGE_SIZE,
    reserved: (isGlobal ? machine.reserved : 0) * PAGE_SIZE,
    requested: requested * PAGE_SIZE,
    swapUsed: scope.swapCurrent * PAGE_SIZE,
    swapBarredBy: swapBarrier(machine, scope, tasks),
    machineFree: machine.free * PAGE_SIZE,
    trigger: trigger && { pid: trigger.pid, name: trigger.name },
    candidates,
    exempt: tasks.filter((task) => task.oomScoreAdj === OOM_EXEMPT).length,
    held: heldBy(scope),
    files: largestFiles(machine, scope),
  };
}

function swapBarrier(machine: Machine, scope: Cgroup, tasks: Task[]): Shortage["swapBarredBy"] {
  if (machine.root.swapRoom() === 0) return null;
  if (machine.settings.swappiness === 0) return "swappiness";
  if (scope.subtree().some((group) => group.queues.swappable.oldest !== null)) return "memory.swap.max";
  return tasks.some((task) => task.space.locked > 0) ? "MAP_LOCKED" : null;
}
function heldBy({ held, current }: Cgroup): Shortage["held"] {
  const { anonymous, shmem, cache, locked, huge } = held;
  return {
    anonymous: anonymous * PAGE_SIZE,
    shmem: shmem * PAGE_SIZE,
    pageCache: cache * PAGE_SIZE,
    kernel: (current - held.inRuns) * PAGE_SIZE,
    locked: locked * PAGE_SIZE,
    huge: huge * PAGE_SIZE,
  };
}

function largestFiles({ tree }: Machine, scope: Cgroup): Shortage["files"] {
  const isCharged = (run: Run): boolean => run.isInRam && run.owner.ancestry.includes(scope);
  return [...tree.files]
    .filter(({ volume }) => volume.kind === "tmpfs")
    .map((file) => ({ path: file.path, bytes: file.countPages(isCharged) * PAGE_SIZE, deleted: file.isDeleted }))
    .filter(({ bytes }) => bytes > 0)
    .sort((a, b) => b.bytes - a.bytes)
    .slice(0, LARGEST_FILES);
}
