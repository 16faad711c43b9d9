// The options that set a replay's conditions.
import { MiB } from "../../kernel/base/units.ts";
import { MALLOC_TUNABLES, MALLOC_VARIABLES } from "../../libc/glibc/environment.ts";
import { LIBC_NAMES } from "../../libc/mod.ts";
import { readInteger } from "../../scenario/run/variables.ts";
import { didYouMean } from "../../scenario/text/suggest.ts";
import { LARGEST_SIZE, type ReplayOptions, THP_MODES } from "../../trace/replay/options.ts";
import { CliError } from "../errors.ts";
import type { Flags } from "../flags.ts";

export const REPLAY_FLAGS = {
  "env": "list",
  "memory-max": "value",
  "ram": "value",
  "swap": "value",
  "cpus": "value",
  "overcommit": "value",
  "thp": "value",
  "rlimit-as": "value",
  "rlimit-data": "value",
  "libc": "value",
} as const;

export const REPLAY_FLAGS_HELP: string =
  `  --env NAME=VALUE         Set one of malloc's variables, such as MALLOC_ARENA_MAX=2; an empty value unsets it
  --memory-max SIZE        Run in a cgroup with this limit, as a container does
  --ram SIZE               The machine's memory
  --swap SIZE              Its swap (with either option above, none by default)
  --cpus N                 Its processors, which limit glibc's arenas
  --overcommit 0|1|2       Its vm.overcommit_memory
  --thp MODE               Its transparent huge pages: always, madvise or never
  --rlimit-as SIZE         Each process's limit on its address space, as ulimit -v sets
  --rlimit-data SIZE       Each process's limit on its data, as ulimit -d sets
  --libc NAME              Another C library: ${LIBC_NAMES.join(", ")}`;

/** The result has no key for an option that was not given. */
export function readReplayFlags(flags: Partial<Flags<typeof REPLAY_FLAGS>>): ReplayOptions {
  const overcommit = oneOf(flags.overcommit, "--overcommit", ["0", "1", "2"]);
  const options = {
    env: flags.env?.length ? Object.fromEntries(flags.env.map(readVariable)) : undefined,
    memoryMax: readNumber(flags["memory-max"], "--memory-max", 0),
    ram: readNumber(flags.ram, "--ram", MiB),
    swap: readNumber(flags.swap, "--swap", 0),
    cpus: readNumber(flags.cpus, "--cpus", 1, 8192),
    overcommit: overcommit === undefined ? undefined : Number(overcommit),
    thp: oneOf(flags.thp, "--thp", THP_MODES),
    rlimitAs: readNumber(flags["rlimit-as"], "--rlimit-as", 0),
    rlimitData: readNumber(flags["rlimit-data"], "--rlimit-data", 0),
    libc: oneOf(flags.libc, "--libc", LIBC_NAMES),
  };
  return Object.fromEntries(Object.entries(options).filter(([, value]) => value !== undefined));
}

function oneOf(text: string | undefined, option: string, choices: readonly string[]): string | undefined {
  if (text === undefined || choices.includes(text)) return text;
  throw new CliError(`${option} must be one of ${choices.join(", ")}, not '${text}'`);
}

function readNumber(text: string | undefined, option: string, least: number, most = LARGEST_SIZE): number | undefined {
  if (text === undefined) return undefined;
  try {
    const value = readInteger(text, option);
    if (value >= least && value <= most) return Number(value);
    throw new CliError(`${option} must be from ${least} to ${most}, not ${value}`);
  } catch (error) {
    throw error instanceof RangeError ? new CliError(error.message) : error;
  }
}

/** A setting that glibc would ignore or misread is refused, since its replay would look like an answer. */
function readVariable(assignment: string): [string, string] {
  const [, name, value] = /^([^=]*)=(.*)$/s.exec(assignment) ?? [];
  if (name === undefined) throw new CliError(`--env needs NAME=VALUE, not '${assignment}'`);
  if (name !== "GLIBC_TUNABLES") requireSetting(name, value, [...MALLOC_VARIABLES, "GLIBC_TUNABLES"]);
  for (const entry of name === "GLIBC_TUNABLES" ? value.split(":") : []) {
    const [tunable, number = "nothing"] = entry.split("=");
    if (entry !== "" && !/^glibc\.(cpu|rtld|pthread|elision|mem|gmon)\./.test(entry)) {
      requireSetting(tunable, number, MALLOC_TUNABLES);
    }
  }
  return [name, value];
}

function requireSetting(name: string, value: string, known: readonly string[]): void {
  if (!known.includes(name)) {
    throw new CliError(
      `glibc's malloc does not read ${name}${didYouMean(name, known) || `; it reads ${known.join(", ")}`}`,
    );
  }
  if (!/^(-?\d+|0x[\da-f]+|)$/i.test(value)) {
    throw new CliError(`${name} takes a plain number, without a unit, not '${value}'`);
  }
}
