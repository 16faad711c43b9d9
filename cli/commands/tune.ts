// brkmap tune
import { statSync } from "node:fs";
import { printable } from "../../scenario/text/printable.ts";
import { describeTuning, type Tuning } from "../../trace/mod.ts";
import { search } from "../../trace/tune/search.ts";
import { CliError, withFile } from "../errors.ts";
import { parseFlags } from "../flags.ts";
import { stderr, stdout } from "../terminal/output.ts";
import { readReplayFlags } from "../tracing/replay_flags.ts";
import { ReplayPool } from "../tracing/replay_pool.ts";

export const HELP: string = `Usage: brkmap tune FILE [OPTIONS]

Replays a trace under the malloc settings that matter, and under musl, on all cores. It ranks them by peak and then by
cost, and prints the line to paste into a shell or a Dockerfile.

  --cpus N                 Tune for a machine with so many processors, which limit glibc's arenas
  --thp MODE               Tune for one whose transparent huge pages are always, madvise or never
  --json                   Print the ranking as JSON, best first`;

export async function main(args: string[]): Promise<number> {
  const { flags, operands } = parseFlags(args, { cpus: "value", thp: "value", json: "switch" });
  if (operands.length === 0) throw new CliError("tune needs a trace, which 'brkmap trace -- COMMAND' makes");
  if (operands.length > 1) throw new CliError(`tune takes one trace, but got ${operands.length}`);
  const [path] = operands;
  if (path === "-" || withFile("read", path, () => statSync(path).isFIFO())) {
    throw new CliError("tune reads the trace many times, so it needs a file and not a pipe");
  }
  const machine = readReplayFlags(flags);
  const pool = new ReplayPool(path);
  const steps = search();
  let step = steps.next();
  try {
    while (!step.done) {
      step = steps.next(await pool.replayAll(step.value.map((options) => ({ ...machine, ...options }))));
    }
  } finally {
    pool.close();
  }
  const tunings = step.value;
  if (!flags.json) { for (const line of describeTuning(tunings)) stdout.line(line); }
  else {
    stdout.line(JSON.stringify(settingsOf(tunings), null, 2));
    for (const warning of tunings.find(({ traced }) => traced)!.warnings) stderr.line(`warning: ${printable(warning)}`);
  }
  return 0;
}

/** A script may apply any row's `env`, and no variable switches to musl. So that result goes in the traced row. */
function settingsOf(tunings: Tuning[]): object[] {
  const other = tunings.find(({ libc }) => libc === "musl");
  const musl = other &&
    { peakAnonymous: other.peakAnonymous, systemCalls: other.systemCalls, pageFaults: other.pageFaults };
  return tunings.filter((tuning) => tuning !== other).map((tuning) => tuning.traced ? { ...tuning, musl } : tuning);
}
