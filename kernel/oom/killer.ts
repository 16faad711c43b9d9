import type { Cgroup } from "../cgroup.ts";
import type { OomCandidate, Shortage } from "../events.ts";
import type { Machine } from "../machine.ts";
import { adjustmentPoints, OOM_EXEMPT, oomPoints } from "../base/oom_score.ts";
import type { Task } from "../task.ts";
import { PAGE_SIZE } from "../base/units.ts";
import { logKill, logReport, logSummary } from "./report.ts";

const LEADING_CANDIDATES = 5;

/** Kills someone within `scope`, the root being the machine, or panics. Returns whether any process died. */
export function outOfMemory(machine: Machine, scope: Cgroup, trigger: Task | null, requested: number): boolean {
  const isGlobal = scope === machine.root;
  const tasks = isGlobal ? [...machine.tasks.values()] : tasksWithin(scope);
  const totalPages = isGlobal ? machine.ram + machine.swap : scope.max + swapAllowance(machine, scope);
  const candidates = leadingCandidates(tasks, Math.max(totalPages, 1));
  const shortage = describeShortage(machine, scope, trigger, requested, candidates, tasks);
  const { panicOnOom, oomKillAllocatingTask } = machine.settings;
  if (!isGlobal) scope.count("oom");
  logReport(machine, scope, trigger, tasks);

  if (panicOnOom === 2 || (panicOnOom === 1 && isGlobal)) {
    const kind = panicOnOom === 2 ? "compulsory" : "system-wide";
    machine.panic(`Out of memory: ${kind} panic_on_oom is enabled`, {
      kind: "panic",
      reason: "panic_on_oom",
      shortage,
    });
    return true;
  }
  if (isGlobal && oomKillAllocatingTask !== 0 && trigger !== null && trigger.oomScoreAdj !== OOM_EXEMPT) {
    kill(scope, trigger, "oom_kill_allocating_task", shortage);
    return true;
  }
  if (candidates.length === 0) return giveUp(machine, isGlobal, trigger, shortage);
  kill(scope, machine.tasks.get(candidates[0].pid)!, "points", shortage);
  return true;
}

function tasksWithin(scope: Cgroup): Task[] {
  return scope.subtree().flatMap((group) => [...group.tasks]);
}

function swapAllowance(machine: Machine, scope: Cgroup): number {
  return machine.settings.swappiness === 0 ? 0 : Math.min(scope.swapMax, machine.swap);
}

/** The highest points first. Of equals, the one met later comes first, as Linux's scan has it. */
function leadingCandidates(tasks: Task[], totalPages: number): OomCandidate[] {
  const leaders: OomCandidate[] = [];
  // From the last, so that a crowd of equals is passed over.
  for (const { pid, name, oomScoreAdj, footprint } of tasks.toReversed()) {
    const points = oomPoints(footprint, oomScoreAdj, totalPages);
    if (points === null || points <= (leaders[LEADING_CANDIDATES - 1]?.points ?? -Infinity)) continue;
    const adjustment = adjustmentPoints(oomScoreAdj, totalPages);
    const candidate = { pid, name, oomScoreAdj, memoryPoints: footprint, adjustmentPoints: adjustment, points };
    leaders.splice(leaders.filter((leader) => leader.points >= points).length, 0, candidate);
    leaders.length = Math.min(leaders.length, LEADING_CANDIDATES);
  }
  return leaders;
}

function describeShortage(
  machine: Machine,
  scope: Cgroup,
  trigger: Task | null,
  requested: number,
  candidates: OomCandidate[],
  tasks: Task[],
): Shortage {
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
  };
}

function swapBarrier(machine: Machine, scope: Cgroup, tasks: Task[]): Shortage["swapBarredBy"] {
  if (machine.root.swapRoom() === 0) return null;
  if (machine.settings.swappiness === 0) return "swappiness";
  if (scope.subtree().some((group) => group.swappable.oldest !== null)) return "memory.swap.max";
  return tasks.some((task) => task.space.locked > 0) ? "MAP_LOCKED" : null;
}

/** With nobody to kill, Linux panics; or, in a cgroup, retries the fault for ever, which here ends the process. */
function giveUp(machine: Machine, isGlobal: boolean, trigger: Task | null, shortage: Shortage): boolean {
  machine.log.write("Out of memory and no killable processes...");
  if (isGlobal) {
    machine.panic("System is deadlocked on memory", { kind: "panic", reason: "no killable process", shortage });
  } else trigger?.end("SIGKILL", { kind: "stuck", shortage });
  return isGlobal || trigger !== null;
}

function kill(scope: Cgroup, victim: Task, chosenBy: "points" | "oom_kill_allocating_task", shortage: Shortage): void {
  const { log } = victim.machine;
  const heading = shortage.cgroup !== null
    ? "Memory cgroup out of memory"
    : `Out of memory${chosenBy === "points" ? "" : ` (${chosenBy})`}`;
  const group = doomedGroup(scope, victim);
  const members = group === null ? [] : tasksWithin(group).filter((task) => task.oomScoreAdj !== OOM_EXEMPT);
  const announce = (task: Task): void => {
    logKill(heading, task);
    task.group.count("oom_kill");
  };
  logSummary(scope, victim);
  announce(victim);
  if (group !== null) {
    group.count("oom_group_kill");
    log.write(`Tasks in ${group.path} are going to be killed due to memory.oom.group set`);
    // The victim has not run since its signal, so Linux logs and counts it again among the members.
    members.forEach(announce);
  }
  victim.end("SIGKILL", { kind: "oom", chosenBy, shortage });
  for (const member of members) member.end("SIGKILL", { kind: "oom", chosenBy: "memory.oom.group", shortage });
}

/** The highest group with `memory.oom.group` between the victim and the one that ran out. */
function doomedGroup(scope: Cgroup, victim: Task): Cgroup | null {
  const { ancestry } = victim.group;
  return ancestry.slice(0, ancestry.indexOf(scope) + 1).findLast((group) => group.killsWholeGroup) ?? null;
}
