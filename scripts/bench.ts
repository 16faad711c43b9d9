// Measures brkmap and its peers side by side, and prints medians and ratios as Markdown tables.
import { parse } from "@std/flags";
import { existsSync } from "node:fs";
import { cpus } from "node:os";
import { join } from "node:path";
import { costOf, inTurns, measure, pathOf, samplesInTurns, secondsFor, tryToRun } from "./bench/processes.ts";
import {
  crowd,
  forkingServer,
  longScript,
  mappingScript,
  swappingPods,
  terabytes,
  tracedScript,
} from "./bench/scenarios.ts";
import { median } from "./bench/timing.ts";

const LOADS = [["small", 64, 240, 1.0], ["mixed", 10_000, 1000, 1.25], ["large", 10_000, 16_000, 5.0]] as const;
const CLI = pathOf("../../cli/main.ts");
const WASM_TOOLS = "apt install clang lld wasi-libc libclang-rt-14-dev-wasm32";
const MiB = 2 ** 20;
/**
 * Left alone, the host's malloc gives freed arrays back to the kernel or not, by the luck of the collector's timing,
 * which swings the time to make one tenfold.
 */
const STEADY_MALLOC = { MALLOC_TRIM_THRESHOLD_: `${2 ** 30}`, MALLOC_MMAP_THRESHOLD_: `${2 ** 25}` };

const round = (value: number): string => Number(value.toPrecision(3)).toLocaleString("en");
const against = (
  ratio: number,
  limit: number,
): string[] => [ratio.toFixed(2), `${limit}${ratio > limit ? " MISSED" : ""}`];

function row(...cells: (string | number)[]): void {
  console.log(`| ${cells.map((cell) => typeof cell === "number" ? round(cell) : cell).join(" | ")} |`);
}

function table(title: string, ...headings: string[]): void {
  console.log(`\n${title}\n`);
  row(...headings);
  row(...headings.map(() => "---"));
}

/** The path of dlmalloc as WebAssembly, or null if it cannot be built. */
function buildWasm(folder: string): string | null {
  const [wasm, empty] = ["dlmalloc.wasm", "empty.c"].map((name) => join(folder, name));
  if (existsSync(wasm)) return wasm;
  Deno.writeTextFileSync(empty, "");
  const exports = ["malloc", "free", "calloc", "realloc", "aligned_alloc", "memset"].map((name) => `--export=${name}`);
  const options = ["--target=wasm32-wasi", "-O2", "-nostartfiles", `-Wl,--no-entry,${exports.join()}`];
  return tryToRun("clang", [...options, "-o", wasm, empty]) === null ? null : wasm;
}

/** Each peer's measurement, or what to install for it. */
function preparePeers(folder: string): Record<string, ((slots: number, spread: number) => number) | string> {
  const wasm = buildWasm(folder);
  const native = join(folder, "churn");
  const hasNative = tryToRun("gcc", ["-O2", "-fno-builtin", "-o", native, pathOf("churn.c")]) !== null;
  const hasThing = tryToRun(Deno.execPath(), ["run", "--allow-all", pathOf("churn.ts"), "thi.ng", "1", "1"]) !== null;
  return {
    "brkmap": (slots, spread) => measure("churn.ts", ["brkmap", slots, spread]),
    "wasm dlmalloc": wasm !== null
      ? (slots, spread) => measure("churn.ts", ["dlmalloc", slots, spread, wasm])
      : WASM_TOOLS,
    "native glibc": hasNative
      ? (slots, spread) => Number(tryToRun(native, [`${slots}`, `${spread}`]))
      : "apt install gcc",
    "thi.ng": hasThing ? (slots, spread) => measure("churn.ts", ["thi.ng", slots, spread]) : "npm install",
  };
}

function allocators(folder: string, rounds: number): void {
  const peers = Object.entries(preparePeers(folder));
  table("A free and a malloc, in ns", "Load", ...peers.map(([name]) => name), "brkmap ÷ dlmalloc", "Limit", "Range");
  for (const scale of [1, 10]) {
    for (const [load, slots, spread, limit] of LOADS) {
      const timers = peers.map(([name, peer]) => () => {
        // thi.ng walks a list of all its blocks, and its pool cannot hold ten large loads.
        if (typeof peer === "string" || (name === "thi.ng" && scale > 1)) return NaN;
        return peer(slots * scale, spread);
      });
      const samples = samplesInTurns(rounds, timers);
      const times = samples.map(median);
      const ratios = samples[0].map((time, round) => time / samples[1][round]);
      const range = [Math.min(...ratios), Math.max(...ratios)].map((ratio) => ratio.toFixed(2)).join("–");
      const ratio = Number.isNaN(times[1]) ? ["skipped", `${limit}`, ""] : [...against(median(ratios), limit), range];
      const label = scale > 1 ? `${load}, ${scale}× the slots` : load;
      row(label, ...times.map((time) => Number.isNaN(time) ? "skipped" : time), ...ratio);
    }
  }
  for (const [name, peer] of peers) {
    if (typeof peer === "string") console.log(`\n${name} was skipped: it needs ${peer}`);
  }
}

/** musl's records are checked on every call, and it maps and unmaps its groups, so its peer is musl itself. */
function musl(folder: string, rounds: number): void {
  const native = join(folder, "churn-musl");
  const isBuilt = tryToRun("musl-gcc", ["-O2", "-static", "-fno-builtin", "-o", native, pathOf("churn.c")]) !== null;
  table("A free and a malloc on musl, in ns", "Load", "brkmap", "native musl", "Ratio");
  for (const [load, slots, spread] of LOADS) {
    const [ours, theirs] = inTurns(rounds, [
      () => measure("churn.ts", ["musl", slots, spread]),
      () => isBuilt ? Number(tryToRun(native, [`${slots}`, `${spread}`])) : NaN,
    ]);
    row(load, ours, ...isBuilt ? [theirs, (ours / theirs).toFixed(2)] : ["skipped", "skipped"]);
  }
  if (!isBuilt) console.log("\nnative musl was skipped: it needs apt install musl-tools");
}

function calls(folder: string, rounds: number): void {
  const wasm = buildWasm(folder);
  table("Other calls under the small load, in ns", "Step", "brkmap", "wasm dlmalloc", "brkmap ÷ dlmalloc");
  for (
    const name of [
      "free and malloc in a thread",
      "free and malloc among 64 threads",
      "free and calloc",
      "free and aligned_alloc",
      "realloc",
      "memset",
      "frame and alloca",
      "malloc and free of 4 KiB",
      "50,000 mallocs, then their frees",
    ]
  ) {
    const [ours, theirs] = inTurns(rounds, [
      () => measure("calls.ts", ["brkmap", name]),
      () => wasm === null ? NaN : measure("calls.ts", ["dlmalloc", name, wasm]),
    ]);
    row(name, ours, ...wasm === null ? ["skipped", "skipped"] : [theirs, (ours / theirs).toFixed(2)]);
  }
  if (wasm === null) console.log(`\nwasm dlmalloc was skipped: it needs ${WASM_TOOLS}`);
}

function access(_folder: string, rounds: number): void {
  table("Access to 1 MiB of resident memory, in ns", "Operation", "brkmap", "Yardstick", "Its time", "Ratio", "Limit");
  const pairs = [
    ["words", "DataView", 4],
    ["words after faults", "DataView", 4],
    ["words four to a step", "DataView four to a step", 4],
    ["words in two blocks", "two DataViews", 4],
    ["words in 16 blocks", "DataView in 16 parts", 4],
    ["words at random", "DataView at random", 4],
    ["getUint32 of pages that a child shares", "DataView reads", 4],
    ["write", "set", 2],
    ["memset and write", "fill and set", 2],
    ["memmove", "set", 2],
    ["readInto", "set", 2],
    ["read", "set into a new array", 2],
  ] as const;
  for (const [name, yardstick, limit] of pairs) {
    const timers = [name, yardstick].map((each) => () => measure("operations.ts", [each, MiB], STEADY_MALLOC));
    const [ours, theirs] = inTurns(rounds, timers);
    row(name.replace("words", "getUint32 and setUint32"), ours, yardstick, theirs, ...against(ours / theirs, limit));
  }
}

function mappings(_folder: string, rounds: number): void {
  table("Calls among many mappings, in ns", "Calls", "100", "65,000", "650,000", "65,000 ÷ 100", "Limit");
  for (
    const name of [
      "mmap and munmap",
      "munmap and mmap at random",
      "munmap at random, mmap anywhere",
      "mprotect twice at random",
    ]
  ) {
    const times = inTurns(rounds, [100, 65_000, 650_000].map((count) => () => measure("operations.ts", [name, count])));
    row(name, ...times, ...against(times[1] / times[0], 3));
  }
}

function commands(folder: string): void {
  const file = join(folder, "scenario.mem");
  table("Whole commands", "Scenario", "Seconds", "MB", "At 10× the size: seconds", "MB");
  const scenarios: [string, string, (scale: number) => string][] = [
    ["Fill 1 TiB, fork, rewrite half", "check", terabytes],
    ["Spawn 10,000, then an OOM kill", "check", (scale) => crowd(10_000 * scale, "spawn")],
    ["Fork 10,000, then an OOM kill", "check", (scale) => crowd(10_000 * scale, "fork")],
    ["Fork 10,000, each after a malloc", "check", (scale) => forkingServer(10_000 * scale)],
    ["Swap among 10,000 cgroups", "check", (scale) => swappingPods(10_000 * scale)],
    ["A million lines of malloc and free", "run", (scale) => longScript(1e6 * scale)],
    ["A million lines that name each block anew", "run", (scale) => tracedScript(1e6 * scale)],
    ["500,000 lines of mmap, touch and munmap", "run", (scale) => mappingScript(500_000 * scale)],
  ];
  for (const [name, command, scenario] of scenarios) {
    row(
      name,
      ...[1, 10].flatMap((scale) => {
        Deno.writeTextFileSync(file, scenario(scale));
        return Object.values(costOf(CLI, command, file));
      }),
    );
  }
}

function start(folder: string, rounds: number): void {
  const [empty, file] = ["empty.js", "short.mem"].map((name) => join(folder, name));
  Deno.writeTextFileSync(empty, "");
  Deno.writeTextFileSync(file, "spawn app\napp: malloc(1)\n");
  table("Start-up, in ms", "Command", "Its time", "An empty script", "Ratio", "Limit");
  // With these Node takes longer to start, which would flatter the ratio.
  for (const name of ["NODE_EXTRA_CA_CERTS", "NODE_OPTIONS"]) Deno.env.delete(name);
  const isBuilt = tryToRun("node", [pathOf("../prepare.mjs")]) !== null;
  const deno = [Deno.execPath(), "run", "--allow-all"];
  const ways: [string, string[], string][] = [
    ["Deno, from source", deno, CLI],
    ["Deno, bundled", [...deno, "--v8-flags=--no-lazy"], pathOf("../../dist/esm/cli/main.js")],
    ["Node, the npm bin", ["node"], pathOf("../../dist/cjs/cli/main.js")],
  ];
  for (const [way, [program, ...options], script] of ways) {
    // An older build may be lying there, and its time would be taken for this one's.
    if (script !== CLI && !isBuilt) {
      row(way, "skipped: it needs npm install", "", "", "2");
      continue;
    }
    for (const args of [["--version"], ["run", file]]) {
      const timers = [[script, ...args], [empty]].map((command) => () => secondsFor(program, [...options, ...command]));
      const [ours, theirs] = inTurns(rounds * 7, timers);
      if (Number.isNaN(ours)) throw new Error(`${program} ${script} ${args[0]} failed`);
      row(`${way}: ${args[0]}`, ours * 1000, theirs * 1000, ...against(ours / theirs, 2));
    }
  }
}

const PARTS: Record<string, (folder: string, rounds: number) => void> = {
  allocators,
  musl,
  calls,
  access,
  mappings,
  commands,
  start,
};

const USAGE = `Usage: deno task bench [--rounds N] [${Object.keys(PARTS).join("|")}]...`;

const { _: operands, rounds = "5", help, h, ...unknown } = parse(Deno.args, {
  string: ["rounds"],
  boolean: ["help", "h"],
});
if (help || h) {
  console.log(USAGE);
  Deno.exit(0);
}
const wanted = operands.length > 0 ? operands.map(String) : Object.keys(PARTS);
if (
  !/^[1-9]\d*$/.test(rounds) || Object.keys(unknown).length > 0 || wanted.some((name) => !Object.hasOwn(PARTS, name))
) {
  console.error(USAGE);
  Deno.exit(2);
}
const folder = Deno.makeTempDirSync();
try {
  console.log(`Deno ${Deno.version.deno} on ${cpus().length} × ${cpus()[0].model}; medians of ${rounds} rounds`);
  for (const name of wanted) PARTS[name](folder, Number(rounds));
} finally {
  Deno.removeSync(folder, { recursive: true });
}
