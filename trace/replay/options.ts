// What to replay under: the traced conditions, but for those that the caller sets.
import { describe, inRange, knownOptions, text } from "../../kernel/base/arguments.ts";
import { MiB, TiB } from "../../kernel/base/units.ts";
import { type AllocatorClass, LIBC_NAMES, type LibcName } from "../../libc/mod.ts";
import type { Conditions } from "./result.ts";

/** How a replay is to differ from the traced run. Sizes are bytes. */
export interface ReplayOptions {
  /** malloc's variables, over those that each program was traced with. An empty value unsets one. */
  env?: Record<string, string>;
  /** The `memory.max` of a cgroup around all processes. There is none by default, whatever the traced run had. */
  memoryMax?: number;
  /** MemTotal. */
  ram?: number;
  /** SwapTotal. With `memoryMax` or `ram`, the default is none. */
  swap?: number;
  /** Processors, which limit glibc's arenas. */
  cpus?: number;
  /** `vm.overcommit_memory`. */
  overcommit?: 0 | 1 | 2;
  /** The mode of transparent huge pages. */
  thp?: "always" | "madvise" | "never";
  /** RLIMIT_AS of each process. */
  rlimitAs?: number;
  /** RLIMIT_DATA of each process. */
  rlimitData?: number;
  /** Another C library, or the class of an allocator. */
  libc?: LibcName | AllocatorClass;
  /** Called at least every 100,000 calls or so, with how far the replay has come. It may throw, to stop. */
  onProgress?: (bytesRead: number, calls: number) => void;
  /** Takes the replay as a scenario, line by line. */
  onScenarioLine?: (line: string) => void;
}

export const THP_MODES = ["never", "madvise", "always"] as const;
export const LARGEST_SIZE: number = 1024 * TiB;

const RANGES = {
  memoryMax: [0, LARGEST_SIZE],
  ram: [MiB, LARGEST_SIZE],
  swap: [0, LARGEST_SIZE],
  cpus: [1, 8192],
  overcommit: [0, 2],
  rlimitAs: [0, LARGEST_SIZE],
  rlimitData: [0, LARGEST_SIZE],
} as const;

export function checkOptions(options: ReplayOptions): void {
  knownOptions(options, "replayTrace", [...Object.keys(RANGES), "env", "thp", "libc", "onProgress", "onScenarioLine"]);
  for (const [name, [least, most]] of Object.entries(RANGES)) {
    const value = options[name as keyof typeof RANGES];
    if (value !== undefined) inRange(value, name, least, most);
  }
  const { env = {}, thp = "never", libc = "glibc" } = options;
  if (typeof env !== "object" || env === null || Symbol.iterator in env) {
    throw new TypeError('env must be a plain object of strings, such as { MALLOC_ARENA_MAX: "2" }');
  }
  for (const [name, value] of Object.entries(env)) text(value, `the variable ${name}`);
  if (!THP_MODES.includes(thp)) throw new RangeError(`thp must be always, madvise or never, but is ${describe(thp)}`);
  if (typeof libc !== "function" && !LIBC_NAMES.includes(libc)) {
    throw new RangeError(`libc must be one of ${LIBC_NAMES.join(", ")} or a class, but is ${describe(libc)}`);
  }
}

/** The nearest that the model has to glibc 2.`minor`. */
export function libcFor(minor: number): LibcName {
  return minor >= 38 ? "glibc-2.39" : "glibc";
}

export function withEnv(traced: Record<string, string>, { env }: ReplayOptions): Record<string, string> {
  return Object.fromEntries(Object.entries({ ...traced, ...env }).filter(([, value]) => value !== ""));
}

export function conditionsFor(traced: Conditions, options: ReplayOptions): Conditions {
  const { libc, memoryMax, ram } = options;
  return {
    env: withEnv(traced.env, options),
    libc: typeof libc === "function" ? libc.name || "your allocator" : libc ?? traced.libc,
    ram: ram ?? traced.ram,
    swap: options.swap ?? (memoryMax === undefined && ram === undefined ? traced.swap : 0),
    cpus: options.cpus ?? traced.cpus,
    overcommit: options.overcommit ?? traced.overcommit,
    thp: options.thp ?? traced.thp,
    memoryMax: memoryMax ?? null,
    rlimitAs: options.rlimitAs ?? traced.rlimitAs,
    rlimitData: options.rlimitData ?? traced.rlimitData,
  };
}

/** Whether the two come to the same as long as memory lasts. malloc goes other ways when address space is short. */
export function areAlike(a: Conditions, b: Conditions): boolean {
  const key = ({ env, libc, cpus, thp, rlimitAs, rlimitData, overcommit }: Conditions): string =>
    JSON.stringify([Object.entries(env).sort(), libc, cpus, thp, rlimitAs, rlimitData, overcommit]);
  return key(a) === key(b);
}
