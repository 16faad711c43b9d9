// Ties a report's parts together: which rows its messages mean, and which rule and total its kernel used.
import type { Kill, Request } from "../read/facts.ts";
import type { Named } from "../read/message.ts";
import { findHolding, type Holding } from "./holders.ts";
import { findRoom, type Room } from "./zones.ts";
import { loggedScore, pointsOf, rank, type Ranked, type Rule, RULES } from "./ranking.ts";
import type { Report } from "../read/report.ts";
import { findShortage, type Shortage, type Total } from "./shortage.ts";
import { readTable, type Table, type Task } from "../read/table.ts";

export interface Situation {
  report: Report;
  table: Table;
  shortage: Shortage;
  /** The kernel's release, such as `5.4.0-42-generic`. */
  version: string | null;
  holding: Holding;
  /** The request that failed, and the free memory as it saw it. */
  request: Request | null;
  room: Room | null;
  /** The thread that asked for memory. */
  trigger: { pid: number | null; name: string } | null;
  /** The first process killed or, if the log ends before that, the one picked. */
  victim: Named | null;
  /** The victim's row. */
  victimTask: Task | null;
  /** The row of the process picked, which is the victim's parent if a child was killed in its place. */
  chosenTask: Task | null;
  total: Total;
  /** The rule that fits the kernel's version, its choice and its score best. */
  rule: Rule;
}

/** Root's discount moves a score by up to this much. */
const SCORE_SLACK = 31;

export function readSituation(report: Report): Situation {
  const table = readTable(report);
  const [kill] = report.kills.values();
  const victim = kill ?? report.chosen ?? report.reaped;
  const victimTask = table.tasks.find((task) => task.pid === victim?.pid) ?? ownerOfThread(kill, report, table);
  const shortage = findShortage(report, table);
  const chosenTask = findChosen(report, table, victimTask, shortage.totals[0]);
  // Without the first line, only the call trace shows that a `CPU:` line belongs to the report.
  const request = report.invoked ?? report.refused;
  const cpu = request || [...report.frames].some((name) => /oom|out_of_memory/.test(name)) ? report.cpu : null;
  // A `CPU:` line that was cut may have lost part of the name.
  const name = request && cpu && request.name.startsWith(cpu.task.name)
    ? request.name
    : cpu?.task.name ?? request?.name;
  const trigger = name === undefined ? null : { pid: cpu?.task.pid ?? null, name };
  const version = report.cpu?.version ?? null;
  const fit = bestFit(report, table.tasks, chosenTask, shortage.totals, possibleRules(version, report, table));
  if (fit.total.source === "nodes") {
    Object.assign(shortage, { scope: "nodes", limit: fit.total.pages * table.pageSize - (shortage.swap ?? 0) });
  }
  const holding = findHolding(report, table, shortage, victimTask);
  const room = findRoom(report, request, table.pageSize);
  return { report, table, shortage, holding, request, room, version, trigger, victim, victimTask, chosenTask, ...fit };
}

/** Old kernels may name a thread where the table has its process. The address space's size tells which. */
function ownerOfThread(kill: Kill | undefined, report: Report, { tasks, pageSize }: Table): Task | null {
  if (!kill || report.score === null) return null;
  const alike = tasks.filter((task) => task.virtual * pageSize === kill.virtual);
  const close = ({ resident }: Task): boolean => Math.abs(resident * pageSize / (kill.resident ?? 0) - 1) < 0.02;
  return alike.length === 1 && close(alike[0]) ? alike[0] : null;
}

function findChosen({ chosen, score }: Report, { tasks }: Table, victim: Task | null, total: Total): Task | null {
  const listed = tasks.find((task) => task.pid === chosen?.pid);
  if (listed || !victim || score === null) return listed ?? victim;
  // A pid that is not in the table is a thread: the victim's own, unless the score is that of a larger process.
  const gap = ({ points }: Ranked): number => Math.abs(loggedScore(Math.max(0, points), total.pages) - score);
  const ranking = rank(tasks, total.pages);
  const own = ranking.find(({ task }) => task === victim);
  return own && gap(ranking[0]) <= SCORE_SLACK && gap(own) > SCORE_SLACK ? ranking[0].task : victim;
}

/** The version's own rule, then the newer ones, which vendors backport. Without a version the layout gives a bound. */
function possibleRules(version: string | null, report: Report, { columns }: Table): Rule[] {
  const [major, minor] = version?.split(".").map((part) => parseInt(part)) ?? [];
  if (version) return RULES.slice(0, RULES.findIndex((rule) => rule.since <= major * 100 + minor) + 1).reverse();
  if (columns.includes("rss_anon")) return RULES.slice(0, 1);
  if (!columns.includes("pgtables_bytes")) return [RULES[3], RULES[4], RULES[2]];
  return report.score === null ? RULES.slice(0, 3) : RULES.slice(2, 4);
}

function bestFit(
  { score }: Report,
  tasks: Task[],
  chosen: Task | null,
  totals: Total[],
  rules: Rule[],
): { total: Total; rule: Rule } {
  let best = { total: totals[0], rule: rules[0] };
  if (!chosen) return best;
  let bestMerit = -1;
  // Only a score is evidence enough for a less likely total.
  for (const total of score === null ? totals.slice(0, 1) : totals) {
    for (const rule of rules) {
      const points = pointsOf(chosen, total.pages, rule);
      const scoreFits = points !== null && score !== null && Math.abs(loggedScore(points, total.pages) - score) <= 1;
      if (total !== totals[0] && !scoreFits) continue;
      const merit = 2 * Number(rank(tasks, total.pages, rule)[0]?.points === points) + Number(scoreFits);
      if (merit > bestMerit) [best, bestMerit] = [{ total, rule }, merit];
    }
  }
  return best;
}
