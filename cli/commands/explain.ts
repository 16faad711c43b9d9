// brkmap explain: says why the OOM killer of a real kernel chose as it did.
import process from "node:process";
import { didYouMean } from "../../scenario/text/suggest.ts";
import { CliError } from "../errors.ts";
import { parseFlags } from "../flags.ts";
import { type Adjustment, isTarget, parseAdjustment } from "../../oom_log/adjustments.ts";
import { type Entry, readLog } from "../../oom_log/log.ts";
import { formatExplanation } from "../../oom_log/text.ts";
import { counted } from "../../oom_log/words.ts";
import { stdout } from "../terminal/output.ts";
import { inputName, readLines } from "../files/text_input.ts";

export const HELP = `Usage: brkmap explain LOG|- [OPTIONS]

Finds the kernel's OOM reports in a log, such as the output of dmesg or journalctl -k, and says for each what ran out,
how the processes ranked, and what would have spared the victim.

  --adj NAME|PID=VALUE    Rank as if these processes had this oom_score_adj (repeatable)
  --all                   List every candidate, not just the first ten
  --report N              Explain only the Nth report
  --json                  Print an array with an object for each report
  --scenario              Print a scenario that rebuilds the first report with a table and a victim, or the Nth`;

const FLAGS = { adj: "list", all: "switch", report: "value", json: "switch", scenario: "switch" } as const;
/** A whole report can arrive as one line. */
const LONGEST_LINE = 1024 * 1024;
/** How many rows and reports may wait unprinted for an `--adj` to find its process. */
const MOST_HELD = 20_000;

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
  let entries: Iterable<Entry> = readLog(readLines(operands[0], LONGEST_LINE), name, adjustments);
  if (flags.report !== undefined) entries = only(entries, Number(flags.report), name);
  if (flags.scenario) await printScenario(entries, adjustments);
  else if (flags.json) printJson(checkTargets(entries, adjustments));
  else printText(checkTargets(entries, adjustments), flags.all);
  return 0;
}

function only(entries: Iterable<Entry>, wanted: number, name: string): Entry[] {
  let count = 0;
  for (const entry of entries) if (++count === wanted) return [entry];
  throw new CliError(`there is no report ${wanted}: ${name} has ${counted(count, "report")}`);
}

/** Passes the entries on, and fails if an adjustment fits none: before any output, unless the log is long. */
function* checkTargets(entries: Iterable<Entry>, adjustments: Adjustment[]): Generator<Entry, void> {
  let unmatched = adjustments;
  let weight = 0;
  const held: Entry[] = [];
  const names = new Set<string>();
  for (const entry of entries) {
    const { tasks } = entry.situation.table;
    unmatched = unmatched.filter((adjustment) => !tasks.some((task) => isTarget(adjustment, task)));
    held.push(entry);
    weight += 1 + tasks.length + entry.explanation.killed.length;
    if (unmatched.length === 0 || weight > MOST_HELD) yield* held.splice(0);
    else for (const task of tasks) names.add(task.name);
  }
  if (unmatched.length === 0) return;
  const { target } = unmatched[0];
  throw new CliError(`--adj ${target}: no task table has a process of that name or pid${didYouMean(target, names)}`);
}

async function printScenario(entries: Iterable<Entry>, adjustments: Adjustment[]): Promise<void> {
  // Only this needs the model.
  const { canRebuild, rebuild } = await import("../../oom_log/rebuild.ts");
  const merit = (entry: Entry): number => {
    const { table: { tasks }, victim } = entry.situation;
    const hasTargets = adjustments.every((adjustment) => tasks.some((task) => isTarget(adjustment, task)));
    const unmet = [hasTargets, canRebuild(entry), tasks.length > 0, victim !== null].indexOf(false);
    return unmet < 0 ? Infinity : unmet;
  };
  let best: Entry | undefined;
  for (const entry of entries) {
    if (!best || merit(entry) > merit(best)) best = entry;
    if (merit(best) === Infinity) break;
  }
  const [entry] = [...checkTargets([best!], adjustments)];
  stdout.write(rebuild(entry, adjustments));
}

function printText(entries: Iterable<Entry>, all: boolean): void {
  // Unwrapped sentences suit grep, and a terminal is where they are read.
  const layout = { all, width: stdout.isTerminal ? Math.min(process.stdout.columns || 80, 120) : Infinity };
  let separator = "";
  for (const { explanation, number } of entries) {
    const [title, ...lines] = formatExplanation(explanation, number, layout);
    stdout.line(separator + [stdout.paint("bold", title), ...lines].join("\n").trimEnd());
    separator = "\n";
    if (stdout.isTerminal) stdout.flush();
    if (stdout.closed) return;
  }
}

function printJson(entries: Iterable<Entry>): void {
  let started = false;
  try {
    for (const { explanation } of entries) {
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
