// Everything that `explain` concludes about one report. `--json` prints this, and the text is written from it.
import { adjustmentPoints } from "../kernel/base/oom_score.ts";
import { adjust, type Adjustment } from "./reason/adjustments.ts";
import type { Named } from "./read/facts.ts";
import { findMissing, findNotes } from "./reason/notes.ts";
import { rank, type Ranked } from "./reason/ranking.ts";
import type { Shortage, Total } from "./reason/shortage.ts";
import type { Situation } from "./reason/situation.ts";
import { memoryPages, type Task } from "./read/table.ts";
import { expectedScore, findReason, findSparing, type Reason } from "./reason/verdict.ts";

/** A process that could be killed. Points count pages. */
export interface Candidate extends Named {
  uid: number;
  oomScoreAdj: number;
  memoryPoints: number;
  adjustmentPoints: number;
  points: number;
}

/** docs/explain.md describes the fields. */
export interface Explanation extends Omit<Shortage, "totals"> {
  number: number;
  line: number;
  time: string | null;
  kernel: string | null;
  pageSize: number;
  totalPages: number | null;
  totalFrom: Total["source"] | null;
  trigger: Situation["trigger"];
  order: number | null;
  killed: number[];
  victims: Named[];
  chosen: Named | null;
  group: string | null;
  notKilled: Situation["report"]["spared"];
  predicted: number | null;
  matches: boolean | null;
  reason: Reason | null;
  score: { logged: number; computed: number | null } | null;
  spare: (Named & { oomScoreAdj: number; instead: Named | null }) | null;
  whatIf: { changed: (Named & { from: number; to: number })[]; before: Named | null; onItsKernel: Named | null } | null;
  missing: string[];
  notes: string[];
  exempt: Named[];
  candidates: Candidate[];
}

/** `dying` holds the pids that earlier reports killed. */
export function explain(
  situation: Situation,
  number: number,
  adjustments: Adjustment[],
  dying: ReadonlySet<number>,
): Explanation {
  const { report, table, total, victim, victimTask, shortage: { totals: _, ...shortage } } = situation;
  const logged = rank(table.tasks, total.pages);
  const tasks = adjust(table.tasks, adjustments);
  const ranking = adjustments.length > 0 ? rank(tasks, total.pages) : logged;
  const killable = new Set(ranking.map(({ task }) => task));
  const matches = victim && logged.length > 0 ? logged[0].task === victimTask : null;
  const sparing = findSparing(situation);
  const hasTotal = shortage.limit !== null || tasks.length > 0;
  return {
    number,
    line: report.line,
    time: report.time,
    kernel: situation.version,
    ...shortage,
    pageSize: table.pageSize,
    totalPages: hasTotal ? total.pages : null,
    totalFrom: hasTotal ? total.source : null,
    trigger: situation.trigger,
    order: report.invoked?.order ?? null,
    killed: [...report.kills.keys()],
    victims: [...report.kills.values()].map(named),
    chosen: report.chosen ?? (victim && named(victim)),
    group: report.group,
    notKilled: report.spared,
    predicted: ranking[0]?.task.pid ?? null,
    matches,
    reason: matches === false ? findReason(situation, logged, dying) : null,
    score: report.score === null ? null : { logged: report.score, computed: expectedScore(situation) },
    spare: sparing &&
      { ...named(sparing.task), oomScoreAdj: sparing.oomScoreAdj, instead: sparing.instead && named(sparing.instead) },
    whatIf: adjustments.length > 0 ? whatIf(situation, tasks, logged[0]) : null,
    missing: findMissing(situation),
    notes: findNotes(situation),
    exempt: tasks.filter((task) => !killable.has(task)).map(named),
    candidates: ranking.map((ranked) => candidate(ranked, total.pages)),
  };
}

function whatIf({ table, total, rule }: Situation, tasks: Task[], before: Ranked | undefined): Explanation["whatIf"] {
  const [onItsKernel] = rank(tasks, total.pages, rule);
  const changed = tasks.flatMap((task, i) => {
    return task === table.tasks[i] ? [] : [{ ...named(task), from: table.tasks[i].oomScoreAdj, to: task.oomScoreAdj }];
  });
  return {
    changed,
    before: before ? named(before.task) : null,
    onItsKernel: onItsKernel ? named(onItsKernel.task) : null,
  };
}

function candidate({ task, points }: Ranked, totalPages: number): Candidate {
  const { pid, name, uid, oomScoreAdj } = task;
  const split = { memoryPoints: memoryPages(task), adjustmentPoints: adjustmentPoints(oomScoreAdj, totalPages) };
  return { pid, name, uid, oomScoreAdj, ...split, points };
}

function named({ pid, name }: Named): Named {
  return { pid, name };
}
