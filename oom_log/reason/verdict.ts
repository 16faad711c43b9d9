// Holds the ranking against what the kernel did, and finds the likely reason where they differ.
import { OOM_EXEMPT } from "../../kernel/base/oom_score.ts";
import { withCommas } from "../../scenario/syntax/limits.ts";
import { CURRENT_RULE, loggedScore, pointsOf, rank, type Ranked, sparingAdjustment } from "./ranking.ts";
import type { Situation } from "./situation.ts";
import { memoryPages, type Task, taskFromKill } from "../read/table.ts";
import { counted, who } from "../write/words.ts";

/** Why the top candidate was not the victim. */
export interface Reason {
  /** docs/explain.md describes each. */
  code:
    | "allocating-task"
    | "child-sacrificed"
    | "cut-table"
    | "raised-to-one"
    | "root-discount"
    | "tie"
    | "already-dying"
    | "old-scoring"
    | "adjustment-changed"
    | "close"
    | "uncertain-total"
    | "unknown";
  /** The same in words. */
  text: string;
}

/** The highest `oom_score_adj` that would have spared the victim, and who would have died. */
export interface Sparing {
  /** Whose adjustment it is: the victim's, or that of the parent for which it died. */
  task: Task;
  oomScoreAdj: number;
  instead: Task | null;
}

/** The table is printed after the choice, while processes run on. A lead below this share may be newer than it. */
const CLOSE_SHARE = 0.03;

/** `ranking` is not empty, and the situation has a victim that is not its first. `dying` holds earlier victims. */
export function findReason(situation: Situation, ranking: Ranked[], dying: ReadonlySet<number>): Reason {
  const { report, victimTask, chosenTask } = situation;
  if (report.cause === "allocating task") {
    return {
      code: "allocating-task",
      text: "vm.oom_kill_allocating_task was set, so the process that asked was killed without any ranking.",
    };
  }
  if (chosenTask && chosenTask.pid !== situation.victim!.pid && chosenTask !== victimTask) {
    const choice = chosenTask === ranking[0].task ? "" : " " + whyChosen(situation, chosenTask, ranking, dying).text;
    return {
      code: "child-sacrificed",
      text: `The kernel picked ${who(chosenTask)}, but before Linux 5.1 it killed a child in its parent's place ` +
        `("or sacrifice child").${choice}`,
    };
  }
  return victimTask ? whyChosen(situation, victimTask, ranking, dying) : cutTable(situation, ranking[0]);
}

function cutTable({ report, table, total, victim }: Situation, top: Ranked): Reason {
  const kill = report.kills.get(victim!.pid);
  const points = kill?.resident ? pointsOf(taskFromKill(kill, table.pageSize), total.pages, CURRENT_RULE) : null;
  const estimate = points !== null && points >= top.points
    ? ` Its "Killed process" line gives it at least ${withCommas(points)} points, which would rank it first.`
    : "";
  const fate = report.rows.has(victim!.pid) ? "lost figures" : "is missing";
  return { code: "cut-table", text: `The table is cut: the row of ${who(victim!)} ${fate}.${estimate}` };
}

function whyChosen(situation: Situation, chosen: Task, ranking: Ranked[], dying: ReadonlySet<number>): Reason {
  const place = ranking.findIndex(({ task }) => task === chosen);
  if (place < 0) {
    const text = "The table shows it as exempt, so its oom_score_adj changed after the kernel had picked it.";
    return { code: "adjustment-changed", text };
  }
  const ahead = ranking.slice(0, place).map(({ task }) => task);
  if (ahead.every((task) => dying.has(task.pid))) {
    return { code: "already-dying", text: `${who(ahead[0])} had been killed already, and is not picked twice.` };
  }
  return byOlderRule(situation, chosen, ranking[0].task) ?? byFigures(situation, ranking[place], ranking[0]);
}

function byOlderRule({ table, total, rule }: Situation, chosen: Task, top: Task): Reason | null {
  const [first] = rank(table.tasks, total.pages, rule);
  if (pointsOf(chosen, total.pages, rule) !== first.points) return null;
  if (rule.raisesToOne && first.points === 1) {
    return {
      code: "raised-to-one",
      text: "Before Linux 5.9 negative points were raised to 1. Every candidate was protected that heavily, so all " +
        "tied and the order of the kernel's search decided.",
    };
  }
  if (pointsOf(chosen, total.pages, CURRENT_RULE) === pointsOf(top, total.pages, CURRENT_RULE)) {
    const older = rule.tieGoesTo === "first" ? "; before Linux 5.3 the first one found was picked" : "";
    const shared = top.virtual === chosen.virtual ? " They may share their memory, as after vfork." : "";
    return { code: "tie", text: `${who(chosen)} and ${who(top)} tie${older}.${shared}` };
  }
  const discount = rule.rootDiscount === "own"
    ? "Before Linux 4.17 root's processes were let off 3% of their memory"
    : "Before Linux 3.14 root's processes were let off 3% of the total";
  return { code: "root-discount", text: `${discount}, which puts ${who(top)} behind ${who(chosen)}.` };
}

function byFigures({ table, total }: Situation, chosen: Ranked, top: Ranked): Reason {
  const lead = top.points - chosen.points;
  if (!table.columns.includes("swapents")) {
    const text = "This table has no columns for swap and page tables, and kernels of its age scored in other ways.";
    return { code: "old-scoring", text };
  }
  if (lead <= Math.max(64, CLOSE_SHARE * memoryPages(top.task))) {
    return {
      code: "close",
      text: `Only ${counted(lead, "point")} separate them. The kernel chooses first and prints the table afterwards, ` +
        "from approximate counters, while processes run on.",
    };
  }
  if (total.source !== "log" && top.task.oomScoreAdj !== chosen.task.oomScoreAdj) {
    const text = "Their oom_score_adj differs, and the total that gives it its weight had to be estimated.";
    return { code: "uncertain-total", text };
  }
  return {
    code: "unknown",
    text: `The log does not show why. The kernel passes over a process that is already dying or in vfork, as ` +
      `${who(top.task)} may have been; memory may have changed hands before the table was printed; and some ` +
      "vendors' kernels have priorities of their own.",
  };
}

/** The score that the kernel should have logged, going by the table. */
export function expectedScore({ report, chosenTask, total, rule }: Situation): number | null {
  if (report.score === null || !chosenTask || report.cause === "allocating task") return null;
  const points = pointsOf(chosenTask, total.pages, rule);
  return points === null || ["score", "table", "fragments"].includes(total.source)
    ? null
    : loggedScore(points, total.pages);
}

/** The value holds both for the logged kernel and for the model. Null if the log names no victim or has no table. */
export function findSparing({ report, table, total, rule, chosenTask }: Situation): Sparing | null {
  const [kill] = report.kills.values();
  const task = chosenTask ?? (kill && table.tasks.length > 0 ? taskFromKill(kill, table.pageSize) : null);
  if (!task) return null;
  const instead = rank(table.tasks.filter((other) => other !== task), total.pages, rule)[0]?.task ?? null;
  const highest = sparingAdjustment(task, table.tasks, total.pages, [rule, CURRENT_RULE]);
  const ownRule = sparingAdjustment(task, table.tasks, total.pages, [rule]);
  // If the table says that it should have lived as it was, the table is no guide, and only exemption is sure.
  const isGuide = chosenTask !== null && report.cause !== "allocating task" && ownRule < task.oomScoreAdj;
  // memory.oom.group takes along all but the exempt, whichever member is picked.
  const diesAnyway = report.group !== null && instead !== null && report.kills.has(instead.pid);
  return { task, oomScoreAdj: isGuide && !diesAnyway ? highest : OOM_EXEMPT, instead };
}
