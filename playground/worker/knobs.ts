// Finds the numbers of a scenario that deserve a slider, and the values that each may take.
import { GiB, KiB, MiB, TiB } from "../../kernel/mod.ts";
import { ScenarioError, surveyScenario } from "../../scenario/mod.ts";

const MOST_VARIABLES = 8;
/** Settings get sliders only while there are fewer than this. */
const FEW_KNOBS = 4;
const UNITS: Record<string, number> = { T: TiB, G: GiB, M: MiB, K: KiB };

/** Numbers that are written where they are used, the most telling first. */
const SETTINGS = [
  /(?<=^\s*echo\s+)(?<text>\d+[KMGT]?)\s*>\s*\/sys\/fs\/cgroup\/(?<name>[^\s$]+\/memory\.(?:max|high))\b/g,
  /(?<=^\s*machine\b[^#]*\b(?<name>ram|swap)=)(?<text>\d+[KMGT]?)(?=\s+[a-z_]+=|\s*(?:#|$))/g,
  /(?<=^[^#]*setrlimit\((?<name>RLIMIT_(?:AS|DATA|STACK|MEMLOCK)),\s*)(?<text>\d+[KMGT]?)\)/g,
  /(?<=^\s*echo\s+)(?<text>-?\d+)\s*>\s*\/proc\/(?:sys\/vm\/)?(?<name>overcommit_(?:memory|ratio)|[^\s$[]+\/oom_score_adj)\b/g,
];
/** They are sought in so many lines of this length. */
const REACH = 300;

/** A value on a line. */
export interface Knob {
  name: string;
  line: number;
  /** What the line has before it. */
  lead: string;
  text: string;
  /** Its choices, as they would be written, in ascending order. `text` is among them. */
  stops: string[];
}

/** The scenario's variables, and then its limits and settings. A scenario with a mistake has none. */
export function findKnobs(scenario: string): Knob[] {
  try {
    const { variables } = surveyScenario(scenario);
    const lines = scenario.split("\n");
    const knobs = variables.flatMap(({ name, line, from, text, value, isSize }) => {
      if (typeof value !== "number" || text.startsWith("0x") || /[A-Z]_|NULL/.test(text)) return [];
      return { name, line, lead: lines[line - 1].slice(0, from - 1), text, value, isSize };
    }).slice(0, MOST_VARIABLES).map(({ value, isSize, ...knob }) => (
      { ...knob, stops: stopsFor(knob.text, value, isSize, useOf(knob.name, scenario)) }
    ));
    return [...knobs, ...settingKnobs(lines).slice(0, Math.max(FEW_KNOBS - knobs.length, 0))];
  } catch (error) {
    if (error instanceof ScenarioError) return [];
    throw error;
  }
}

function settingKnobs(lines: string[]): Knob[] {
  const knobs = SETTINGS.flatMap((pattern) =>
    lines.slice(0, REACH).flatMap((source, i) =>
      Array.from(source.slice(0, REACH).matchAll(pattern), ({ index, groups }) => {
        const { name, text } = groups!;
        const value = parseInt(text) * (UNITS[text.at(-1)!] ?? 1);
        const stops = stopsFor(text, value, pattern !== SETTINGS.at(-1), name.split("/").at(-1));
        return { name, line: i + 1, lead: source.slice(0, index), text, stops };
      })
    )
  );
  const isAmbiguous = (name: string): boolean => knobs.filter((knob) => knob.name === name).length > 1;
  return knobs.map((knob) => isAmbiguous(knob.name) ? { ...knob, name: `${knob.name}, line ${knob.line}` } : knob);
}

/** The name of the file that a variable is written to, if any. */
function useOf(name: string, scenario: string): string | undefined {
  return new RegExp(`\\$\\{?${name}\\b\\}?\\s*>\\s*\\S*/(\\w+)`).exec(scenario)?.[1];
}

function stopsFor(text: string, value: number, isSize: boolean, use: string | undefined): string[] {
  const values = isSize && value >= 0
    ? [...use === "swap" ? [0] : [], ...around(value || 512 * MiB)]
    : counts(value, use);
  const sorted = [...new Set([...values, value])].sort((a, b) => a - b);
  return sorted.map((stop) => stop === value ? text : isSize ? written(stop) : String(stop));
}

function counts(value: number, file: string | undefined): number[] {
  const range = (from: number, to: number, by = 1): number[] =>
    Array.from({ length: (to - from) / by + 1 }, (_, i) => from + i * by);
  if (file === "overcommit_memory" || file === "panic_on_oom") return range(0, 2);
  if (file === "oom_score_adj" || value < 0) return range(-1000, 1000, 50);
  if (file === "overcommit_ratio" || file === "swappiness") return range(0, 200, 5);
  return value <= 16 ? range(0, Math.max(4 * value, 16)) : around(value);
}

/** From an eighth of a value to eight times it, in eight steps to a doubling. */
function around(value: number): number[] {
  const start = Math.floor(Math.log2(value)) - 3;
  const steps = Array.from({ length: 7 * 8 }, (_, i) => Math.ceil(2 ** (start + (i >> 3)) * (1 + i % 8 / 8)));
  return steps.filter((step) => step >= value / 8 && step <= value * 8 && Number.isSafeInteger(step));
}

function written(bytes: number): string {
  const [unit, size] = Object.entries(UNITS).find(([, size]) => bytes > 0 && bytes % size === 0) ?? [];
  // With a fraction it stays a size, and so keeps its slider's scale.
  return unit ? `${bytes / size!}${unit}` : bytes === 0 ? "0" : `${bytes / KiB}K`;
}
