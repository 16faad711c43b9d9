// malloc's parameters, and what each setting does to them. environment.ts reads the settings that mallopt does not make.
import { KiB, MiB, PAGE_SIZE } from "../../kernel/base/units.ts";
import * as M from "../constants.ts";
import { CACHE_BINS } from "./bins/tcache.ts";
import { chunkSizeFor } from "./chunk.ts";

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
  /** Whether the environment asks for the checking allocator. */
  isChecking: boolean;
  /** The tunable of that name. The rest follow from it. */
  hugetlb: number;
  /** The size of a secondary heap's reservation, a power of two; and the least that is made writable at first. */
  heapSize: number;
  smallestHeap: number;
  /** Whether glibc first tries MAP_HUGETLB, and so never brk. */
  triesHugePool: boolean;
  /** The break moves in multiples of this. */
  breakUnit: number;
  /** From this size on, new memory gets MADV_HUGEPAGE. */
  adviceThreshold: number;
}

/** Applies a value, read as a signed 64-bit number. */
type Setter = (parameters: Parameters, value: number) => boolean;

const asSize = (value: number): number => value < 0 ? value + 2 ** 64 : value;

function setter(
  key: Exclude<keyof Parameters, "thresholdsMove" | "isChecking" | "triesHugePool">,
  convert: (value: number) => number | null,
): Setter {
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
const setCheckAction = setter("checkAction", (value) => value & 3);
const setArenaTest = setter("arenaTest", (value) => value === 0 ? null : asSize(value));
const setArenaMax = setter("arenaMax", (value) => value === 0 ? null : asSize(value));

const MALLOPT: Record<number, Setter> = {
  [M.M_MXFAST]: setFastLimit,
  [M.M_TRIM_THRESHOLD]: setTrimThreshold,
  [M.M_TOP_PAD]: setTopPad,
  [M.M_MMAP_THRESHOLD]: setMmapThreshold,
  [M.M_MMAP_MAX]: setter("mmapMax", same),
  [M.M_CHECK_ACTION]: setCheckAction,
  [M.M_PERTURB]: setter("perturb", same),
  [M.M_ARENA_TEST]: (parameters, value) => value <= 0 || setArenaTest(parameters, value),
  [M.M_ARENA_MAX]: (parameters, value) => value <= 0 || setArenaMax(parameters, value),
};

/** Each tunable's setter, and its older variable. */
export const TUNABLES: Record<string, [Setter, string?]> = {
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
  hugetlb: [setter("hugetlb", same)],
  check: [(parameters, value) => parameters.isChecking = setCheckAction(parameters, value), "MALLOC_CHECK_"],
};

/** Like glibc, this accepts a parameter that it does not know. */
export function setParameter(parameters: Parameters, parameter: number, value: number): boolean {
  return MALLOPT[parameter]?.(parameters, value) ?? true;
}

export function defaultParameters(): Parameters {
  return {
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
    isChecking: false,
    hugetlb: 0,
    heapSize: 64 * MiB,
    smallestHeap: 32 * KiB,
    triesHugePool: false,
    breakUnit: PAGE_SIZE,
    adviceThreshold: Infinity,
  };
}
