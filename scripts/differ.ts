// Looks for differences between the model and real Linux, with seeded random scenarios or a real program's calls.
import { parse } from "@std/flags";
import { join } from "node:path";
import { describeDifference } from "../cli/difference.ts";
import { CACHE_FAMILIES } from "./differ/cache_families.ts";
import { compare, shrink } from "./differ/comparison.ts";
import type { Episode, Family } from "./differ/family.ts";
import { FILE_FAMILIES } from "./differ/file_families.ts";
import { HEAP_FAMILIES } from "./differ/heap_families.ts";
import { KERNEL_FAMILIES } from "./differ/kernel_families.ts";
import { LIBRARY_FAMILIES } from "./differ/library_families.ts";
import { PROC_FAMILIES } from "./differ/proc_families.ts";
import { traceProgram } from "./differ/program_trace.ts";
import { Random } from "./differ/random.ts";
import { RARE_FAMILIES } from "./differ/rare_families.ts";
import { RESIDENCE_FAMILIES } from "./differ/residence_families.ts";
import { screen } from "./differ/screening.ts";
import { SetupError } from "./linux/record_on_linux.ts";

const FAMILIES: Record<string, Family> = {
  ...HEAP_FAMILIES,
  ...LIBRARY_FAMILIES,
  ...KERNEL_FAMILIES,
  ...RARE_FAMILIES,
  ...PROC_FAMILIES,
  ...FILE_FAMILIES,
  ...RESIDENCE_FAMILIES,
  ...CACHE_FAMILIES,
};

const USAGE = `Usage: deno task differ [OPTIONS]
       npm run differ -- [OPTIONS]

Runs random scenarios on the model and on real Linux in QEMU, and shrinks each difference to a short recording.

  --family A,B       Only these of: ${Object.keys(FAMILIES).join(", ")}
  --seed N           The first seed (default 1). Each seed boots one guest for each family
  --seeds N          How many seeds (default 1)
  --program COMMAND  Instead, replay the allocator calls that this command makes
  --calls N          The most calls to take from it (default 200000)
  --boots N          The most boots to spend on shrinking one difference (default 20)
  --keep             Save the recordings that agree, too
  --out FOLDER       Where recordings go (default: differences)`;

const MAX_TRIES_PER_EPISODE = 200;
const DEFAULTS = { seed: 1, seeds: 1, calls: 200_000, boots: 20 };

type Options = typeof DEFAULTS & { families: string[]; program?: string; keep: boolean; out: string };

function readOptions(): Options {
  const { _: operands, family, program, keep, out, help, ...rest } = parse(Deno.args, {
    boolean: ["keep", "help"],
    string: ["family", "program", "out", "seed", "seeds", "calls", "boots"],
  });
  if (help) {
    console.log(USAGE);
    Deno.exit(0);
  }
  const families = family?.split(",") ?? Object.keys(FAMILIES);
  const problem = operands.map((operand) => `unexpected '${operand}'`)[0] ??
    families.filter((name) => !Object.hasOwn(FAMILIES, name)).map((name) => `there is no family '${name}'`)[0] ??
    Object.entries(rest).map(([name, value]) => {
      if (!Object.hasOwn(DEFAULTS, name)) return `unknown option --${name}`;
      return /^\d+$/.test(String(value)) ? undefined : `--${name} takes a whole number`;
    }).find(Boolean);
  if (problem !== undefined) throw new SetupError(`${problem}\n\n${USAGE}`);
  const numbers = Object.fromEntries(Object.entries(rest).map(([name, value]) => [name, Number(value)]));
  return { ...DEFAULTS, ...numbers, families, program, keep, out: out ?? "differences" };
}

function generate(family: Family, seed: number): { machine: string; episodes: Episode[] } {
  const random = new Random(seed);
  const machine = family.machine(random);
  const episodes: Episode[] = [];
  for (let tries = 0; episodes.length < family.episodesPerBoot; tries++) {
    if (tries > MAX_TRIES_PER_EPISODE * (episodes.length + 1)) {
      throw new SetupError(`the model takes hardly any episode of this family, on 'machine ${machine}'`);
    }
    const episode = screen(machine, family.episode(random, episodes.length), family.keepsCrashes ?? false);
    if (episode !== null) episodes.push(episode);
  }
  return { machine, episodes };
}

function save(options: Options, name: string, recording: string): string {
  Deno.mkdirSync(options.out, { recursive: true });
  const path = join(options.out, `${name}.mem`);
  Deno.writeTextFileSync(path, recording);
  return path;
}

/** Returns how many calls were compared, and how many episodes differed. */
function examine(options: Options, name: string, machine: string, episodes: Episode[]): [number, number] {
  const { recording, calls, differences } = compare(machine, episodes);
  console.log(`${name}: ${calls} calls in ${episodes.length} episodes, ${differences.size} differ`);
  if (options.keep || differences.size > 0) save(options, name, recording);
  for (const [index, { difference, statements }] of differences) {
    console.log(describeDifference(`${name}.mem`, difference).join("\n"));
    if (options.boots === 0) continue;
    // An episode may differ only because of what an earlier one left behind.
    const shrunk = compare(machine, [shrink(machine, episodes[index].slice(0, statements), options.boots)]);
    const path = shrunk.differences.size > 0 ? save(options, `${name}-${index}-shrunk`, shrunk.recording) : null;
    console.log(path === null ? "  it did not repeat on a guest of its own" : `  shrunk: ${path}`);
  }
  return [calls, differences.size];
}

function main(): number {
  const options = readOptions();
  const results: [number, number][] = [];
  if (options.program !== undefined) {
    results.push(examine(options, "program", "ram=2G", [traceProgram(options.program, options.calls)]));
  } else {
    for (let seed = options.seed; seed < options.seed + options.seeds; seed++) {
      for (const name of options.families) {
        const { machine, episodes } = generate(FAMILIES[name], seed);
        results.push(examine(options, `${name}-${seed}`, machine, episodes));
      }
    }
  }
  const [calls, differing] = results.reduce((sum, [a, b]) => [sum[0] + a, sum[1] + b], [0, 0]);
  console.log(`${calls} calls compared; ${differing} episodes differ`);
  return differing > 0 ? 1 : 0;
}

try {
  Deno.exitCode = main();
} catch (error) {
  if (!(error instanceof SetupError)) throw error;
  console.error(`differ: ${error.message}`);
  Deno.exitCode = 2;
}
