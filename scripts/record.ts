// Runs a scenario on real Linux in a throwaway QEMU guest, and prints the recording.
import { parse } from "@std/flags";
import { resolve } from "node:path";
import { CliError } from "../cli/errors.ts";
import { stderr, stdout } from "../cli/terminal/output.ts";
import { inputName, readText } from "../cli/files/text_input.ts";
import { ScenarioError } from "../scenario/syntax/errors.ts";
import { MAX_TEXT_LENGTH } from "../scenario/syntax/limits.ts";
import { printable } from "../scenario/text/printable.ts";
import { recordOnLinux, SetupError } from "./linux/record_on_linux.ts";

const USAGE = `Usage: deno task record [OPTIONS] FILE|-
       npm run record -- [OPTIONS] FILE|-

Runs a scenario on real Linux 6.12, in a QEMU guest with no network, and prints the recording.

  --raw          Give exact figures, without tolerances on those that vary from run to run
  --kernel PATH  Boot this vmlinuz (default: BRKMAP_KERNEL, or ~/.cache/brkmap/vmlinuz)`;

/** Tasks run in the project's root, but the user's paths start from where the command was typed. */
function fromCaller(path: string): string {
  const start = Deno.env.get("INIT_CWD") ?? Deno.cwd();
  return path === "-" || start === Deno.cwd() ? path : resolve(start, path);
}

function main(): number {
  const { _: files, raw, help, kernel, ...unknown } = parse(Deno.args, {
    boolean: ["raw", "help"],
    string: ["kernel"],
  });
  if (help) {
    stdout.line(USAGE);
    return 0;
  }
  if (files.length !== 1 || Object.keys(unknown).length > 0 || (kernel !== undefined && typeof kernel !== "string")) {
    stderr.line(USAGE);
    return 2;
  }
  const path = fromCaller(String(files[0]));
  try {
    // Nothing is printed before the end, so that a failed run leaves no half recording to be taken for a whole one.
    const recording = recordOnLinux(readText(path, MAX_TEXT_LENGTH).text, {
      raw,
      kernel: kernel && fromCaller(kernel),
    });
    for (const line of recording.slice(0, -1).split("\n")) stdout.line(printable(line));
    return 0;
  } catch (error) {
    if (error instanceof ScenarioError) stderr.line(error.format(inputName(path)));
    else if (error instanceof SetupError || error instanceof CliError) stderr.line(`record: ${error.message}`);
    else throw error;
    return 2;
  }
}

Deno.exitCode = main();
stdout.flush();
stderr.flush();
