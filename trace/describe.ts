// A replay in words, and as a chart.
import { printable } from "../scenario/text/printable.ts";
import { PARTS } from "./replay/meter.ts";
import { areAlike } from "./replay/options.ts";
import type { ArenaWaste, Breakdown, Conditions, Incident, Replay } from "./replay/result.ts";
import { assignments, counted, listed, mebibytes, percent, withCommas } from "./words.ts";

const PART_NAMES: Record<keyof Breakdown, string> = {
  live: "live blocks",
  overhead: "headers and padding",
  freed: "freed but still resident",
  mappings: "the program's own mappings",
  stacks: "stacks",
  rest: "the rest",
};
/** Too little to draw a conclusion from. */
const SMALL_PEAK = 4 * 2 ** 20;
const MOST_ARENAS = 4;
const MOST_INCIDENTS = 5;

/** The lines that `brkmap replay` prints. */
export function describeReplay(replay: Replay): string[] {
  const changes = changesOf(replay);
  const closing = [...verdict(replay), ...replay.warnings.map((warning) => `warning: ${warning}`)];
  return [
    `${replay.program}: ${factsOf(replay).join(", ")}`,
    ...tracedEnd(replay),
    ...(changes.length > 0 ? [`Replayed with ${changes.join(", ")}`] : []),
    "",
    ...replay.incidents.slice(0, MOST_INCIDENTS).flatMap((incident) => describeIncident(incident, replay)),
    ...(replay.incidents.length > MOST_INCIDENTS
      ? [`${replay.incidents.length - MOST_INCIDENTS} more follow.`, ""]
      : []),
    peakLine(replay),
    ...PARTS.flatMap((part) => [partLine(part, replay), ...(part === "freed" ? arenaLines(replay) : [])]),
    ...(closing.length > 0 ? ["", ...closing] : []),
  ].map(printable);
}

function factsOf({ totalCalls, processes, threads, seconds }: Replay): string[] {
  const time = `${seconds.toFixed(seconds < 10 ? 2 : 1)} s`;
  return [counted(totalCalls, "call"), counted(processes, "process", "processes"), counted(threads, "thread"), time];
}

function tracedEnd({ unfinished, traced: { env, memoryMax } }: Replay): string[] {
  const settings = [
    assignments(env),
    memoryMax === null ? "" : `memory.max ${mebibytes(memoryMax)}, which a replay leaves out`,
  ];
  return [
    ...(settings.some(Boolean) ? [`Traced with ${settings.filter(Boolean).join(", ")}`] : []),
    ...(unfinished.length > 0 ? [`In the traced run ${listed(unfinished)} ended without exiting, as when killed`] : []),
  ];
}

function changesOf({ traced, conditions }: Replay): string[] {
  const changed = (key: keyof Conditions, text: string): string[] => conditions[key] === traced[key] ? [] : [text];
  const size = (key: "ram" | "swap" | "rlimitAs" | "rlimitData", name: string): string[] =>
    changed(key, `${name} ${mebibytes(conditions[key] ?? 0)}`);
  return [
    ...(assignments(conditions.env) === assignments(traced.env) ? [] : [assignments(conditions.env) || "no settings"]),
    ...changed("libc", conditions.libc),
    ...(conditions.memoryMax === null ? [] : [`memory.max ${mebibytes(conditions.memoryMax)}`]),
    ...size("ram", "RAM"),
    ...size("swap", "swap"),
    ...changed("cpus", counted(conditions.cpus, "processor")),
    ...changed("overcommit", `overcommit mode ${conditions.overcommit}`),
    ...changed("thp", `huge pages ${conditions.thp}`),
    ...size("rlimitAs", "RLIMIT_AS"),
    ...size("rlimitData", "RLIMIT_DATA"),
  ];
}

function headline({ kind, name, what }: Incident): string {
  return kind === "killed" ? `${name} is killed by ${what}` : `${name} is refused ${what}`;
}

function describeIncident(incident: Incident, { seconds, totalCalls }: Replay): string[] {
  const when = `${incident.seconds.toFixed(2)} s into the run (${percent(incident.seconds, seconds)})`;
  return [
    `${headline(incident)}, ${when}, at call ${withCommas(incident.call)} of ${withCommas(totalCalls)}`,
    ...incident.why.map((line) => `  ${line}`),
    ...(incident.kind === "refused" ? ["The replay stops there: the real program would have gone another way."] : []),
    "",
  ];
}

function peakLine({ peakAnonymous, realPeakAnonymous, incidents, traced, conditions }: Replay): string {
  const peak = `Peak${incidents.length > 0 ? " so far" : ""}: ${mebibytes(peakAnonymous)} of anonymous memory`;
  if (realPeakAnonymous === 0) return peak;
  const isComparable = incidents.length === 0 && areAlike(traced, conditions);
  return `${peak} (${isComparable ? "real" : "the traced run had"}: ${mebibytes(realPeakAnonymous)})`;
}

function partLine(part: keyof Breakdown, { breakdown, peakAnonymous }: Replay): string {
  const bytes = breakdown[part];
  return `  ${PART_NAMES[part].padEnd(28)}${mebibytes(bytes).padStart(11)}${percent(bytes, peakAnonymous).padStart(6)}`;
}

function arenaLines({ arenas, processes, breakdown, conditions, peakAnonymous }: Replay): string[] {
  if (conditions.libc === "musl" && breakdown.freed > peakAnonymous / 20) {
    return ["    in free slots, and in pages that the kernel may take back before it kills"];
  }
  const shown = arenas.slice(0, MOST_ARENAS).filter(({ freed }) => freed > breakdown.freed / 50);
  const line = (name: string, bytes: number, why: string): string =>
    `    ${name.padEnd(26)}${mebibytes(bytes).padStart(11)}  ${why}`.trimEnd();
  const lines = shown.map((waste) =>
    line(`${processes > 1 ? `${waste.process}, ` : ""}arena ${waste.arena}`, waste.freed, whatPins(waste))
  );
  const others = arenas.slice(shown.length);
  const bytes = others.reduce((sum, { freed }) => sum + freed, 0);
  return bytes > breakdown.freed / 50 ? [...lines, line(counted(others.length, "other arena"), bytes, "")] : lines;
}

function whatPins({ freed, atTop, cached, liveBlocks, pin }: ArenaWaste): string {
  if (atTop > freed / 2 || pin === null) return "at its top, not trimmed";
  if (cached > freed / 2) return "in thread caches and fast bins";
  const block = `${pin.state === "in use" ? "live" : "cached"} block of ${withCommas(pin.size)} bytes`;
  return `pinned by a ${block}${liveBlocks > 1 ? ` (${withCommas(liveBlocks)} live in all)` : ""}`;
}

function verdict(replay: Replay): string[] {
  const { breakdown, peakAnonymous, peakCharged, incidents, conditions } = replay;
  const fits = `It fits${
    replay.cutOff || replay.unfinished.includes(replay.program) ? " as far as the trace goes" : ""
  }`;
  const { freed, live, mappings } = breakdown;
  const { memoryMax, rlimitAs, rlimitData } = conditions;
  const lines = [];
  if (incidents.length === 0 && memoryMax !== null) {
    lines.push(`${fits}: with page tables and shared memory it is charged ${mebibytes(peakCharged)} at most.`);
  } else if (incidents.length === 0 && (rlimitAs ?? rlimitData) !== null) {
    lines.push(`${fits}: nothing is refused.`);
  } else if (peakCharged > peakAnonymous * 1.1 + 2 ** 22) {
    lines.push(`With page tables and shared memory, a cgroup would be charged ${mebibytes(peakCharged)}.`);
  }
  if (peakAnonymous < SMALL_PEAK || incidents.some(({ kind }) => kind === "refused")) return lines;
  if (freed > peakAnonymous / 5) {
    lines.push("Much of it is fragmentation, not a leak. 'brkmap tune' looks for a setting that helps.");
  } else if (live + mappings > peakAnonymous / 2) {
    lines.push("Most of it is in use. If that is more than the program needs, look for a leak or a cache.");
  }
  return lines;
}

/** A chart of memory over a run, in the form that `renderPlot` of the report module draws. */
export interface ReplayPlot {
  /** The program's name. */
  title: string;
  /** Short facts about the run. */
  facts: string[];
  /** The lines of `describeReplay`. */
  text: string;
  /** What the positions count. */
  unit: string;
  /** The times of the traced run. */
  positions: number[];
  /** The breakdown in layers, with the limit and the real memory. */
  charts: {
    title: string;
    layers: { name: string; values: number[] }[];
    limit?: { name: string; bytes: number };
    lines: { name: string; values: number[] }[];
  }[];
  /** The kills and the refusal, by their place among the positions. */
  marks: { kind: "kill" | "refusal"; index: number; label: string; why: string[] }[];
}

/** What `brkmap replay --html` draws. */
export function plotReplay(replay: Replay): ReplayPlot {
  const { timeline, conditions: { memoryMax } } = replay;
  const bottomUp = ["rest", "stacks", "mappings", "live", "overhead", "freed"] as const;
  return {
    title: printable(replay.program),
    facts: [...factsOf(replay), ...changesOf(replay)].map(printable),
    text: describeReplay(replay).join("\n"),
    unit: "ms",
    positions: timeline.map(({ seconds }) => Math.round(seconds * 1e5) / 100),
    charts: [{
      title: "Anonymous memory",
      layers: bottomUp.map((part) => ({ name: PART_NAMES[part], values: timeline.map((moment) => moment[part]) })),
      ...(memoryMax === null ? {} : { limit: { name: "memory.max", bytes: memoryMax } }),
      lines: replay.realPeakAnonymous === 0
        ? []
        : [{ name: "the traced run", values: timeline.map(({ real }) => real) }],
    }],
    marks: replay.incidents.map((incident) => ({
      kind: incident.kind === "killed" ? "kill" : "refusal",
      index: Math.max(0, timeline.findLastIndex(({ seconds }) => seconds <= incident.seconds)),
      label: printable(headline(incident)),
      why: incident.why.map(printable),
    })),
  };
}
