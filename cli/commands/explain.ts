// brkmap explain: says why the OOM killer of a real kernel chose as it did.
import process from "node:process";
import { OOM_ADJ_MAX, OOM_EXEMPT } from "../../kernel/base/oom_score.ts";
import { LogError } from "../../oom_log/errors.ts";
import { type Entry, readLog } from "../../oom_log/log.ts";
import type { Adjustment } from "../../oom_log/reason/adjustments.ts";
import { checkTargets, nthEntry } from "../../oom_log/select.ts";
import { formatExplanation } from "../../oom_log/write/text.ts";
import { CliError } from "../errors.ts";
import { parseFlags } from "../flags.ts";
import { stdout } from "../terminal/output.ts";
import { inputName, readLines } from "../files/text_input.ts";

export const HELP = `Usage: brkmap explain LOG|- [OPTIONS]

Finds the kernel's OOM reports and page allocation failures in a log, such as the output of dmesg or journalctl -k.
Says for each what ran out, what held the memory, how the processes ranked, and what to look at or change.

  --adj NAME|PID=VALUE    Rank as if these processes had this oom_score_adj (repeatable)
  --all                   List every candidate, not just the first ten; with --json, allocation failures too
  --report N              Explain only the Nth report
  --json                  Print an array with an object for each report
  --scenario              Print a scenario that rebuilds the first report with a table and a victim, or the Nth`;

const FLAGS = { adj: "list", all: "switch", report: "value", json: "switch", scenario: "switch" } as const;
/** A whole report can arrive as one line. */
const LONGEST_LINE = 1024 * 1024;

export async function main(args: string[]): Promise<number> {
  const { flags, operands } = parseFlags(args, FLAGS);
  if (operands.length === 0) throw new CliError("explain needs a log, or - to read stdin: dmesg | brkmap explain -");
  if (operands.length > 1) throw new CliError(`explain takes one log, but got ${operands.length}`);
  if (flags.json && flags.scenario) throw new CliError("--json and --scenario cannot be used together");
  if (flags.report !== undefined && !/^[1-9]\d*$/.test(flags.report)) {
    throw new CliError(`--report needs a number from 1 up, but got '${flags.report}'`);
  }
  const adjustments = flags.adj.map(parseAdjustment);
  const name = inputName(operands[0]);
  try {
    let entries: Iterable<Entry> = readLog(readLines(operands[0], LONGEST_LINE), name, adjustments);
    if (flags.report !== undefined) entries = [nthEntry(entries, Number(flags.report), name)];
    if (flags.scenario) await printScenario(entries, adjustments);
    else if (flags.json) printJson(checkTargets(entries, adjustments), flags.all);
    else printText(checkTargets(entries, adjustments), flags.all);
  } catch (error) {
    throw error instanceof LogError ? new CliError(error.message) : error;
  }
  return 0;
}

function parseAdjustment(option: string): Adjustment {
  const [, target, value] = /^(.+)=([^=]*)$/s.exec(option) ?? [];
  if (target === undefined) throw new CliError(`--adj needs NAME=VALUE or PID=VALUE, but got '${option}'`);
  if (!/^[-+]?\d+$/.test(value) || Math.abs(Number(value)) > OOM_ADJ_MAX) {
    throw new CliError(`--adj ${target}: '${value}' is not a whole number from ${OOM_EXEMPT} to ${OOM_ADJ_MAX}`);
  }
  return { target, value: Number(value) + 0 };
}

async function printScenario(entries: Iterable<Entry>, adjustments: Adjustment[]): Promise<void> {
  // Only this needs the model.
  const { rebuildBest } = await import("../../oom_log/rebuild/rebuild.ts");
  stdout.write(rebuildBest(entries, adjustments));
}

function printText(entries: Iterable<Entry>, all: boolean): void {
  // Unwrapped sentences suit grep, and a terminal is where they are read.
  const layout = { all, width: stdout.isTerminal ? Math.min(process.stdout.columns || 80, 120) : Infinity };
  let separator = "";
  for (const { explanation } of entries) {
    const [title, ...lines] = formatExplanation(explanation, layout).split("\n");
    stdout.line(separator + [stdout.paint("bold", title), ...lines].join("\n"));
    separator = "\n";
    if (stdout.isTerminal) stdout.flush();
    if (stdout.closed) return;
  }
}

function printJson(entries: Iterable<Entry>, all: boolean): void {
  let [started, hasOom] = [false, false];
  try {
    for (const { explanation } of entries) {
      // Programs count the objects to count the OOM killer's runs.
      if (explanation.kind === "oom") hasOom = true;
      else if (hasOom && !all) return;
      stdout.write((started ? ",\n" : "[\n") + escapeControls(JSON.stringify(explanation, null, 2)));
      started = true;
      if (stdout.closed) return;
    }
  } finally {
    if (started) stdout.line("\n]");
  }
}

/** JSON allows these raw, but a terminal would obey them. */
function escapeControls(json: string): string {
  return json.replace(/[\x7f-\x9f\u2028-\u202e\u2066-\u2069]/g, (character) => {
    return `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`;
  });
}
