// Runs episodes on Linux and on the model, and shrinks one that differs.
import { type Difference, runScenario } from "../../mod.ts";
import { recordOnLinux } from "../linux/record_on_linux.ts";
import type { Episode } from "./family.ts";
import { tryOnModel } from "./screening.ts";

/** How many statements the tries of one boot may have together. */
const STATEMENTS_PER_BOOT = 12_000;
const MARK = "# episode ";

export interface Comparison {
  recording: string;
  /** How many calls and writes to files Linux answered. */
  calls: number;
  /** The first difference in each episode that has one, by the episode's index. */
  differences: Map<number, Finding>;
}

export interface Finding {
  difference: Difference;
  /** How many statements of the episode have run by then. */
  statements: number;
}

/** One boot for all the episodes. Each gets names of its own, and its processes are killed when it is over. */
export function compare(machine: string, episodes: Episode[]): Comparison {
  const parts = episodes.map((episode, index) => {
    if (episodes.length === 1) return episode.join("\n");
    const kills = tryOnModel(machine, episode)!.survivors.map((name) => `kill ${name}`);
    return [MARK + index, ...episode, ...kills].join("\n").replace(/\bpod\d+/g, `pod${index}`);
  });
  const recording = recordOnLinux([`machine ${machine}`, ...parts].join("\n"));
  const lines = recording.split("\n");
  const differences = new Map<number, Finding>();
  const marks = lines.flatMap((line, number) => line.startsWith(MARK) ? [number] : []);
  for (const difference of runScenario(recording, { onLine: () => {}, rehearse: false }).differences) {
    const index = Math.max(0, marks.findLastIndex((mark) => mark < difference.line));
    if (differences.has(index)) continue;
    const upToIt = lines.slice(marks[index] ?? 0, difference.line);
    differences.set(index, { difference, statements: upToIt.filter((line) => !/^(#|\||machine)/.test(line)).length });
  }
  return {
    recording,
    calls: lines.filter((line) => /^(\S+: .*\)|echo .*) => (?!dead)/.test(line)).length,
    differences,
  };
}

/** Cuts ever smaller pieces out for as long as a difference stays, within a budget of boots. */
export function shrink(machine: string, episode: Episode, boots: number): Episode {
  for (let pieces = 2; boots > 0;) {
    const size = Math.ceil(episode.length / pieces);
    const starts = Array.from({ length: Math.ceil(episode.length / size) }, (_, i) => i * size).reverse();
    const without = (cuts: number[]): Episode => episode.filter((_, i) => !cuts.includes(i - i % size));
    const stillDiffer = (tries: number[][]): number[][] => {
      const valid = tries.filter((cuts) => tryOnModel(machine, without(cuts)) !== null)
        .slice(0, Math.ceil(STATEMENTS_PER_BOOT / episode.length));
      if (valid.length === 0) return [];
      boots--;
      const { differences } = compare(machine, valid.map(without));
      return valid.filter((_, index) => differences.has(index));
    };
    // First each piece alone, and then as many of the needless ones together as can go.
    const needless = stillDiffer(starts.map((start) => [start])).flat();
    const together = needless.length > 1
      ? stillDiffer(needless.map((_, i) => needless.slice(0, needless.length - i)))
      : [];
    if (needless.length === 0 && size === 1) break;
    if (needless.length > 0) episode = without(together[0] ?? needless.slice(0, 1));
    pieces = Math.min(needless.length > 0 ? Math.max(pieces, 8) : pieces * 4, episode.length);
  }
  return episode;
}
