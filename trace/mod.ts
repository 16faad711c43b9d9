/**
 * Replays the trace of a real program, as `brkmap trace` writes it, under other settings and limits.
 *
 * ```ts ignore
 * import { describeReplay, replayTrace } from "./mod.ts";
 *
 * const trace = await Deno.readFile("app.trace");
 * const replay = replayTrace(trace, { env: { MALLOC_ARENA_MAX: "1" }, memoryMax: 256 * 2 ** 20 });
 * console.log(replay.peakAnonymous, replay.killed);
 * console.log(describeReplay(replay).join("\n"));
 * ```
 *
 * @module
 */

export { describeReplay, plotReplay, type ReplayPlot } from "./describe.ts";
export { isTrace } from "./format/chunks.ts";
export { TraceError } from "./format/errors.ts";
export type { ReplayOptions } from "./replay/options.ts";
export { replayTrace } from "./replay/replay.ts";
export type { ArenaWaste, Breakdown, Conditions, Incident, Moment, Replay } from "./replay/result.ts";
export { describeTuning } from "./tune/describe.ts";
export { type TuneOptions, tuneTrace, type Tuning } from "./tune/search.ts";
