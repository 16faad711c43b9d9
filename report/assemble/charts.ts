// Decides which charts a run gets, and fills them from the census.
import type { Chart, Series, TimelineData } from "../data.ts";
import type { Census } from "../record/census.ts";
import type { Moment } from "../record/history.ts";
import { counted } from "../record/text.ts";
import { type Candidate, groupPlans, processPlans } from "./limit_plans.ts";
import { commitmentPlan, residentPlan, swapPlan } from "./machine_plans.ts";
import type { Curve, Plan } from "./plan.ts";

/** Of cgroups, and again of processes' limits: how many are charted, and how many if they all refused or killed. */
const USUAL_COUNT = 3;
const GREATEST_COUNT = 24;

export function makeCharts(moments: Moment[], census: Census): Pick<TimelineData, "charts" | "uncharted"> {
  const uncharted: string[] = [];
  const choose = (candidates: Candidate[], thing: string): Plan[] => {
    const ranked = candidates.sort((a, b) => Number(b.hasStruck) - Number(a.hasStruck) || b.fullness - a.fullness);
    const chosen = ranked.filter(({ hasStruck, fullness }, i) =>
      hasStruck ? i < GREATEST_COUNT : i < USUAL_COUNT && (fullness > 0 || ranked.length <= USUAL_COUNT)
    );
    if (chosen.length < ranked.length) uncharted.push(counted(ranked.length - chosen.length, thing));
    return chosen.map(({ plan }) => plan());
  };
  const plans = [
    residentPlan(census),
    ...choose(groupPlans(census), "more cgroup"),
    ...choose(processPlans(census), "more process limit"),
    ...census.machine.latest!.swap > 0 ? [swapPlan(census)] : [],
    commitmentPlan(census),
  ];
  return { charts: plans.map((plan) => draw(plan, moments)), uncharted };
}

function draw(plan: Plan, moments: Moment[]): Chart {
  const stepsWhere = (test: (sample: number) => boolean): number[] =>
    moments.flatMap(({ after, atKill }, i) => test(after.sample) || (atKill && test(atKill.sample)) ? [i] : []);
  const series = ({ name, read, isEstimate }: Curve): Series => ({
    name,
    values: moments.map(({ after }) => read(after.sample)),
    atKill: Object.fromEntries(moments.flatMap(({ atKill }, i) => atKill ? [[i, read(atKill.sample)]] : [])),
    ...isEstimate && { estimated: stepsWhere(isEstimate) },
  });
  const coloured = (curves: Plan["layers"]): Chart["layers"] =>
    curves.map((curve) => ({ ...series(curve), fill: curve.fill }));
  return {
    title: plan.title,
    unit: plan.unit ?? "bytes",
    layers: coloured(plan.layers),
    totalName: plan.totalName ?? "",
    lines: coloured(plan.lines ?? []),
    limit: series(plan.limit),
    softLimit: plan.softLimit ? series(plan.softLimit) : null,
    unenforced: plan.isUnenforced ? stepsWhere(plan.isUnenforced) : [],
    extremes: hiddenExtremes(plan, moments),
  };
}

function hiddenExtremes({ extremes }: Plan, moments: Moment[]): Chart["extremes"] {
  const hidden: Chart["extremes"] = {};
  moments.forEach(({ number, after, atKill }, i) => {
    const before = moments[i - 1];
    if (!before || number === before.number + 1) return;
    const range = extremes(before.after.sample, (atKill ?? after).sample);
    if (range[0] <= range[1]) hidden[i] = range;
  });
  return hidden;
}
