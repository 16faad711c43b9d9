// The way from a log to its explanations: lines → messages → facts → reports → situations. Each step streams.
import { LogError } from "./errors.ts";
import type { Adjustment } from "./reason/adjustments.ts";
import { explain, type Explanation } from "./explanation.ts";
import { type Located, readFacts } from "./read/facts.ts";
import { readMessages } from "./read/lines.ts";
import { readReports } from "./read/reports.ts";
import { readSituation, type Situation } from "./reason/situation.ts";

/** A report of a log. */
export interface Entry {
  /** Its place among the log's reports, from 1. */
  number: number;
  situation: Situation;
  explanation: Explanation;
}

/** A victim can linger in the tables of the next few reports. */
const REMEMBERED_VICTIMS = 256;

/** The reports among the lines. Throws if there is none; `name` is what that message calls the log. */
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
  for (const report of readReports(noteLookalike(readFacts(readMessages(lines))))) {
    const situation = readSituation(report);
    yield { number: ++number, situation, explanation: explain(situation, number, adjustments, dying) };
    for (const pid of report.kills.keys()) dying.add(pid);
    for (const pid of dying) if (dying.size > REMEMBERED_VICTIMS) dying.delete(pid);
  }
  if (number > 0) return;
  throw new LogError(
    `no OOM report in ${name}: it has no "invoked oom-killer" line, task table or "Killed process" line.` +
      `${lookalike} The kernel's log comes from dmesg or journalctl -k (add -b -1 for the boot before).`,
  );
}
