// brkmap grade
import { MiB } from "../../kernel/base/units.ts";
import { type AllocatorFault, checkAllocator, type WorkloadScore } from "../../libc/checker/mod.ts";
import type { AllocatorClass, LibcName } from "../../libc/mod.ts";
import { CliError } from "../errors.ts";
import { loadAllocator } from "../files/allocator_module.ts";
import { parseFlags } from "../flags.ts";
import { stdout } from "../terminal/output.ts";

export const HELP: string = `Usage: brkmap grade MODULE [OPTIONS]

Loads the allocator that MODULE exports, and checks its answers to some 35,000 calls. Each mistake comes with a short
scenario that shows it. An allocator without mistakes is scored beside the built-in ones.
Exits with 1 if the allocator is wrong, and with 2 if it cannot be loaded.

  --trace FILE             Also replay a trace from 'brkmap trace' on each, and compare their peaks
  --json                   Print the verdict as JSON`;

interface TracePeak {
  allocator: string;
  peakAnonymous: number;
  /** Why the replay did not reach the end. */
  incident: string | null;
}

export async function main(args: string[]): Promise<number> {
  const { flags, operands } = parseFlags(args, { json: "switch", trace: "value" });
  if (operands.length !== 1) throw new CliError(`grade takes one module, but got ${operands.length}`);
  const [path] = operands;
  if (flags.trace === "-") throw new CliError("--trace needs a file, since it is read once for each allocator");
  const allocator = await loadAllocator(path);
  const { faults, scores } = checkAllocator(allocator);
  const rivals = Object.keys(scores[0]?.builtIn ?? {}) as LibcName[];
  const trace = flags.trace && faults.length === 0 ? await replayOnEach(flags.trace, allocator, rivals) : undefined;
  if (flags.json) stdout.line(JSON.stringify({ faults, scores, trace }, null, 2));
  else if (faults.length > 0) showFaults(faults, path);
  else showScores(scores, trace);
  return faults.length > 0 || trace?.[0].incident ? 1 : 0;
}

/** The user's allocator comes first. */
async function replayOnEach(path: string, allocator: AllocatorClass, rivals: LibcName[]): Promise<TracePeak[]> {
  const { replayFile } = await import("../tracing/trace_file.ts");
  return [allocator, ...rivals].map((libc) => {
    const { conditions, peakAnonymous, incidents: [first] } = replayFile(path, { libc });
    const incident = first ? `${first.name} is ${first.kind} at call ${first.call}: ${first.why.join(" ")}` : null;
    return { allocator: conditions.libc, peakAnonymous, incident };
  });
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

function showScores(scores: WorkloadScore[], trace?: TracePeak[]): void {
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
  if (trace) stdout.line(row("trace", trace.map(peakOf)));
  stdout.line("");
  for (const { workload, description } of scores) stdout.line(workload.padEnd(8) + description);
  if (trace) stdout.line("trace".padEnd(8) + "the traced program's peak of anonymous memory: less is better");
  for (const { allocator, incident } of trace ?? []) {
    if (incident) stdout.printableLine(`With ${allocator}, ${incident}`);
  }
}

function peakOf({ peakAnonymous, incident }: TracePeak): string {
  return incident ? "fails" : `${(peakAnonymous / MiB).toFixed(1)} MiB`;
}
