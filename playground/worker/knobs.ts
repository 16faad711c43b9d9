// Finds the numbers of a scenario that deserve a slider, and the values that each may take.
import { GiB, KiB, MiB, TiB } from "../../kernel/mod.ts";
import { ScenarioError, surveyScenario } from "../../scenario/mod.ts";

const MOST_KNOBS = 8;
const UNITS: Record<string, number> = { T: TiB, G: GiB, M: MiB, K: KiB };

/** A `name = text` on a line. */
export interface Knob {
  name: string;
  line: number;
  text: string;
  /** Its choices, as they would be written, in ascending order. `text` is among them. */
  stops: string[];
}

/** The scenario's variables, and then its machine's RAM and swap. A scenario with a mistake has none. */
export function findKnobs(scenario: string): Knob[] {
  try {
    const variables = surveyScenario(scenario).variables.flatMap(({ name, line, text, value, isSize }) => {
      if (typeof value !== "number" || text.startsWith("0x") || /[A-Z]_|NULL/.test(text)) return [];
      return knob(
        name,
        line,
        text,
        value,
        isSize && value >= 0 ? sizes(value) : counts(value, useOf(name, scenario)),
        isSize,
      );
    });
    return [...variables, ...machineKnobs(scenario)].slice(0, MOST_KNOBS);
  } catch (error) {
    if (error instanceof ScenarioError) return [];
    throw error;
  }
}

function machineKnobs(scenario: string): Knob[] {
  const machine = /^[ \t]*machine\b[^#\n]*/m.exec(scenario);
  if (!machine) return [];
  const line = scenario.slice(0, machine.index).split("\n").length;
  const options = machine[0].matchAll(/\b(ram|swap)=((\d+)([KMGT]?))(?=\s+[a-z_]+=|\s*$)/g);
  return Array.from(options, ([, name, text, digits, unit]) => {
    const value = Number(digits) * (UNITS[unit] ?? 1);
    return knob(name, line, text, value, [...name === "swap" ? [0] : [], ...sizes(value)], true);
  });
}

function knob(name: string, line: number, text: string, value: number, values: number[], isSize: boolean): Knob {
  const sorted = [...new Set([...values, value])].sort((a, b) => a - b);
  return {
    name,
    line,
    text,
    stops: sorted.map((stop) => stop === value ? text : isSize ? written(stop) : String(stop)),
  };
}

/** The name of the file that a variable is written to, if any. */
function useOf(name: string, scenario: string): string | undefined {
  return new RegExp(`\\$\\{?${name}\\b\\}?\\s*>\\s*\\S*/(\\w+)`).exec(scenario)?.[1];
}

function sizes(value: number): number[] {
  return value === 0 ? around(512 * MiB) : around(value);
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
