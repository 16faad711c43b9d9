// The options that `run` and `check` share.
import type { AllocatorClass } from "../libc/mod.ts";
import type { Integer } from "../scenario/syntax/integers.ts";
import { readInteger, readPresets } from "../scenario/run/variables.ts";
import { CliError } from "./errors.ts";
import type { Flags } from "./flags.ts";

export const SCENARIO_FLAGS = {
  "set": "list",
  "strict": "switch",
  "allocator": "value",

  "max-statements": "value",
  "max-stored-bytes": "value",
} as const;

export const SCENARIO_FLAGS_HELP = `  --set NAME=VALUE         Preset a variable, in place of the scenario's own value
  --strict                 Exit with 1 on a warning, or on a kill or refusal that the file does not expect
  --allocator MODULE       Use your own allocator in each process that has no libc=
  --max-statements N       Allow so many statements to run (default 50000000)
  --max-stored-bytes SIZE  Allow so much host memory for page contents (default 1G, at most 4G)`;

export interface ScenarioSettings {
  presets: Map<string, Integer>;
  maxStatements: number | undefined;
  maxStoredBytes: number | undefined;
  allocator?: AllocatorClass;
}

export async function readScenarioFlags(flags: Flags<typeof SCENARIO_FLAGS>): Promise<ScenarioSettings> {
  const settings = readFigures(flags);
  if (flags.allocator === undefined) return settings;
  const { loadAllocator } = await import("./files/allocator_module.ts");
  return { ...settings, allocator: await loadAllocator(flags.allocator) };
}

function readFigures(flags: Flags<typeof SCENARIO_FLAGS>): ScenarioSettings {
  try {
    return {
      presets: readPresets(flags.set.map(splitAssignment)),
      maxStatements: readLimit(flags["max-statements"], "--max-statements", 1, Number.MAX_SAFE_INTEGER),
      maxStoredBytes: readLimit(flags["max-stored-bytes"], "--max-stored-bytes", 2 ** 20, 2 ** 32),
    };
  } catch (error) {
    throw error instanceof RangeError ? new CliError(error.message) : error;
  }
}

function splitAssignment(text: string): [string, string] {
  const equals = text.indexOf("=");
  if (equals < 0) throw new CliError(`--set needs NAME=VALUE, not '${text}'`);
  return [text.slice(0, equals).trim(), text.slice(equals + 1)];
}

function readLimit(text: string | undefined, option: string, least: number, most: number): number | undefined {
  if (text === undefined) return undefined;
  const value = readInteger(text, option);
  if (value < least || value > most) throw new CliError(`${option} must be from ${least} to ${most}, not ${value}`);
  return Number(value);
}
