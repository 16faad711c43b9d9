import { explainLog, formatExplanation } from "../../oom_log/mod.ts";

const MOST_SHOWN = 50;

export interface ExplainedLog {
  reports: { number: number; title: string; text: string }[];
  /** How many more the log has. */
  omitted: number;
}

/** `width` is in characters. */
export function explain({ log, width }: { log: string; width: number }): ExplainedLog {
  const explanations = explainLog(log);
  const reports = explanations.slice(0, MOST_SHOWN).map((explanation) => {
    const [title, ...lines] = formatExplanation(explanation, { width }).split("\n");
    return { number: explanation.number, title, text: lines.join("\n").replace(/^\n+|\n+$/g, "") };
  });
  return { reports, omitted: explanations.length - reports.length };
}
