// brkmap grade
import { type AllocatorFault, checkAllocator, type WorkloadScore } from "../../libc/checker/mod.ts";
import { CliError } from "../errors.ts";
import { loadAllocator } from "../files/allocator_module.ts";
import { parseFlags } from "../flags.ts";
import { stdout } from "../terminal/output.ts";

export const HELP: string = `Usage: brkmap grade MODULE [OPTIONS]

Loads the allocator that MODULE exports, and checks its answers to some 35,000 calls. Each mistake comes with a short
scenario that shows it. An allocator without mistakes is scored beside the built-in ones.
Exits with 1 if the allocator is wrong, and with 2 if it cannot be loaded.

  --json                   Print the verdict as JSON`;

export async function main(args: string[]): Promise<number> {
  const { flags, operands } = parseFlags(args, { json: "switch" });
  if (operands.length !== 1) throw new CliError(`grade takes one module, but got ${operands.length}`);
  const [path] = operands;
  const verdict = checkAllocator(await loadAllocator(path));
  if (flags.json) stdout.line(JSON.stringify(verdict, null, 2));
  else if (verdict.faults.length > 0) showFaults(verdict.faults, path);
  else showScores(verdict.scores);
  return verdict.faults.length > 0 ? 1 : 0;
}

function showFaults(faults: AllocatorFault[], path: string): void {
  for (const { kind, message, story } of faults) {
    stdout.line(stdout.paint("red", `Wrong: ${kind}`));
    for (const line of ["", ...story.split("\n")]) stdout.printableLine(`    ${line}`.trimEnd());
    stdout.printableLine(`  ${message}.`);
    stdout.line("");
  }
  if (faults.length > 1) stdout.line("One mistake may show in several ways, so mend the first one first.");
  stdout.printableLine(
    `To step through a story, save it and: brkmap run story.mem --allocator ${path} --html story.html`,
  );
}

function showScores(scores: WorkloadScore[]): void {
  const figures = scores.map(({ utilisation, builtIn }) => [utilisation, ...Object.values(builtIn)]);
  const means = figures[0].map((_, column) => figures.reduce((sum, row) => sum + row[column], 0) / figures.length);
  const row = (label: string, cells: string[]): string =>
    label.padEnd(8) + cells.map((cell) => cell.padStart(11)).join("");
  const percent = (share: number): string => `${Math.round(100 * share)}%`;

  stdout.line(
    `${stdout.paint("green", "No mistake found.")} Utilisation is peak bytes in use over peak resident bytes.`,
  );
  stdout.line("");
  stdout.line(row("", ["yours", ...Object.keys(scores[0].builtIn)]));
  scores.forEach(({ workload }, index) => stdout.line(row(workload, figures[index].map(percent))));
  stdout.line(row("mean", means.map(percent)));
  stdout.line("");
  for (const { workload, description } of scores) stdout.line(workload.padEnd(8) + description);
}
