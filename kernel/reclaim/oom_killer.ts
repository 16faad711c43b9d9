import type { OomCandidate, Shortage } from "../base/causes.ts";
import { adjustmentPoints, OOM_EXEMPT, oomPoints } from "../base/oom_score.ts";
import type { Cgroup } from "../phys/cgroup.ts";
import type { Machine } from "../tasks/machine.ts";
import type { Task } from "../tasks/task.ts";
import { describeShortage } from "./oom_figures.ts";
import { logKill, logReport, logSummary } from "./oom_report.ts";

const LEADING_CANDIDATES = 5;

/**
 * The OOM killer (Linux's out_of_memory). Kills someone within `scope`, the root being the machine, or panics. Returns
 * whether any process died.
 */
export function outOfMemory(machine: Machine, scope: Cgroup, trigger: Task | null, requested: number): boolean {
  const tasks = machine.tasksWithin(scope);
  // Memory that is about to come back is worth no further kill. Only a listener can ask at such a moment.
  const ending = tasks.find((task) => task.ending !== null);
  if (ending !== undefined) {
    ending.release();
    return true;
  }

  const isGlobal = scope === machine.root;
  const totalPages = isGlobal ? machine.ram + machine.swap : scope.max + swapAllowance(machine, scope);
  const candidates = leadingCandidates(tasks, Math.max(totalPages, 1));
  const shortage = describeShortage(machine, scope, trigger, requested, candidates);
  if (!isGlobal) scope.count("oom");
  logReport(machine, scope, trigger, tasks);

  const { panicOnOom, oomKillAllocatingTask } = machine.settings;
  if (panicOnOom === 2 || (panicOnOom === 1 && isGlobal)) {
    panicAsAsked(machine, shortage);
  } else if (isGlobal && oomKillAllocatingTask !== 0 && trigger !== null && trigger.oomScoreAdj !== OOM_EXEMPT) {
    kill(scope, trigger, "oom_kill_allocating_task", shortage);
  } else if (candidates.length > 0) {
    kill(scope, machine.tasks.get(candidates[0].pid)!, "points", shortage);
  } else return giveUp(machine, isGlobal, trigger, shortage);
  return true;
}

function panicAsAsked(machine: Machine, shortage: Shortage): void {
  const kind = machine.settings.panicOnOom === 2 ? "compulsory" : "system-wide";
  machine.panic(`Out of memory: ${kind} panic_on_oom is enabled`, { kind: "panic", reason: "panic_on_oom", shortage });
}

function swapAllowance(machine: Machine, scope: Cgroup): number {
  return machine.settings.swappiness === 0 ? 0 : Math.min(scope.swapMax, machine.swap);
}

/** The highest points first. Of equals, the one met later comes first (Linux's select_bad_process). */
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

/** With nobody to kill, Linux panics; or, in a cgroup, retries the fault for ever, which here ends the process. */
function giveUp(machine: Machine, isGlobal: boolean, trigger: Task | null, shortage: Shortage): boolean {
  machine.log.write("Out of memory and no killable processes...");
  if (isGlobal) {
    machine.panic("System is deadlocked on memory", { kind: "panic", reason: "no killable process", shortage });
  } else trigger?.end("SIGKILL", { kind: "stuck", shortage });
  return isGlobal || trigger !== null;
}

/** Kills the victim, and its cgroup if that asks for it (Linux's oom_kill_process). */
function kill(scope: Cgroup, victim: Task, chosenBy: "points" | "oom_kill_allocating_task", shortage: Shortage): void {
  const { log } = victim.machine;
  const heading = shortage.cgroup !== null
    ? "Memory cgroup out of memory"
    : `Out of memory${chosenBy === "points" ? "" : ` (${chosenBy})`}`;
  const group = doomedGroup(scope, victim);
  const members = group === null
    ? []
    : victim.machine.tasksWithin(group).filter((task) => task.oomScoreAdj !== OOM_EXEMPT);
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
