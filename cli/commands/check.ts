// brkmap check
import { ScenarioError, ScenarioWarning } from "../../scenario/syntax/errors.ts";
import { MAX_TEXT_LENGTH, withCommas } from "../../scenario/syntax/limits.ts";
import { printable } from "../../scenario/text/printable.ts";
import { parseProgram, type Program } from "../../scenario/parse/program.ts";
import { lineKeeper, runOnModel } from "../../scenario/run_scenario.ts";
import { describeDifference } from "../difference.ts";
import { encodeText } from "../files/encode.ts";
import type { TextFormat } from "../files/encoding.ts";
import { CliError } from "../errors.ts";
import { parseFlags } from "../flags.ts";
import { stderr, stdout } from "../terminal/output.ts";
import { Progress } from "../terminal/progress.ts";
import { Destination } from "../files/safe_write.ts";
import { findScenarios } from "../files/scenario_files.ts";
import { readScenarioFlags, SCENARIO_FLAGS, SCENARIO_FLAGS_HELP, type ScenarioSettings } from "../scenario_flags.ts";
import { inputName, readText } from "../files/text_input.ts";

export const HELP: string = `Usage: brkmap check FILE|FOLDER... [OPTIONS]

Runs each scenario, or each .mem file within a folder, and holds it against the results written in it.
Exits with 1 if any result differs, and with 2 for a mistake in a scenario.

  --update                 Write the results into the files, except into recordings of real Linux
${SCENARIO_FLAGS_HELP}`;

/** Later differences in a file mostly follow from the first. */
const MOST_DIFFERENCES_SHOWN = 5;

export async function main(args: string[]): Promise<number> {
  const { flags, operands } = parseFlags(args, { ...SCENARIO_FLAGS, update: "switch" });
  if (operands.length === 0) throw new CliError("check needs at least one scenario file or folder");
  if (flags.update && operands.includes("-")) throw new CliError("cannot update standard input; use 'brkmap run -'");
  return new Check(await readScenarioFlags(flags), flags).run(findScenarios(operands));
}

class Check {
  readonly #settings: ScenarioSettings;
  readonly #updating: boolean;
  readonly #strict: boolean;
  readonly #progress = new Progress();
  readonly #unusedPresets: Set<string>;
  #results = 0;
  #differences = 0;
  #updated = 0;
  #errors = 0;
  #warnings = 0;

  constructor(settings: ScenarioSettings, { update, strict }: { update: boolean; strict: boolean }) {
    this.#settings = settings;
    this.#updating = update;
    this.#strict = strict;
    this.#unusedPresets = new Set(settings.presets.keys());
  }

  async run(paths: string[]): Promise<number> {
    const usable = this.#updating ? await this.#surveyPresets(paths) : paths;
    for (const path of usable) await this.#attempt(path, () => this.#visit(path));
    this.#say(this.#summary(paths.length));
    if (this.#errors > 0) return 2;
    this.#refuseUnusedPreset();
    return this.#differences > 0 || (this.#strict && this.#warnings > 0) ? 1 : 0;
  }

  /** Catches a misspelt preset before any file is rewritten without it. Leaves out the files found faulty. */
  async #surveyPresets(paths: string[]): Promise<string[]> {
    const usable: string[] = [];
    for (const path of paths) {
      if (this.#unusedPresets.size === 0 || await this.#attempt(path, () => this.#load(path))) usable.push(path);
    }
    if (this.#errors > 0 && this.#unusedPresets.size > 0) return []; // A faulty file may be the one that has it.
    this.#refuseUnusedPreset();
    return usable;
  }

  /** Returns whether the file was free of mistakes. */
  async #attempt(path: string, action: () => unknown): Promise<boolean> {
    try {
      await action();
      return true;
    } catch (error) {
      if (error instanceof ScenarioError) this.#complain(error.format(inputName(path)));
      else if (error instanceof CliError) this.#complain(`brkmap: ${printable(error.message)}`);
      else throw error;
      return false;
    }
  }

  #refuseUnusedPreset(): void {
    for (const name of this.#unusedPresets) throw new CliError(`cannot set ${name}: no scenario has such a variable`);
  }

  #load(path: string): { program: Program; format: TextFormat } {
    const { text, format } = readText(path, MAX_TEXT_LENGTH);
    const program = parseProgram(text, this.#settings.presets.keys());
    for (const name of [...program.presetsRead, ...program.presetsAssigned]) this.#unusedPresets.delete(name);
    return { program, format };
  }

  #visit(path: string): void | Promise<void> {
    return this.#updating ? this.#update(path) : this.#check(inputName(path), this.#load(path).program);
  }

  #check(name: string, program: Program): void {
    const earlierWarnings = this.#warnings;
    let differences = 0;
    const checked = runOnModel(program, {
      ...this.#settings,
      tick: this.#progress.ticker(name),
      warnsOfIncidents: true,
      onWarning: (warning) => this.#warn(name, warning),
      onDifference: (difference) => {
        if (++differences <= MOST_DIFFERENCES_SHOWN) this.#say(describeDifference(name, difference).join("\n"));
      },
    });
    this.#results += checked;
    this.#differences += differences;
    if (checked === 0) {
      const reason = "nothing was checked, as no result is written in; --update writes them";
      this.#warn(name, new ScenarioWarning(reason, program.text, 0));
    }
    const file = printable(name);
    const warnings = this.#warnings - earlierWarnings;
    const warned = warnings > 0 ? `, ${count(warnings, "warning")}` : "";
    const fail = stdout.paint("red", "FAIL");
    if (differences > 0) this.#say(`${fail} ${file}: ${tally(differences, checked)}${warned}`);
    else if (checked === 0) {
      this.#say(
        `${
          this.#strict ? fail : stdout.paint("yellow", "none")
        } ${file}: no results are written in it; --update writes them`,
      );
    } else {this.#say(
        `${this.#strict && warned ? fail : stdout.paint("green", "ok  ")} ${file}: ${
          count(checked, "result")
        }${warned}`,
      );}
  }

  async #update(path: string): Promise<void> {
    // Made before the file is read, so that no edit from then on is lost.
    const destination = new Destination(path);
    const { program, format } = this.#load(path);
    if (program.isRecording) {
      throw new CliError(
        `will not update ${path}: its first comment or its measured machine line marks it as a recording of real ` +
          "Linux; record it again, or see the model's results with 'brkmap run'",
      );
    }
    const lines: string[] = [];
    const keep = lineKeeper("'brkmap run' prints a transcript of any length");
    runOnModel(program, {
      ...this.#settings,
      tick: this.#progress.ticker(path),
      inPlace: true,
      warnsOfIncidents: false,
      onLine: (line) => lines.push(keep(line + "\n")),
      onWarning: (warning) => this.#warn(path, warning),
    });
    const text = lines.join("");
    if (text === program.text) return this.#say(`unchanged ${printable(path)}`);
    await destination.write(encodeText(text, format));
    this.#updated++;
    this.#say(`updated   ${printable(path)}`);
  }

  #summary(files: number): string {
    const warned = this.#warnings > 0 ? `; ${count(this.#warnings, "warning")}` : "";
    const failed = warned + (this.#errors > 0 ? `; ${count(this.#errors, "file")} with an error` : "");
    if (this.#updating) return `${withCommas(this.#updated)} of ${count(files, "file")} updated${failed}`;
    const agreed = `${count(this.#results, "result")} ${this.#results === 1 ? "agrees" : "agree"}`;
    return `${count(files, "file")}: ${
      this.#differences > 0 ? tally(this.#differences, this.#results) : agreed
    }${failed}`;
  }

  #say(text: string): void {
    this.#progress.clear();
    stdout.line(text);
  }

  #warn(name: string, warning: ScenarioWarning): void {
    this.#warnings++;
    this.#tell(warning.format(name));
  }

  #complain(text: string): void {
    this.#errors++;
    this.#tell(text);
  }

  #tell(text: string): void {
    this.#progress.clear();
    stdout.flush();
    stderr.line(text);
    stderr.flush();
  }
}

function count(amount: number, noun: string): string {
  return `${withCommas(amount)} ${noun}${amount === 1 ? "" : "s"}`;
}

function tally(differences: number, results: number): string {
  return `${withCommas(differences)} of ${count(results, "result")} ${differences === 1 ? "differs" : "differ"}`;
}
