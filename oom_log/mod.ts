/**
 * Reads a real kernel's log, and says for each OOM report what ran out, who held the memory and why the victim died.
 *
 * ```ts
 * import assert from "node:assert/strict";
 * import { explainLog, formatExplanation, scenarioFromLog } from "./mod.ts";
 *
 * const log = `web invoked oom-killer: gfp_mask=0xcc0(GFP_KERNEL), order=0, oom_score_adj=0
 * memory: usage 102400kB, limit 102400kB, failcnt 9
 * [  pid  ]   uid  tgid total_vm      rss pgtables_bytes swapents oom_score_adj name
 * [     20]   999    20    16000    15000   163840        0             0 db
 * [     30]  1000    30    11000    10000   122880        0             0 web
 * Memory cgroup out of memory: Killed process 20 (db) total-vm:64000kB, anon-rss:60000kB, file-rss:0kB`;
 *
 * const [explanation] = explainLog(log);
 * assert.equal(explanation.spare?.oomScoreAdj, -201);
 * assert.match(formatExplanation(explanation), /db \(20\) has the most points/);
 * assert.equal(explainLog(log, { adj: { db: -201 } })[0].predicted, 30);
 * assert.match(scenarioFromLog(log), /^spawn db_20 /m);
 * ```
 *
 * @module
 */
import { describe, inRange, knownOptions } from "../kernel/base/arguments.ts";
import { OOM_ADJ_MAX, OOM_EXEMPT } from "../kernel/base/oom_score.ts";
import type { Explanation } from "./result.ts";
import { type Entry, readLog } from "./log.ts";
import type { Adjustment } from "./reason/adjustments.ts";
import { rebuildBest } from "./rebuild/rebuild.ts";
import { checkTargets, nthEntry } from "./select.ts";

export { LogError } from "./errors.ts";
export type { Named } from "./read/message.ts";
export type { Cause } from "./reason/cause.ts";
export type { Holder } from "./reason/tally.ts";
export type { Reason } from "./reason/verdict.ts";
export type { Candidate, Explanation } from "./result.ts";
export { formatExplanation, type FormatOptions } from "./write/text.ts";

/** The options of `explainLog` and `scenarioFromLog`. */
export interface LogOptions {
  /** Ranks as if these processes, by name or pid, had this `oom_score_adj`. */
  adj?: Record<string, number>;
  /** Takes only the Nth report, from 1. */
  report?: number;
}

const NAME = "the log";

/**
 * Explains each report in a log, which is its text or its lines.
 * Throws `LogError` if there is none, or if `adj` names a process that no report has.
 */
export function explainLog(log: string | Iterable<string>, options: LogOptions = {}): Explanation[] {
  const { entries, adjustments } = open(log, options, "explainLog");
  return Array.from(checkTargets(entries, adjustments), (entry) => entry.explanation);
}

/**
 * Writes a scenario that runs out of memory as the log's first whole report did, and kills the same process.
 * Throws `LogError` if no report says enough for that.
 */
export function scenarioFromLog(log: string | Iterable<string>, options: LogOptions = {}): string {
  const { entries, adjustments } = open(log, options, "scenarioFromLog");
  return rebuildBest(entries, adjustments);
}

function open(
  log: string | Iterable<string>,
  options: LogOptions,
  caller: string,
): { entries: Iterable<Entry>; adjustments: Adjustment[] } {
  if (typeof log?.[Symbol.iterator] !== "function" || ArrayBuffer.isView(log)) {
    throw new TypeError(`${caller} takes a log's text or its lines, but was given ${describe(log)}`);
  }
  knownOptions(options, caller, ["adj", "report"]);
  const { adj = {}, report } = options;
  if (typeof adj !== "object" || adj === null || Symbol.iterator in adj) {
    throw new TypeError("adj must be a plain object, such as { db: -500 }");
  }
  const adjustments = Object.entries(adj).map(([target, value]) => {
    return { target, value: inRange(value, `the oom_score_adj of ${target}`, OOM_EXEMPT, OOM_ADJ_MAX) };
  });
  const entries = readLog(typeof log === "string" ? log.split(/\r\n?|\n/) : log, NAME, adjustments);
  if (report === undefined) return { entries, adjustments };
  return { entries: [nthEntry(entries, inRange(report, "report", 1, 2 ** 32), NAME)], adjustments };
}
