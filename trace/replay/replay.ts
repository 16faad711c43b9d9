import { describe } from "../../kernel/base/arguments.ts";
import { ChunkReader } from "../format/chunks.ts";
import { TraceError } from "../format/errors.ts";
import { playTrace } from "../format/merge.ts";
import { checkOptions, type ReplayOptions } from "./options.ts";
import type { Replay } from "./result.ts";
import { Run } from "./run.ts";
import { stopReason, warningsFor } from "./warnings.ts";

/**
 * Makes a traced program's calls again in the model, and says what memory they take. The trace may come in pieces of
 * any size, and is not kept. Throws `TraceError` if it cannot be read, and `LimitExceeded` if it is too much for the
 * model.
 */
export function replayTrace(trace: Uint8Array | Iterable<Uint8Array>, options: ReplayOptions = {}): Replay {
  if (typeof trace !== "object" || trace === null || !(Symbol.iterator in trace)) {
    throw new TypeError(`replayTrace takes a Uint8Array, or an iterable of them, but was given ${describe(trace)}`);
  }
  checkOptions(options);
  const pieces = (trace instanceof Uint8Array ? [trace] : trace)[Symbol.iterator]();
  try {
    return replayFile(new ChunkReader(pieces), options);
  } finally {
    pieces.return?.();
  }
}

function replayFile(file: ChunkReader, options: ReplayOptions): Replay {
  const run = new Run(options);
  let seconds = 0;
  playTrace(file, {
    beginStream: (number) => run.beginStream(number),
    advance(time): void {
      seconds = time / 1e6;
      if (run.setup?.model.hasStopped === false) run.setup.model.meter.advance(seconds);
    },
    progress: () => options.onProgress?.(file.position, run.calls),
  });
  const { isCutOff, header: { stopErrno } } = file;
  if (run.setup === null) {
    if (isCutOff) throw new TraceError("the trace is cut off before its first record");
    throw new TraceError(`the trace holds no process${stopErrno ? `, because ${stopReason(stopErrno)}` : ""}`);
  }
  const { model, program, traced, conditions } = run.setup;
  model.finish();
  const { peakAnonymous, breakdown, arenas, timeline } = model.meter.finish();
  const replay: Replay = {
    peakAnonymous,
    killed: model.incidents.filter(({ kind }) => kind === "killed").map(({ name }) => name),
    calls: model.calls,
    totalCalls: run.calls,
    realPeakAnonymous: run.real.peak,
    peakCharged: model.peakCharged,
    breakdown,
    arenas,
    incidents: model.incidents,
    systemCalls: model.systemCalls,
    pageFaults: model.pageFaults,
    program,
    processes: run.pids.size,
    threads: run.pids.size + run.threads,
    seconds,
    unfinished: isCutOff ? [] : run.unfinished,
    cutOff: isCutOff || stopErrno !== 0,
    traced,
    conditions,
    warnings: [],
    timeline,
  };
  replay.warnings = warningsFor(replay, run, file);
  return replay;
}
