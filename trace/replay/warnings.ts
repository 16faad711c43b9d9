// The reasons to trust a replay less, in words.
import type { ChunkReader } from "../format/chunks.ts";
import { assignments, counted, listed, mebibytes, withCommas } from "../words.ts";
import { areAlike, THP_MODES } from "./options.ts";
import type { Replay } from "./result.ts";
import type { Run } from "./run.ts";

const MODELLED_GLIBCS = [36, 39];
const STOP_REASONS: Record<number, string> = {
  1: "it put itself in a seccomp sandbox",
  12: "the tracer ran out of memory",
  27: "the trace reached the limit on a file's size",
  28: "the disk was full",
  122: "the disk was full",
};

/** Why the tracer gave up, given the errno in the header. */
export function stopReason(errno: number): string {
  return STOP_REASONS[errno] ?? "the trace could not be written";
}

function differsFromReal({ peakAnonymous, realPeakAnonymous: real, incidents, traced, conditions }: Replay): boolean {
  if (real === 0 || incidents.length > 0 || !areAlike(traced, conditions) || conditions.swap > traced.swap) {
    return false;
  }
  // Samples of a small process are not that exact.
  return Math.abs(peakAnonymous - real) > Math.max(real / 10, 2 ** 20);
}

export function warningsFor(replay: Replay, run: Run, { header, isCutOff, isGrowing }: ChunkReader): string[] {
  const { traced, conditions, peakAnonymous, realPeakAnonymous } = replay;
  const otherGlibcs = [...run.glibcVersions].filter((minor) => !MODELLED_GLIBCS.includes(minor));
  const warnings = [
    isCutOff &&
    `the file is ${isGrowing ? "still being written" : "cut off"}, so the replay ends after ${
      withCommas(replay.totalCalls)
    } calls`,
    header.stopErrno !== 0 &&
    `the trace ${run.abandoned.size > 0 ? `of ${listed(run.abandoned)} ` : ""}ends early, because ${
      stopReason(header.stopErrno)
    }`,
    header.lostCalls > replay.totalCalls / 1000 &&
    `${withCommas(header.lostCalls)} calls went unrecorded, since a signal had interrupted the tracer`,
    run.ownMallocs.size > 0 &&
    `${
      listed(run.ownMallocs)
    } had a malloc of its own, not glibc's: that memory counts as mappings, and no setting or libc changes it`,
    run.awaited.size > 0 && !isCutOff &&
    `${
      listed(run.awaited.values())
    } ran without being traced: a static or setuid program, or one that could not open the trace`,
    !conditions.libc.startsWith("glibc") && assignments(conditions.env) !== assignments(traced.env) &&
    `${conditions.libc} does not read glibc's variables`,
    otherGlibcs.length > 0 &&
    `the program used glibc ${listed(otherGlibcs.map((minor) => `2.${minor}`))}, and the model has 2.36 and 2.39`,
    run.hasBlankPages && THP_MODES.indexOf(conditions.thp) < THP_MODES.indexOf(traced.thp) &&
    "the trace was made with huge pages, in which a page of zeros is taken to be unwritten",
    realPeakAnonymous === 0 && !isCutOff &&
    "the program could not read /proc, so its real peak and its data are missing",
    header.withoutPagemap > 0 &&
    `${
        counted(header.withoutPagemap, "process", "processes")
      } could not read /proc/self/pagemap, as after a change of user: ` +
      "pages that were only read count as written, and those copied after a fork are missed",
    differsFromReal(replay) &&
    `the replayed peak, ${mebibytes(peakAnonymous)}, is more than 10% from the real one, ${
      mebibytes(realPeakAnonymous)
    }`,
  ];
  return warnings.filter((warning) => warning !== false);
}
