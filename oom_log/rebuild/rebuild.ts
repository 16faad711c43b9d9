// Turns a report into a scenario that kills the same process. The model is run to size it and to check it.
import { OOM_ADJ_MAX, OOM_EXEMPT, oomPoints } from "../../kernel/base/oom_score.ts";
import { ScenarioError } from "../../scenario/syntax/errors.ts";
import { LogError } from "../errors.ts";
import { checkTargets } from "../select.ts";
import { type Adjustment, isTarget } from "../reason/adjustments.ts";
import type { Entry } from "../log.ts";
import { draftPlan, OVERHEAD_PAGES, reserveOf } from "./plan.ts";
import { type Rehearsal, rehearse } from "./rehearsal.ts";
import { FILLER, type Member, type Plan, writeScript } from "./script.ts";
import { sum } from "../reason/sum.ts";

/** What the filler stays short of running out: the 23 pages that it has anyway, and 12 to leave free. */
const FILLER_MARGIN = 35;
/** A lead up to this comes from rounding and from the last request, and is made up in pages. */
const ROUNDING_PAGES = 64;
const MOST_TRIES = 40;

/** Rebuilds the first report that has a table, a victim and the adjusted processes, or else the nearest to that. */
export function rebuildBest(entries: Iterable<Entry>, adjustments: Adjustment[]): string {
  const merit = (entry: Entry): number => {
    const { table: { tasks }, victim } = entry.situation;
    const hasTargets = adjustments.every((adjustment) => tasks.some((task) => isTarget(adjustment, task)));
    const unmet = [hasTargets, canRebuild(entry), tasks.length > 0, victim !== null].indexOf(false);
    return unmet < 0 ? Infinity : unmet;
  };
  let best: Entry | undefined;
  for (const entry of entries) {
    if (!best || merit(entry) > merit(best)) best = entry;
    if (merit(best) === Infinity) break;
  }
  const [entry] = [...checkTargets([best!], adjustments)];
  return rebuild(entry, adjustments);
}

/** Whether the report has enough to rebuild: a table, or else a limit and how it ended. */
function canRebuild({ situation: { table, report, shortage } }: Entry): boolean {
  return table.tasks.length > 0 || ((report.kills.size > 0 || report.spared !== null) && shortage.limit !== null);
}

function rebuild(entry: Entry, adjustments: Adjustment[]): string {
  const fail = (reason: string): LogError => new LogError(`cannot rebuild report ${entry.number}: ${reason}`);
  if (entry.situation.report.refused) {
    throw fail("it is a page allocation failure, and the model has no zones, interrupts or fragmentation");
  }
  if (!canRebuild(entry)) throw fail(`it lacks ${entry.explanation.missing.join("; and ")}`);
  const { plan, victim } = draftPlan(entry, adjustments);
  try {
    for (let tries = 0; tries < MOST_TRIES && (plan.trigger === null || fit(plan)); tries++) {
      const script = writeScript(plan);
      const rehearsal = rehearse(script);
      // Lowering the limit starts no kill if the logged sizes fit under it.
      if (!rehearsal) {
        if (plan.trigger !== null) break;
        plan.trigger = FILLER;
        continue;
      }
      if (!victim || rehearsal.victim === victim.name) return script;
      const reason = adjustments.length > 0 ? undefined : entry.explanation.reason?.text;
      favour(victim, plan, rehearsal, reason, tries < MOST_TRIES / 2);
    }
  } catch (error) {
    throw error instanceof ScenarioError ? fail(error.message) : error;
  }
  throw fail("its sizes do not fit any machine that the model can run");
}

/** Cuts the members' sizes until all fit, then lets the filler take what is left but for a few pages. */
function fit(plan: Plan): boolean {
  const capacity = plan.limit + plan.swap;
  const room = capacity - reserveOf(plan.limit, plan.cgroup !== null) - plan.members.length * OVERHEAD_PAGES;
  const { unheld, members } = plan;
  for (const share of [1, 0.998, 0.99, 0.9, 0.5, 0]) {
    // What is used cannot go to swap, and neither can the page tables of what does.
    const mostUsed = Math.max(0, room - plan.swap - capacity / 256);
    const used = Math.floor(Math.min(unheld.used, mostUsed * share));
    const shmem = Math.floor(Math.max(0, Math.min(unheld.shmem, room * share - used)));
    plan.unheld = { ...unheld, used, shmem };
    plan.cut = smallestCut(members, room * share - used - shmem);
    const probe = rehearse(
      writeScript({ ...plan, settings: {}, filler: plan.cgroup === null ? capacity - 1 : capacity }),
    );
    plan.filler = (probe?.sizes.get(FILLER)?.touched ?? 0) - FILLER_MARGIN;
    if (probe?.trigger === FILLER && plan.filler >= 0) return true;
  }
  return false;
}

function smallestCut(members: Member[], room: number): number {
  let [low, high] = [0, Math.max(0, ...members.map((member) => member.pages))];
  while (low < high) {
    const cut = low + Math.floor((high - low) / 2);
    if (sum(members.map((member) => Math.max(0, member.pages - cut))) <= room) high = cut;
    else low = cut + 1;
  }
  return low;
}

/**
 * Puts the victim ahead of those that outranked it. `reason` says why the real kernel chose otherwise. Growing it does
 * not help where there is no room, since it is then cut back.
 */
function favour(victim: Member, plan: Plan, { sizes }: Rehearsal, reason: string | undefined, mayGrow: boolean): void {
  const total = plan.limit + plan.swap;
  const overrides = plan.override?.oomScoreAdjs ?? new Map<string, number>();
  const points = (member: Member, oomScoreAdj = overrides.get(member.name) ?? member.oomScoreAdj): number => {
    return oomPoints(sizes.get(member.name)?.memory ?? 0, oomScoreAdj, total) ?? -Infinity;
  };
  const rivals = plan.members.filter((member) => member !== victim);
  const best = Math.max(...rivals.map((rival) => points(rival)));
  const lead = best - points(victim);
  if (mayGrow && lead >= 0 && lead <= ROUNDING_PAGES) {
    victim.pages = Math.max(victim.pages, plan.cut) + lead + 2;
    return;
  }
  let needed = OOM_EXEMPT + 1;
  while (needed < OOM_ADJ_MAX && points(victim, needed) <= best) needed++;
  overrides.set(victim.name, needed);
  for (const rival of rivals) if (points(rival) >= points(victim)) overrides.set(rival.name, OOM_EXEMPT);
  const why = reason
    ? `Linux 6.12 would not pick ${victim.name}. ${reason} What follows forces the real choice; delete it to see ` +
      "the other."
    : `At these smaller sizes ${victim.name} loses its lead, which this gives back.`;
  plan.override = { why, oomScoreAdjs: overrides };
}
