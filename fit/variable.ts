// Checks the names that a search is given against the scenario.
import { describe } from "../kernel/base/arguments.ts";
import type { ScenarioOptions } from "../scenario/mod.ts";
import { readPresets } from "../scenario/run/variables.ts";
import { surveyScenario } from "../scenario/survey.ts";
import { ScenarioError } from "../scenario/syntax/errors.ts";
import { parseProgram } from "../scenario/parse/program.ts";
import { didYouMean } from "../scenario/text/suggest.ts";
import { hasUnit } from "./range.ts";

/** The variable's preset value or the constant that the scenario gives it. Null if it has neither. */
export function ownValue(
  text: string,
  name: string,
  set: NonNullable<ScenarioOptions["set"]>,
): { value: number; isSize: boolean } | null {
  if (typeof name !== "string") throw new TypeError(`vary must be the name of a variable, but is ${describe(name)}`);
  const presets = readPresets([[name, 0], ...Object.entries(set)]);
  const constants = constantsOf(text);
  const { presetsRead, presetsAssigned } = parseProgram(text, presets.keys());
  for (const preset of presets.keys()) {
    if (presetsRead.has(preset) || (preset !== name && presetsAssigned.has(preset))) continue;
    const known = constants.map((constant) => constant.name);
    const hint = didYouMean(preset, known) ||
      (known.length > 0
        ? `; it has ${known.join(", ")}`
        : `; give the value a name, as in '${preset} = 512M', and use that`);
    const problem = presetsAssigned.has(preset)
      ? "the scenario never uses it"
      : `the scenario has no such variable${hint}`;
    throw new RangeError(`cannot ${preset === name ? "vary" : "set"} ${preset}: ${problem}`);
  }
  const written = constants.find((constant) => constant.name === name);
  const value = Object.hasOwn(set, name) ? presets.get(name) : written?.value;
  return value === undefined
    ? null
    : { value: Number(value), isSize: hasUnit(set[name]) || (written?.isSize ?? false) };
}

/** Whether a process is among those that must live. */
export function mustLive(text: string, names: string[] | undefined): (process: string) => boolean {
  if (names === undefined) return () => true;
  if (!Array.isArray(names) || names.length === 0 || names.some((name) => typeof name !== "string")) {
    throw new TypeError("live must be a list of the names of processes");
  }
  const starts = /^[ \t]*spawn[ \t]+([\w.-]+)|:[ \t]*([\w.-]+)(?:\[[^\]\n]*\])?[ \t]*=[ \t]*(?:v?fork|posix_spawn)\b/gm;
  const known = new Set([...text.matchAll(starts)].map(([, spawned, forked]) => spawned ?? forked));
  const unknown = names.find((name) => !known.has(withoutIndex(name)));
  if (unknown !== undefined) {
    throw new RangeError(
      `cannot keep ${unknown} alive: the scenario starts no such process${didYouMean(unknown, known)}`,
    );
  }
  return (process) => names.includes(process) || names.includes(withoutIndex(process));
}

function withoutIndex(name: string): string {
  return name.replace(/\[.*/, "");
}

/** A scenario that leaves a variable to be preset cannot be surveyed. */
function constantsOf(text: string): ReturnType<typeof surveyScenario>["variables"] {
  try {
    return surveyScenario(text).variables;
  } catch (error) {
    if (error instanceof ScenarioError) return [];
    throw error;
  }
}
