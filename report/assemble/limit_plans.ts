// The charts of cgroups and of single processes against their limits.
import type { Census, ProcessTrack } from "../record/census.ts";
import type { GroupFigures, ProcessFigures } from "../record/figures.ts";
import { shortName } from "../record/text.ts";
import type { Track } from "../record/track.ts";
import { curve, filled, gauge, hugeAndLocked, ifEver, type Plan } from "./plan.ts";

/** A chart that there may be no room for. */
export interface Candidate {
  /** Whether its limit refused or killed. */
  hasStruck: boolean;
  /** How near it came to its limit, which is 1. */
  fullness: number;
  plan(): Plan;
}

interface Rule {
  /** As refusals name it. */
  rule: string;
  title: string;
  name: string;
  figure: keyof ProcessFigures;
  limit: keyof ProcessFigures;
  /** Every process has such a limit, so it gets a chart only by striking. */
  isUsual?: boolean;
}

const RULES: Rule[] = [
  { rule: "RLIMIT_AS", title: "Virtual size", name: "VmSize", figure: "virtual", limit: "virtualLimit" },
  { rule: "RLIMIT_DATA", title: "Data", name: "VmData", figure: "data", limit: "dataLimit" },
  { rule: "RLIMIT_STACK", title: "Stack", name: "VmStk", figure: "stack", limit: "stackLimit", isUsual: true },
  { rule: "RLIMIT_MEMLOCK", title: "Locks", name: "VmLck", figure: "locked", limit: "lockedLimit", isUsual: true },
  { rule: "max_map_count", title: "Mappings", name: "count", figure: "mappings", limit: "mapLimit", isUsual: true },
];

export function processPlans({ processes }: Census): Candidate[] {
  return processes.flatMap((track) =>
    RULES.flatMap((rule) => {
      const hasStruck = track.rows.length > 0 && (track.refusedBy?.has(rule.rule) ?? false);
      const fullness = track.most((figures) => figures[rule.figure] / (figures[rule.limit] || Infinity));
      if (!hasStruck && (rule.isUsual || fullness === 0)) return [];
      return [{ hasStruck, fullness, plan: () => processPlan(track, rule) }];
    })
  );
}

function processPlan(track: ProcessTrack, { rule, title, name, figure, limit }: Rule): Plan {
  const plan = gauge(`${title} of ${track.name}`, name, track, figure, curve(rule, track, (figures) => figures[limit]));
  return { ...plan, unit: figure === "mappings" ? "count" : "bytes" };
}

/** A group without a limit is of interest if it holds files, as its size then says little about its processes. */
export function groupPlans({ groups, killers, machine }: Census): Candidate[] {
  return [...groups].flatMap(([path, track]) => {
    const isLimited = track.rows.some(({ figures: { max, high } }) => Math.min(max, high) < Infinity);
    if (!isLimited && track.most(({ file }) => file) === 0) return [];
    const limit = track.rows.reduce(
      (least, { figures: { max, high } }) => Math.min(least, max, high),
      machine.latest!.ram,
    );
    const fullness = Math.max(track.extremes("current", 0, Infinity)[1], 0) / Math.max(limit, 1);
    return [{ hasStruck: killers.has(path), fullness, plan: () => groupPlan(path, track) }];
  });
}

function groupPlan(path: string, track: Track<GroupFigures>): Plan {
  const limit = curve("memory.max", track, ({ max }) => max);
  const plan = {
    ...gauge(`cgroup ${shortName(path)}`, "memory.current", track, "current", limit),
    lines: hugeAndLocked(track),
    softLimit: ifEver("memory.high", track, ({ high }) => high)[0],
  };
  if (track.most(({ file }) => file) === 0) return plan;
  const workingSet = curve("working set (kubectl top, docker stats)", track, ({ workingSet }) => workingSet);
  return {
    ...plan,
    layers: [
      ...filled("gauge", curve("anonymous", track, ({ anonymous }) => anonymous)),
      ...filled("shmem", ...ifEver("tmpfs and shared memory", track, ({ shmem }) => shmem)),
      ...filled("cache", ...ifEver("page cache", track, ({ file, shmem }) => file - shmem)),
      ...filled("overhead", curve("overhead", track, ({ current, anonymous, file }) => current - anonymous - file)),
    ],
    totalName: "memory.current",
    lines: [...plan.lines, ...filled("line0", workingSet)],
  };
}
