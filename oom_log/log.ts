// The way from a log to its explanations: lines → messages → facts → reports → situations. Each step streams.
import { LogError } from "./errors.ts";
import type { Adjustment } from "./reason/adjustments.ts";
import { explain } from "./explanation.ts";
import type { Report } from "./read/report.ts";
import type { Explanation } from "./result.ts";
import { type Located, readFacts } from "./read/facts.ts";
import { readMessages } from "./read/lines.ts";
import { readReports } from "./read/gather.ts";
import { readSituation, type Situation } from "./reason/situation.ts";
import { counted } from "./write/words.ts";

/** A report of a log. */
export interface Entry {
  /** Its place among the log's reports, from 1. */
  number: number;
  situation: Situation;
  explanation: Explanation;
}

/** A victim can linger in the tables of the next few reports. */
const REMEMBERED_VICTIMS = 256;
/** Page allocation failures come in floods, all alike. */
const MOST_FAILURES = 20;

/**
 * The reports among the lines: those of the OOM killer, then the page allocation failures.
 * Throws if there is none; `name` is what that message calls the log.
 */
export function* readLog(
  lines: Iterable<string>,
  name: string,
  adjustments: Adjustment[] = [],
): Generator<Entry, void> {
  let lookalike = "";
  function* noteLookalike(facts: Iterable<Located>): Generator<Located, void> {
    for (const fact of facts) {
      if (fact.kind === "lookalike") lookalike ||= ` Line ${fact.line} shows ${fact.what}.`;
      else yield fact;
      if (fact.kind === "reaped") lookalike ||= ` Line ${fact.line} follows a report that is not in this log.`;
    }
  }
  const dying = new Set<number>();
  let number = 0;
  const entryFor = (report: Report): Entry => {
    const situation = readSituation(report);
    return { number: ++number, situation, explanation: explain(situation, number, adjustments, dying) };
  };
  const failures: Report[] = [];
  let skipped = 0;
  for (const report of readReports(noteLookalike(readFacts(readMessages(lines))))) {
    if (!report.refused) yield entryFor(report);
    else if (failures.length < MOST_FAILURES) failures.push(report);
    else skipped++;
    for (const pid of report.kills.keys()) dying.add(pid);
    for (const pid of dying) if (dying.size > REMEMBERED_VICTIMS) dying.delete(pid);
  }
  const last = failures.map(entryFor);
  if (skipped > 0) {
    last.at(-1)!.explanation.notes.push(`The log goes on with ${counted(skipped, "more such failure")}.`);
  }
  yield* last;
  if (number > 0) return;
  throw new LogError(
    `no OOM report in ${name}: it has no "invoked oom-killer" line, task table or "Killed process" line.` +
      `${lookalike} The kernel's log comes from dmesg or journalctl -k (add -b -1 for the boot before).`,
  );
}
