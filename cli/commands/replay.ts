// brkmap replay
import { printable } from "../../scenario/text/printable.ts";
import { describeReplay, plotReplay, type Replay, type ReplayOptions } from "../../trace/mod.ts";
import { CliError } from "../errors.ts";
import { parseFlags } from "../flags.ts";
import { stderr, stdout } from "../terminal/output.ts";
import { readReplayFlags, REPLAY_FLAGS, REPLAY_FLAGS_HELP } from "../tracing/replay_flags.ts";
import { replayFile, replayQuietly } from "../tracing/trace_file.ts";

export const HELP: string = `Usage: brkmap replay FILE|- [OPTIONS]

Replays a trace from 'brkmap trace', and says what its peak is and where that went. With options, it says what the
same run would have taken under other conditions, and who would have been refused or killed.
Exits with 0 even if a process is killed, and with 2 for a file that cannot be replayed.

${REPLAY_FLAGS_HELP}
  --allocator MODULE       Your own allocator: a module whose default export is its class
  --html OUT               Also write a page that draws memory over the run
  --json                   Print the result as JSON
  --scenario               Print the calls as a scenario for 'brkmap run'`;

/** Ends a replay whose reader has gone. */
class OutputClosed extends Error {}

export async function main(args: string[]): Promise<number> {
  const kinds = { ...REPLAY_FLAGS, allocator: "value", html: "value", json: "switch", scenario: "switch" } as const;
  const { flags, operands } = parseFlags(args, kinds);
  if (operands.length === 0) throw new CliError("replay needs a trace, which 'brkmap trace -- COMMAND' makes");
  if (operands.length > 1) throw new CliError(`replay takes one trace, but got ${operands.length}`);
  if (flags.json && flags.scenario) throw new CliError("--json and --scenario both print; choose one");
  if (flags.libc && flags.allocator) throw new CliError("--libc and --allocator both name an allocator; choose one");
  const options = readReplayFlags(flags);
  if (flags.allocator) {
    options.libc = await (await import("../files/allocator_module.ts")).loadAllocator(flags.allocator);
  }
  const page = flags.html &&
    (await import("../files/safe_write.ts")).Destination.forOutput(flags.html, "the page", operands);

  const replay = flags.scenario ? printScenario(operands[0], options) : replayFile(operands[0], options);
  if (replay === null) return 0;
  if (flags.json) stdout.line(JSON.stringify({ ...replay, timeline: undefined }, null, 2));
  if (flags.json || flags.scenario) {
    for (const warning of replay.warnings) stderr.line(`warning: ${printable(warning)}`);
  } else {for (const line of describeReplay(replay)) {
      stdout.line(line.startsWith("warning:") ? stdout.paint("yellow", line) : line);
    }}
  if (page) {
    const { renderPlot } = await import("../../report/mod.ts");
    await page.write(new TextEncoder().encode(renderPlot(plotReplay(replay))));
  }
  return 0;
}

/** Null if the reader has gone. */
function printScenario(path: string, options: ReplayOptions): Replay | null {
  const onScenarioLine = (line: string): void => {
    if (stdout.closed) throw new OutputClosed();
    stdout.printableLine(line);
  };
  try {
    return (stdout.isTerminal ? replayQuietly : replayFile)(path, { ...options, onScenarioLine });
  } catch (error) {
    if (error instanceof OutputClosed) return null;
    throw error;
  }
}
