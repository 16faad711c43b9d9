// Looks for the malloc settings under which a trace takes least memory: each setting alone, then the useful ones together.
import { knownOptions } from "../../kernel/base/arguments.ts";
import type { ReplayOptions } from "../replay/options.ts";
import { replayTrace } from "../replay/replay.ts";
import type { Replay } from "../replay/result.ts";

/** One choice of settings, and what it comes to. */
export interface Tuning {
  /** All of malloc's variables that are to be set. */
  env: Record<string, string>;
  /** The C library: the traced one, but for the row that tries musl. */
  libc: string;
  /** The peak, in bytes, as `Replay` has it. */
  peakAnonymous: number;
  /** The memory calls that reach the kernel. */
  systemCalls: number;
  /** The page faults that are taken. */
  pageFaults: number;
  /** Whether these are the settings that the program was traced with. */
  traced: boolean;
  /** Reasons to trust its figures less. */
  warnings: string[];
}

/** The machine to tune for, where it is not the traced one. */
export type TuneOptions = Pick<ReplayOptions, "cpus" | "thp" | "onProgress">;

type Env = Record<string, string>;

/** Settings of one group exclude each other. */
const ARENAS: Env[] = [1, 2, 4].map((count) => ({ MALLOC_ARENA_MAX: String(count) }));
const OTHER_GROUPS: Env[][] = [
  [4096, 16384, 65536, 131072].map((bytes) => ({ MALLOC_MMAP_THRESHOLD_: String(bytes) })),
  [{ MALLOC_TRIM_THRESHOLD_: "131072" }, { MALLOC_TOP_PAD_: "0" }, {
    MALLOC_TRIM_THRESHOLD_: "0",
    MALLOC_TOP_PAD_: "0",
  }],
  [
    { GLIBC_TUNABLES: "glibc.malloc.tcache_count=0" },
    { GLIBC_TUNABLES: "glibc.malloc.tcache_count=0:glibc.malloc.mxfast=0" },
  ],
];

/** A system call and a page fault each take in the order of a microsecond. */
export const costOf = ({ systemCalls, pageFaults }: Tuning): number => systemCalls + pageFaults;

function byRank(a: Tuning, b: Tuning): number {
  return a.peakAnonymous - b.peakAnonymous || costOf(a) - costOf(b) ||
    Object.keys(a.env).length - Object.keys(b.env).length;
}

function tuningOf(replay: Replay, traced = false): Tuning {
  const { conditions: { env, libc }, peakAnonymous, systemCalls, pageFaults, warnings } = replay;
  const ending = replay.unfinished.includes(replay.program)
    ? [`${replay.program} ended without exiting, as when killed, and a whole run may need more`]
    : [];
  return { env, libc, peakAnonymous, systemCalls, pageFaults, traced, warnings: [...warnings, ...ending] };
}

/** Asks for batches of replays, which the caller may make side by side, and returns the ranking. */
export function* search(): Generator<ReplayOptions[], Tuning[], Replay[]> {
  const [traced, ...others] = yield [{}, { libc: "musl" }];
  // A run that is cut short has a low peak, and is no cure.
  const survives = ({ incidents }: Replay): boolean => incidents.length === 0;
  const tunings = [
    tuningOf(traced, true),
    ...others.filter(survives).map((replay) => ({ ...tuningOf(replay), env: {} })),
  ];

  const unset = Object.fromEntries(Object.keys(traced.traced.env).map((name) => [name, ""]));
  const tried = new Map([[keyOf(traced.traced.env), tunings[0]]]);
  function* attempt(envs: Env[]): Generator<ReplayOptions[], void, Replay[]> {
    const fresh = [...new Map(envs.map((env) => [keyOf(env), env]))].filter(([key]) => !tried.has(key));
    const replays = yield fresh.map(([, env]) => ({ env: { ...unset, ...env } }));
    for (const replay of replays.filter(survives)) {
      tunings.push(tuningOf(replay));
      tried.set(keyOf(replay.conditions.env), tunings.at(-1)!);
    }
  }

  const mostThreads = traced.threads - traced.processes + 1;
  const groups = [ARENAS.filter((env) => Number(env.MALLOC_ARENA_MAX) < mostThreads), ...OTHER_GROUPS];
  yield* attempt([{}, ...groups.flat()]);

  const plain = (tried.get(keyOf({})) ?? tunings[0]).peakAnonymous;
  const useful = groups
    .flatMap((group) => group.flatMap((env) => tried.get(keyOf(env)) ?? []).sort(byRank).slice(0, 1))
    .filter(({ peakAnonymous }) => peakAnonymous < plain * 0.99)
    .sort(byRank)
    .map(({ env }) => env);
  // Fewer arenas and a threshold that stays put go well together, and cost little.
  const gentle = useful.filter((env) => "MALLOC_ARENA_MAX" in env).map((env) => ({
    ...env,
    MALLOC_MMAP_THRESHOLD_: "131072",
  }));
  yield* attempt([
    ...useful.slice(1).map((env) => ({ ...useful[0], ...env })),
    Object.assign({}, ...useful),
    ...gentle,
  ]);
  return tunings.sort(byRank);
}

function keyOf(env: Env): string {
  return JSON.stringify(Object.entries(env).sort());
}

/**
 * Replays a trace under each of the settings that matter, and ranks them by peak and then by cost. A trace that is too
 * large to hold is given as a function that reads it afresh.
 */
export function tuneTrace(trace: Uint8Array | (() => Iterable<Uint8Array>), options: TuneOptions = {}): Tuning[] {
  knownOptions(options, "tuneTrace", ["cpus", "thp", "onProgress"]);
  const replay = (more: ReplayOptions): Replay =>
    replayTrace(typeof trace === "function" ? trace() : trace, { ...options, ...more });
  const steps = search();
  let step = steps.next();
  while (!step.done) step = steps.next(step.value.map(replay));
  return step.value;
}
