// brkmap fit: finds the smallest limit, or the most workers, at which nothing is refused or killed.
import { statSync } from "node:fs";
import { showValue } from "../../fit/describe.ts";
import { describeFit, type Fit, fitScenario, fitTrace, type FitTraceOptions } from "../../fit/mod.ts";
import { LimitExceeded } from "../../kernel/mod.ts";
import { ScenarioError } from "../../scenario/mod.ts";
import { MAX_TEXT_LENGTH } from "../../scenario/syntax/limits.ts";
import { isTrace, TraceError } from "../../trace/mod.ts";
import { CliError, withFile } from "../errors.ts";
import { decodeText } from "../files/encoding.ts";
import { concat, inputName, readChunks } from "../files/text_input.ts";
import { type Flags, parseFlags } from "../flags.ts";
import { readScenarioFlags, SCENARIO_FLAGS } from "../scenario_flags.ts";
import { stderr, stdout } from "../terminal/output.ts";
import { readReplayFlags, REPLAY_FLAGS } from "../tracing/replay_flags.ts";
import { StatusLine } from "../tracing/status_line.ts";

export const HELP: string = `Usage: brkmap fit FILE|- --vary NAME [OPTIONS]
       brkmap fit TRACE [OPTIONS]

Finds the edge value of a scenario's variable at which nothing is refused or killed: the smallest limit or RAM, or the
most workers. For a trace, it finds the smallest memory limit. Exits with 1 if there is no edge.

  --vary NAME              The variable. For a trace: memory-max (the default), ram, rlimit-as or rlimit-data
  --from VALUE, --to VALUE Try only values in this range
  --live NAME[,NAME...]    Only these processes must live and be refused nothing (repeatable)
  --json                   Print an object, whose "value" is the answer

A scenario also takes --set, --allocator, --max-statements and --max-stored-bytes, as in brkmap run. A trace takes the
conditions of brkmap replay, such as --env and --swap.`;

const { strict: _, ...RUN_FLAGS } = SCENARIO_FLAGS;
const FOR_SCENARIOS = { ...RUN_FLAGS, live: "list" } as const;
const FLAGS = { vary: "value", from: "value", to: "value", json: "switch", ...FOR_SCENARIOS, ...REPLAY_FLAGS } as const;
const TRACE_LIMITS: Record<string, FitTraceOptions["vary"]> = {
  "memory-max": "memoryMax",
  "memory.max": "memoryMax",
  "ram": "ram",
  "rlimit-as": "rlimitAs",
  "rlimit-data": "rlimitData",
};

export async function main(args: string[]): Promise<number> {
  const { flags, operands } = parseFlags(args, FLAGS);
  if (operands.length === 0) throw new CliError("fit needs a scenario or a trace: a file, or - for standard input");
  if (operands.length > 1) throw new CliError(`fit takes one scenario or trace, but got ${operands.length}`);
  const name = inputName(operands[0]);
  const input = readInput(operands[0]);
  const status = new StatusLine();
  const onTrial = (value: number): void => status.show(`trying ${showValue(value, value >= 2 ** 20)}`);
  let fit: Fit;
  try {
    fit = typeof input === "string" ? await ofScenario(input, flags, onTrial) : ofTrace(input, flags, onTrial);
  } catch (error) {
    status.clear();
    if (error instanceof TraceError || error instanceof LimitExceeded) {
      throw new CliError(`cannot replay ${name}: ${error.message}`);
    }
    if (!(error instanceof ScenarioError)) throw error instanceof RangeError ? new CliError(error.message) : error;
    stderr.line(error.format(name));
    return 2;
  }
  status.clear();
  stdout.line(flags.json ? JSON.stringify(fit, null, 2) : describeFit(fit).join("\n"));
  return fit.value === null ? 1 : 0;
}

async function ofScenario(text: string, flags: Flags<typeof FLAGS>, onTrial: (value: number) => void): Promise<Fit> {
  refuseAny(flags, REPLAY_FLAGS, "a trace; a scenario sets that itself");
  const { vary, from, to } = flags;
  if (vary === undefined) {
    throw new CliError("fit needs --vary NAME, a variable of the scenario such as limit in 'limit = 512M'");
  }
  const { presets: _presets, ...limits } = await readScenarioFlags({ ...flags, strict: false });
  // As text, so that a unit still shows that the value is a size.
  const set = Object.fromEntries(flags.set.map((text) => /^\s*(.*?)\s*=(.*)$/s.exec(text)!.slice(1)));
  const live = flags.live.length > 0 ? flags.live.flatMap((names) => names.split(/ *, */)) : undefined;
  return fitScenario(text, { ...limits, vary, from, to, set, live, onTrial });
}

function ofTrace(trace: () => Iterable<Uint8Array>, flags: Flags<typeof FLAGS>, onTrial: (value: number) => void): Fit {
  refuseAny(flags, FOR_SCENARIOS, "a scenario, and this is a trace");
  const { vary: variable = "memory-max", from, to } = flags;
  if (!Object.hasOwn(TRACE_LIMITS, variable)) {
    throw new CliError(`cannot vary ${variable}: a trace has memory-max, ram, rlimit-as and rlimit-data`);
  }
  const [vary, replay] = [TRACE_LIMITS[variable]!, readReplayFlags(flags)];
  if (vary in replay) throw new CliError(`cannot both set and vary ${variable}; --from and --to give a range`);
  return { ...fitTrace(trace, { vary, from, to, replay, onTrial }), variable };
}

function refuseAny(flags: Record<string, unknown>, kinds: object, purpose: string): void {
  const given = Object.keys(kinds).find((name) => String(flags[name] ?? "") !== "");
  if (given) throw new CliError(`--${given} is for ${purpose}`);
}

/** A scenario's text, or a way to read a trace again and again. A pipe can be read only once, so it is kept. */
function readInput(path: string): string | (() => Iterable<Uint8Array>) {
  const chunks: Uint8Array[] = [];
  let size = 0;
  for (const chunk of readChunks(path)) {
    chunks.push(chunk);
    size += chunk.length;
    if (!isTrace(chunks[0]) && size > MAX_TEXT_LENGTH) {
      throw new CliError(
        `cannot read ${inputName(path)}: it is larger than the limit of ${MAX_TEXT_LENGTH / 2 ** 20} MiB`,
      );
    }
    if (
      chunks.length === 1 && isTrace(chunk) && path !== "-" && withFile("read", path, () => statSync(path)).isFile()
    ) {
      return () => readChunks(path);
    }
  }
  return chunks.length > 0 && isTrace(chunks[0]) ? () => chunks : decodeText(concat(chunks), inputName(path)).text;
}
