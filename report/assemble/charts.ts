// Turns the readings of a run into the timeline's charts.
import type { Machine } from "../../kernel/internals.ts";
import { PAGE_SIZE } from "../../kernel/base/units.ts";
import type { Chart } from "../data.ts";
import type { Reading, Share } from "../record/gauges.ts";
import type { Moment, Peak } from "../record/history.ts";
import { shortName } from "../record/text.ts";

/** As many as the page has patterns for. */
const MOST_PROCESSES = 6;
const MOST_GROUPS = 3;

interface Plan {
  title: string;
  layers: { name: string; isProcess?: boolean; read(reading: Reading): number }[];
  limitName: string;
  limit(reading: Reading): number;
  peak?(peak: Peak): number;
}

export function makeCharts(moments: Moment[], machine: Machine): Chart[] {
  const readings = moments.flatMap(({ reading, atKill }) => atKill ? [atKill, reading] : [reading]);
  const isEnforced = moments.some(({ overcommitMode }) => overcommitMode === 2);
  const swap: Plan = {
    title: "Swap",
    layers: [{ name: "in use", read: ({ swapUsed }) => swapUsed }],
    limitName: "SwapTotal",
    limit: () => machine.swap * PAGE_SIZE,
  };
  const commitment: Plan = {
    title: "Promised memory",
    layers: [{ name: "Committed_AS", read: ({ committed }) => committed }],
    limitName: isEnforced ? "CommitLimit" : "CommitLimit (not enforced)",
    limit: ({ commitLimit }) => commitLimit,
    peak: ({ committed }) => committed,
  };
  const plans = [
    residentPlan(readings, machine),
    ...groupPlans(readings),
    ...machine.swap > 0 ? [swap] : [],
    commitment,
  ];
  return plans.map((plan) => draw(plan, moments));
}

function residentPlan(readings: Reading[], machine: Machine): Plan {
  const outside = (machine.ram - machine.free - machine.root.current) * PAGE_SIZE;
  const labelOf = labeller(readings);
  const peaks = peaksByLabel(readings, labelOf);
  // In a crowd, only those that would be thick enough to see get a band.
  const least = peaks.size > MOST_PROCESSES ? Math.max(...readings.map(({ used }) => used)) / 50 : 0;
  const ranked = [...peaks].filter(([, bytes]) => bytes >= least).sort((a, b) => b[1] - a[1]);
  const leaders = ranked.slice(0, MOST_PROCESSES).map(([label]) => label);
  const processes = [...peaks.keys()].filter((label) => leaders.includes(label)).map((label) => ({
    name: label,
    isProcess: true,
    read: ({ shares }: Reading) => shares.find((share) => labelOf(share) === label)?.bytes ?? 0,
  }));
  const remainder = {
    name: peaks.size > processes.length ? "other processes and overhead" : "overhead",
    read: (reading: Reading) => processes.reduce((left, { read }) => left - read(reading), reading.used),
  };
  return {
    title: readings.some(({ isSharing }) => isSharing) ? "Resident memory, shared pages split" : "Resident memory",
    layers: [...outside > 0 ? [{ name: "rest of the system", read: () => outside }] : [], ...processes, remainder],
    limitName: "RAM",
    limit: () => machine.ram * PAGE_SIZE,
    peak: ({ used }) => outside + used,
  };
}

/** A process that is started again under its name keeps its band. Namesakes that live at once are told apart. */
function labeller(readings: Reading[]): (share: Share) => string {
  const namesakes = new Set<string>();
  for (const { shares } of readings) {
    const seen = new Set<string>();
    for (const { name } of shares) (seen.has(name) ? namesakes : seen).add(name);
  }
  return ({ name, pid }) => namesakes.has(name) ? `${name} (pid ${pid})` : name;
}

/** In order of appearance. */
function peaksByLabel(readings: Reading[], labelOf: (share: Share) => string): Map<string, number> {
  const peaks = new Map<string, number>();
  for (const share of readings.flatMap(({ shares }) => shares)) {
    peaks.set(labelOf(share), Math.max(peaks.get(labelOf(share)) ?? 0, share.bytes));
  }
  return peaks;
}

/** The cgroups that came nearest to their limits. */
function groupPlans(readings: Reading[]): Plan[] {
  const fullness = new Map<string, number>();
  for (const { path, current, max } of readings.flatMap(({ groups }) => groups)) {
    fullness.set(path, Math.max(fullness.get(path) ?? 0, max > 0 ? current / max : 0));
  }
  return [...fullness].sort((a, b) => b[1] - a[1]).slice(0, MOST_GROUPS).map(([path]) => {
    const find = ({ groups }: Reading) => groups.find((group) => group.path === path);
    return {
      title: `cgroup ${shortName(path)}`,
      layers: [{ name: "memory.current", read: (reading) => find(reading)?.current ?? 0 }],
      limitName: "memory.max",
      limit: (reading) => find(reading)?.max ?? 0,
    };
  });
}

function draw({ title, layers, limitName, limit, peak }: Plan, moments: Moment[]): Chart {
  const stack = (reading: Reading): number[] => layers.map(({ read }) => read(reading));
  const totals = moments.map(({ reading }) => stack(reading).reduce((sum, value) => sum + value));
  return {
    title,
    layers: layers.map(({ name, isProcess = false, read }) => (
      { name, isProcess, values: moments.map(({ reading }) => read(reading)) }
    )),
    limitName,
    limits: moments.map(({ reading }) => limit(reading)),
    peaks: moments.map((moment, i) => {
      const highest = peak?.(moment.peak) ?? 0;
      return highest > Math.max(totals[i], totals[i - 1] ?? 0) ? highest : 0;
    }),
    atKill: Object.fromEntries(moments.flatMap(({ atKill }, i) => atKill ? [[i, stack(atKill)]] : [])),
  };
}
