// malloc's parameters, and the three ways to set them: mallopt, the MALLOC_ variables and GLIBC_TUNABLES.
import { KiB } from "../../kernel/base/units.ts";
import * as M from "../constants.ts";
import { chunkSizeFor } from "./chunk.ts";

export const CACHE_BINS = 64;
const LARGEST_CACHED = 1032;
const LARGEST_FAST = 160;
const INT_MAX = 2 ** 31 - 1;

export interface Parameters {
  /** The largest chunk that goes to a fast bin. */
  fastLimit: number;
  trimThreshold: number;
  /** Negative for a size_t above 2^63, which wraps when it is added and is huge when it is compared. */
  topPad: number;
  mmapThreshold: number;
  mmapMax: number;
  /** Whether freeing a mapped block still raises the two thresholds. Setting any of the four above ends that. */
  thresholdsMove: boolean;
  perturb: number;
  arenaTest: number;
  arenaMax: number;
  cacheBins: number;
  cacheCount: number;
  cacheUnsortedLimit: number;
  /** Bit 0 prints an error and bit 1 aborts. */
  checkAction: number;
}

/** Applies a value, read as a signed 64-bit number. */
type Setter = (parameters: Parameters, value: number) => boolean;

const asSize = (value: number): number => value < 0 ? value + 2 ** 64 : value;

function setter(key: Exclude<keyof Parameters, "thresholdsMove">, convert: (value: number) => number | null): Setter {
  const pinsThresholds = ["trimThreshold", "topPad", "mmapThreshold", "mmapMax"].includes(key);
  return (parameters, value) => {
    const converted = convert(value);
    if (converted === null) return false;
    parameters[key] = converted;
    if (pinsThresholds) parameters.thresholdsMove = false;
    return true;
  };
}

function upTo(max: number, convert: (value: number) => number = (value) => value): (value: number) => number | null {
  return (value) => asSize(value) <= max ? convert(value) : null;
}

const same = (value: number): number => value;
const setFastLimit = setter("fastLimit", upTo(LARGEST_FAST, (value) => (value + 8) & ~15));
const setTrimThreshold = setter("trimThreshold", asSize);
const setTopPad = setter("topPad", same);
const setMmapThreshold = setter("mmapThreshold", asSize);
const setArenaTest = setter("arenaTest", (value) => value === 0 ? null : asSize(value));
const setArenaMax = setter("arenaMax", (value) => value === 0 ? null : asSize(value));

const MALLOPT: Record<number, Setter> = {
  [M.M_MXFAST]: setFastLimit,
  [M.M_TRIM_THRESHOLD]: setTrimThreshold,
  [M.M_TOP_PAD]: setTopPad,
  [M.M_MMAP_THRESHOLD]: setMmapThreshold,
  [M.M_MMAP_MAX]: setter("mmapMax", same),
  [M.M_CHECK_ACTION]: setter("checkAction", (value) => value & 3),
  [M.M_PERTURB]: setter("perturb", same),
  [M.M_ARENA_TEST]: (parameters, value) => value <= 0 || setArenaTest(parameters, value),
  [M.M_ARENA_MAX]: (parameters, value) => value <= 0 || setArenaMax(parameters, value),
};

/** Each tunable's setter, and its older variable. */
const TUNABLES: Record<string, [Setter, string?]> = {
  top_pad: [setTopPad, "MALLOC_TOP_PAD_"],
  perturb: [setter("perturb", upTo(255)), "MALLOC_PERTURB_"],
  mmap_threshold: [setMmapThreshold, "MALLOC_MMAP_THRESHOLD_"],
  trim_threshold: [setTrimThreshold, "MALLOC_TRIM_THRESHOLD_"],
  mmap_max: [setter("mmapMax", upTo(INT_MAX)), "MALLOC_MMAP_MAX_"],
  arena_max: [setArenaMax, "MALLOC_ARENA_MAX"],
  arena_test: [setArenaTest, "MALLOC_ARENA_TEST"],
  tcache_max: [setter("cacheBins", upTo(LARGEST_CACHED, (value) => chunkSizeFor(value) / 16 - 1))],
  tcache_count: [setter("cacheCount", upTo(0xffff))],
  tcache_unsorted_limit: [setter("cacheUnsortedLimit", (value) => asSize(value) || Infinity)],
  mxfast: [setFastLimit],
};

/** Like glibc, this accepts a parameter that it does not know. */
export function setParameter(parameters: Parameters, parameter: number, value: number): boolean {
  return MALLOPT[parameter]?.(parameters, value) ?? true;
}

/** The values that the environment gives a tunable, in rising order of precedence. */
export function tunableValues(env: Readonly<Record<string, string>>, name: string, variable?: string): number[] {
  const prefix = `glibc.malloc.${name}=`;
  const entries = env.GLIBC_TUNABLES?.split(":").filter((entry) => entry.startsWith(prefix)) ?? [];
  const texts = entries.map((entry) => entry.slice(prefix.length));
  return (variable !== undefined && variable in env ? [env[variable], ...texts] : texts).map(parseNumber);
}

/** As strtoul reads it: hex, octal or decimal, up to the first other character, and 0 if there is none. */
function parseNumber(text: string): number {
  const [, sign, hex, octal, decimal] = /^[ \t]*([-+]?)(?:0x([0-9a-f]*)|0([0-7]*)|([0-9]*))/i.exec(text)!;
  const magnitude = BigInt(hex ? `0x${hex}` : octal ? `0o${octal}` : decimal ?? 0);
  return magnitude >= 2 ** 64 ? -1 : Number(BigInt.asIntN(64, sign === "-" ? -magnitude : magnitude));
}

export function parametersFrom(env: Readonly<Record<string, string>>): Parameters {
  const parameters: Parameters = {
    fastLimit: 128,
    trimThreshold: 128 * KiB,
    topPad: 128 * KiB,
    mmapThreshold: 128 * KiB,
    mmapMax: 65536,
    thresholdsMove: true,
    perturb: 0,
    arenaTest: 8,
    arenaMax: 0,
    cacheBins: CACHE_BINS,
    cacheCount: 7,
    cacheUnsortedLimit: Infinity,
    checkAction: 3,
  };
  for (const name in TUNABLES) {
    const [set, variable] = TUNABLES[name];
    if (env.GLIBC_TUNABLES === undefined && (variable === undefined || !(variable in env))) continue;
    for (const value of tunableValues(env, name, variable)) set(parameters, value);
  }
  return parameters;
}
