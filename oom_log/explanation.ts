// Draws together everything that `explain` concludes about one report.
import { adjustmentPoints } from "../kernel/base/oom_score.ts";
import { adjust, type Adjustment } from "./reason/adjustments.ts";
import type { Named } from "./read/message.ts";
import { findAdvice, turnsOnRanking } from "./reason/advice.ts";
import { findCause } from "./reason/cause.ts";
import type { Candidate, Explanation } from "./result.ts";
import { findMissing, findNotes } from "./reason/notes.ts";
import { rank, type Ranked } from "./reason/ranking.ts";
import type { Situation } from "./reason/situation.ts";
import { memoryPages, type Task } from "./read/table.ts";
import { expectedScore, findReason, findSparing } from "./reason/verdict.ts";

/** `dying` holds the pids that earlier reports killed. */
export function explain(
  situation: Situation,
  number: number,
  adjustments: Adjustment[],
  dying: ReadonlySet<number>,
): Explanation {
  const { report, table, total, holding, victim, victimTask, shortage: { totals: _, ...shortage } } = situation;
  const logged = rank(table.tasks, total.pages);
  const tasks = adjust(table.tasks, adjustments);
  const ranking = adjustments.length > 0 ? rank(tasks, total.pages) : logged;
  const killable = new Set(ranking.map(({ task }) => task));
  const matches = victim && logged.length > 0 ? logged[0].task === victimTask : null;
  const sparing = findSparing(situation);
  const hasTotal = shortage.limit !== null || tasks.length > 0;
  const cause = findCause(situation);
  return {
    number,
    kind: report.refused ? "allocation failure" : "oom",
    line: report.line,
    time: report.time,
    kernel: situation.version,
    ...shortage,
    cause,
    holders: holding.holders,
    holdersFrom: holding.holders.length > 0 ? holding.source : null,
    holdersOf: holding.capacity,
    free: holding.free,
    advice: findAdvice(situation, cause),
    adjustingHelps: turnsOnRanking(situation, cause),
    pageSize: table.pageSize,
    pageSizeFrom: table.pageSizeFrom,
    totalPages: hasTotal ? total.pages : null,
    totalFrom: hasTotal ? total.source : null,
    trigger: situation.trigger,
    order: situation.request?.order ?? null,
    killed: [...report.kills.keys()],
    victims: [...report.kills.values()].map((kill) => {
      // A line that was cut may have lost the name.
      return named(kill.name === "?" && table.tasks.find((task) => task.pid === kill.pid) || kill);
    }),
    victimSizes: [...report.kills.values()].map(({ pid, virtual, anonymous, file, shmem, pageTables, oomScoreAdj }) => {
      return { pid, virtual, anonymous, file, shmem, pageTables, oomScoreAdj };
    }),
    chosen: report.chosen ?? (victim && named(victim)),
    group: report.group,
    notKilled: report.spared,
    panicked: report.panicked,
    predicted: ranking[0]?.task.pid ?? null,
    matches,
    reason: matches === false ? findReason(situation, logged, dying) : null,
    score: report.score === null ? null : { logged: report.score, computed: expectedScore(situation) },
    spare: sparing &&
      { ...named(sparing.task), oomScoreAdj: sparing.oomScoreAdj, instead: sparing.instead && named(sparing.instead) },
    whatIf: adjustments.length > 0 ? whatIf(situation, tasks, logged[0]) : null,
    missing: findMissing(situation),
    notes: findNotes(situation, cause),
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
