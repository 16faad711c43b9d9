// Times tracing and replay beside heaptrack and heaptrack_print, on the same programs in the same run.
// Usage: deno run -A scripts/trace_bench.ts [--rounds=N] [--cpu] [PART OF A NAME...]
// Each figure is the median of the rounds: of elapsed time, or with --cpu of processor time, for a busy machine.
import { median } from "./bench/timing.ts";
import { PROGRAMS } from "./traces/programs.ts";
import { MAIN, Workshop } from "./traces/workshop.ts";

const rounds = Number(Deno.args.find((word) => word.startsWith("--rounds="))?.split("=")[1] ?? 5);
const wanted = Deno.args.filter((word) => !word.startsWith("--"));
// heaptrack does not follow children, so these have none.
const NAMES = wanted.length > 0 ? wanted : ["Python, 8", "Python, JSON", "Perl", "sqlite3", "jq"];
const BRKMAP = [Deno.execPath(), "run", "-A", "--no-config", MAIN];

const workshop = new Workshop();

function seconds(command: string[]): number {
  const script = `TIMEFORMAT='%3R %3U %3S'; time "$@" > out.txt 2> err.txt`;
  const { success, stderr } = workshop.run(["bash", "-c", script, "bash", ...command], { LC_NUMERIC: "C" });
  if (!success) throw new Error(`${command[0]} failed: ${Deno.readTextFileSync(`${workshop.folder}/err.txt`)}`);
  const [elapsed, user, system] = new TextDecoder().decode(stderr).split(" ").map(Number);
  return Deno.args.includes("--cpu") ? user + system : elapsed;
}

function round(command: string[]): number[] {
  const times = [
    seconds(command),
    seconds([...BRKMAP, "trace", "-o", "run.trace", "--", ...command]),
    seconds(["heaptrack", "-o", "heap", ...command]),
  ];
  const recording = [...Deno.readDirSync(workshop.folder)].find(({ name }) => name.startsWith("heap."))!.name;
  return [...times, seconds(["heaptrack_print", recording]), seconds([...BRKMAP, "replay", "--json", "run.trace"])];
}

try {
  seconds([...BRKMAP, "trace", "-o", "run.trace", "true"]); // Compiles the tracer, if it is not in the cache.
  console.log(
    "| Program | Calls | Alone | `trace` | heaptrack | Ratio | With `replay` | With heaptrack_print | Ratio | " +
      `Calls a second | Bytes a call |\n|-|${"-:|".repeat(10)}`,
  );
  for (const { name, prepare, command } of PROGRAMS.filter(({ name }) => NAMES.some((part) => name.includes(part)))) {
    if (prepare) workshop.build(["sh", "-ec", prepare]);
    const results = Array.from({ length: rounds }, () => round(command));
    const [alone, trace, heaptrack, print, replay] = results[0].map((_, i) => median(results.map((times) => times[i])));
    const { calls } = JSON.parse(Deno.readTextFileSync(`${workshop.folder}/out.txt`));
    const compared = (ours: number, theirs: number): string[] => [
      `${ours.toFixed(2)} s`,
      `${theirs.toFixed(2)} s`,
      (ours / theirs).toFixed(2),
    ];
    const cells = [
      name,
      calls.toLocaleString("en"),
      `${alone.toFixed(2)} s`,
      ...compared(trace, heaptrack),
      ...compared(trace + replay, heaptrack + print),
      `${(calls / replay / 1e6).toFixed(1)} M`,
      (Deno.statSync(`${workshop.folder}/run.trace`).size / calls).toFixed(1),
    ];
    console.log(`| ${cells.join(" | ")} |`);
  }
} finally {
  workshop.remove();
}
