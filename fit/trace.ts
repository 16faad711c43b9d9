// Searches the limits under which a trace replays.
import { knownOptions } from "../kernel/base/arguments.ts";
import { MiB, TiB } from "../kernel/base/units.ts";
import { type Replay, type ReplayOptions, replayTrace } from "../trace/mod.ts";
import { type RangeOptions, readRange } from "./range.ts";
import type { Fit } from "./result.ts";
import { type Outcome, Trials } from "./trials.ts";

/** The options of `fitTrace`. */
export interface FitTraceOptions extends RangeOptions {
  /** The limit to vary: `memoryMax` by default. */
  vary?: "memoryMax" | "ram" | "rlimitAs" | "rlimitData";
  /** The other conditions of each replay. */
  replay?: ReplayOptions;
  /** Called before each replay. */
  onTrial?: (value: number) => void;
}

const LIMITS = ["memoryMax", "ram", "rlimitAs", "rlimitData"];
const UNLIMITED = 1024 * TiB;
/** The edge is nearly always next to the peak, and a replay is slow, so the first steps are short. */
const FIRST_STEP = 0.004;

/**
 * Finds the smallest limit under which a traced program is refused nothing and is not killed. It is replayed several
 * times, so a trace that comes in pieces is given as a function that starts them afresh.
 */
export function fitTrace(trace: Uint8Array | (() => Iterable<Uint8Array>), options: FitTraceOptions = {}): Fit {
  knownOptions(options, "fitTrace", ["vary", "from", "to", "replay", "onTrial"]);
  const { vary = "memoryMax", onTrial } = options;
  if (!LIMITS.includes(vary)) throw new RangeError(`cannot vary ${vary}: a trace has ${LIMITS.join(", ")}`);
  const { from, to } = readRange(options, null, [vary === "ram" ? MiB : 0, UNLIMITED]);
  let peak = 0;
  const trials = new Trials(true, (value): Outcome => {
    onTrial?.(value);
    const replay = replayTrace(typeof trace === "function" ? trace() : trace, { ...options.replay, [vary]: value });
    peak ||= Math.max(replay.peakCharged, replay.peakAnonymous, 1);
    return outcomeOf(replay);
  });
  if (trials.at(to).kind !== "works") return trials.result(vary, to);

  const within = (value: number): number => Math.max(from, Math.min(to, trials.round(value, Math.ceil)));
  const start = within(peak);
  const first = trials.at(start).kind;
  const end = first === "works" ? from : to;
  for (let value = start, step = FIRST_STEP; trials.at(value).kind === first && value !== end; step *= 4) {
    value = within(first === "works" ? Math.floor(start / (1 + step)) : start * (1 + step));
  }
  // glibc does without an arena that it cannot map, so more address space can leave less for the program.
  const [edge] = vary === "rlimitAs" ? trials.narrow() : [];
  for (const factor of edge ? [1.25, 1.5, 2, 3, 4] : []) trials.at(within(edge.value * factor));
  return trials.result(vary, start);
}

function outcomeOf({ incidents: [incident] }: Replay): Outcome {
  if (!incident) return { kind: "works" };
  const { kind, name, what, call, why } = incident;
  const event = kind === "killed" ? `${name} was killed` : `${name} was refused ${what}`;
  return { kind: "fails", failure: { line: null, what: `${event} after ${call} calls`, why } };
}
