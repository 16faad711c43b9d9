// brkmap run
import { ScenarioError } from "../../scenario/syntax/errors.ts";
import { MAX_TEXT_LENGTH } from "../../scenario/syntax/limits.ts";
import { printable } from "../../scenario/text/printable.ts";
import { parseProgram } from "../../scenario/parse/program.ts";
import { runOnModel } from "../../scenario/run_scenario.ts";
import { CliError } from "../errors.ts";
import { parseFlags } from "../flags.ts";
import { stderr, stdout } from "../terminal/output.ts";
import { Progress } from "../terminal/progress.ts";
import { readScenarioFlags, SCENARIO_FLAGS, SCENARIO_FLAGS_HELP } from "../scenario_flags.ts";
import { inputName, readText } from "../files/text_input.ts";

export const HELP: string = `Usage: brkmap run FILE|- [OPTIONS]

Runs a scenario and prints its transcript: each statement with its result, and why anything failed or died.
Exits with 0 even if processes die, unless --strict is given, and with 2 for a mistake in the scenario.

  --html OUT               Also write a page that shows the run: a timeline, address spaces and heaps
  --strace                 Show the system calls beneath each statement
${SCENARIO_FLAGS_HELP}`;

const FAILED_RESULT = / => (?:\d+ then |NULL E|-1 E|E[A-Z]|SIG|dead)/;

/** Ends a run whose reader has gone. */
class OutputClosed extends Error {}

export async function main(args: string[]): Promise<number> {
  const { flags, operands } = parseFlags(args, { ...SCENARIO_FLAGS, strace: "switch", html: "value" });
  if (operands.length === 0) throw new CliError("run needs a scenario: a file, or - for standard input");
  if (operands.length > 1) throw new CliError(`run takes one scenario, but got ${operands.length}`);
  const settings = await readScenarioFlags(flags);
  const name = inputName(operands[0]);
  const progress = new Progress();
  const { text } = readText(operands[0], MAX_TEXT_LENGTH);
  const report = flags.html
    ? new (await import("../files/report_file.ts")).Report(flags.html, operands[0], text)
    : undefined;
  let warnings = 0;
  const complain = (message: string): void => {
    progress.clear();
    stdout.flush();
    stderr.line(message);
    stderr.flush();
  };
  const print = (line: string): void => {
    if (report) report.line(line);
    else if (stdout.closed && !flags.strict) throw new OutputClosed();
    if (stdout.isTerminal) progress.clear();
    if (stdout.hasColour) stdout.line(coloured(printable(line)));
    else stdout.printableLine(line);
  };
  try {
    const program = parseProgram(text, settings.presets.keys());
    for (const preset of settings.presets.keys()) {
      if (!program.presetsRead.has(preset) && !program.presetsAssigned.has(preset)) {
        throw new CliError(`cannot set ${preset}: ${name} has no such variable`);
      }
    }
    runOnModel(program, {
      ...settings,
      strace: flags.strace,
      warnsOfIncidents: flags.strict,
      onLine: print,
      onStep: report?.step.bind(report),
      onWarning(warning) {
        warnings++;
        complain(warning.format(name));
      },
      tick: progress.ticker(name),
    });
    await report?.write();
    return flags.strict && warnings > 0 ? 1 : 0;
  } catch (error) {
    if (error instanceof OutputClosed) return 0;
    if (!(error instanceof ScenarioError)) throw error;
    complain(error.format(name));
    return 2;
  } finally {
    progress.clear();
  }
}

function coloured(line: string): string {
  const start = line.trimStart();
  if (start.startsWith("#")) return stdout.paint(start.startsWith("# why:") ? "yellow" : "dim", line);
  if (start.startsWith("|")) return start.startsWith("| oom-kill:") ? stdout.paint("red", line) : line;
  return line.replace(/ => [^#]*/, (result) => stdout.paint(FAILED_RESULT.test(result) ? "red" : "green", result));
}
