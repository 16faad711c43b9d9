// The charts of the whole machine.
import type { Census, ProcessTrack } from "../record/census.ts";
import { type ProcessFigures, UNMEASURED } from "../record/figures.ts";
import { type Curve, curve, filled, gauge, hugeAndLocked, ifEver, type Plan } from "./plan.ts";

/** As many as the page has patterns for. */
const MOST_BANDS = 6;

export function residentPlan(census: Census): Plan {
  const { machine } = census;
  const { bands, hasOthers } = chooseBands(census);
  const others: Curve = {
    name: "other processes",
    read: (sample) => Math.max(bands.reduce((left, { read }) => left - read(sample), machine.at(sample)!.anonymous), 0),
    isEstimate: (sample) => bands.some((band) => band.isEstimate!(sample)),
  };
  const layers = [
    ...filled("outside", ...ifEver("rest of the system", machine, ({ used }) => used)),
    ...bands.flatMap((band, i) => filled(`series${i}`, band)),
    ...hasOthers ? filled("others", others) : [],
    ...filled("shmem", ...ifEver("tmpfs and shared memory", machine, ({ shmem }) => shmem)),
    ...filled("cache", ...ifEver("page cache", machine, ({ cached, shmem }) => cached - shmem)),
  ];
  const overhead: Curve = {
    name: "overhead",
    read: (sample) => layers.reduce((left, { read }) => left - read(sample), machine.at(sample)!.taken),
  };
  const isSharing = machine.rows.some(({ figures }) => figures.ownPart < 1);
  return {
    title: isSharing ? "Resident memory, shared pages split" : "Resident memory",
    layers: [...layers, ...filled("overhead", overhead)],
    lines: hugeAndLocked(machine),
    limit: curve("RAM", machine, ({ ram }) => ram),
    extremes: (after, upTo) => machine.extremes("taken", after, upTo),
  };
}

export function swapPlan({ machine }: Census): Plan {
  return gauge("Swap", "in use", machine, "swapUsed", curve("SwapTotal", machine, ({ swap }) => swap));
}

export function commitmentPlan({ machine }: Census): Plan {
  const limit = curve("CommitLimit", machine, ({ commitLimit }) => commitLimit);
  return {
    ...gauge("Promised memory", "Committed_AS", machine, "committed", limit),
    isUnenforced: (sample) => machine.at(sample)!.overcommitMode !== 2,
  };
}

/** Bands for the processes that were largest at any time, in order of appearance. */
function chooseBands({ machine, processes }: Census): { bands: Curve[]; hasOthers: boolean } {
  const shareOf = ({ share, anonymous }: ProcessFigures, sample: number): number =>
    share === UNMEASURED ? Math.floor(anonymous * machine.at(sample)!.ownPart) : share;
  const all = [...byLabel(processes)].map(([name, tracks]) => (
    { name, tracks, peak: tracks.reduce((peak, track) => Math.max(peak, track.most(shareOf)), 0) }
  ));
  // In a crowd, only those that would be thick enough to see get a band.
  const least = all.length > MOST_BANDS ? machine.most(({ taken, used }) => taken - used) / 50 : 0;
  const leaders = all.filter(({ peak }) => peak >= least).sort((a, b) => b.peak - a.peak).slice(0, MOST_BANDS);
  const bands = all.filter((band) => leaders.includes(band)).map(({ name, tracks }): Curve => {
    const figuresAt = (sample: number): ProcessFigures | undefined =>
      tracks.findLast(({ rows }) => rows[0].sample <= sample)?.at(sample);
    return {
      name,
      read(sample): number {
        const figures = figuresAt(sample);
        return figures ? shareOf(figures, sample) : 0;
      },
      isEstimate: (sample) => figuresAt(sample)?.share === UNMEASURED,
    };
  });
  return { bands, hasOthers: all.length > bands.length };
}

/** A process that is started again under its name keeps its band. Namesakes that live at once are told apart. */
function byLabel(processes: ProcessTrack[]): Map<string, ProcessTrack[]> {
  const sampled = processes.filter(({ rows }) => rows.length > 0);
  const ends = new Map<string, number>();
  const namesakes = new Set<string>();
  for (const { name, rows, end } of sampled) {
    if (rows[0].sample < (ends.get(name) ?? 0)) namesakes.add(name);
    ends.set(name, end);
  }
  const groups = new Map<string, ProcessTrack[]>();
  for (const track of sampled) {
    const label = namesakes.has(track.name) ? `${track.name} (pid ${track.pid})` : track.name;
    if (!groups.get(label)?.push(track)) groups.set(label, [track]);
  }
  return groups;
}
