// Ranks tasks with the model's scoring function, and with the ways in which older kernels departed from it.
import { OOM_ADJ_MAX, OOM_EXEMPT, oomPoints } from "../../kernel/base/oom_score.ts";
import { memoryPages, type Task } from "../read/table.ts";

/** How a kernel scores. */
export interface Rule {
  /** The first version to score this way, as major × 100 + minor. */
  since: number;
  /** What a process with CAP_SYS_ADMIN is let off: 3% of its own memory, or of the total. */
  rootDiscount: "none" | "own" | "total";
  /** Whether points below 1 are raised to 1. */
  raisesToOne: boolean;
  tieGoesTo: "first" | "last";
}

export interface Ranked {
  task: Task;
  points: number;
}

/** Newest first. */
export const RULES: Rule[] = [
  { since: 509, rootDiscount: "none", raisesToOne: false, tieGoesTo: "last" },
  { since: 503, rootDiscount: "none", raisesToOne: true, tieGoesTo: "last" },
  { since: 417, rootDiscount: "none", raisesToOne: true, tieGoesTo: "first" },
  { since: 314, rootDiscount: "own", raisesToOne: true, tieGoesTo: "first" },
  { since: 0, rootDiscount: "total", raisesToOne: true, tieGoesTo: "first" },
];
/** The rule of the model. */
export const CURRENT_RULE: Rule = RULES[0];
const INIT_PID = 1;

/** A task's points, or null if it cannot be killed. The table shows no capabilities, so uid 0 stands in for them. */
export function pointsOf(task: Task, totalPages: number, rule: Rule): number | null {
  const memory = memoryPages(task);
  const points = task.pid === INIT_PID ? null : oomPoints(memory, task.oomScoreAdj, totalPages);
  if (points === null) return null;
  const discounts = { none: 0, own: Math.floor(memory * 3 / 100), total: 30 * Math.floor(totalPages / 1000) };
  const discounted = points - (task.uid === 0 ? discounts[rule.rootDiscount] : 0);
  return rule.raisesToOne ? Math.max(1, discounted) : discounted;
}

/** The tasks that can be killed, the kernel's choice first. */
export function rank(tasks: Task[], totalPages: number, rule: Rule = CURRENT_RULE): Ranked[] {
  const ranked: Ranked[] = [];
  for (const task of tasks) {
    const points = pointsOf(task, totalPages, rule);
    if (points !== null) ranked.push({ task, points });
  }
  return (rule.tieGoesTo === "last" ? ranked.reverse() : ranked).sort((a, b) => b.points - a.points);
}

/** The highest `oom_score_adj` that puts `task` clearly behind another under every one of the rules. */
export function sparingAdjustment(task: Task, tasks: Task[], totalPages: number, rules: Rule[]): number {
  const others = tasks.filter((other) => other !== task);
  const rivals = rules.map((rule) => rank(others, totalPages, rule)[0]?.points ?? -Infinity);
  let [spares, kills] = [OOM_EXEMPT, OOM_ADJ_MAX + 1];
  while (kills - spares > 1) {
    const changed = { ...task, oomScoreAdj: Math.floor((spares + kills) / 2) };
    if (rules.every((rule, i) => (pointsOf(changed, totalPages, rule) ?? -Infinity) < rivals[i])) {
      spares = changed.oomScoreAdj;
    } else kills = changed.oomScoreAdj;
  }
  return spares;
}

/** Points as kernels before 5.1 log them. */
export function loggedScore(points: number, totalPages: number): number {
  return Math.trunc(points * 1000 / totalPages);
}
