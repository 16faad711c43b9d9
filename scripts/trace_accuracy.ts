// Traces real programs once each, and holds the replays against real, untraced runs under three settings.
// Usage: deno run -A scripts/trace_accuracy.ts [PART OF A NAME...]. Exits with 1 if a figure is off by 5% and 3 MiB.
import { median } from "./bench/timing.ts";
import { PROGRAMS } from "./traces/programs.ts";
import { isCloseEnough, SETTINGS, Workshop } from "./traces/workshop.ts";

const REAL_RUNS = 3;
const inMiB = (bytes: number): string => (bytes / 2 ** 20).toFixed(1);

const workshop = new Workshop();
try {
  console.log("| Program | Calls | Default | `MALLOC_ARENA_MAX=1` | `MALLOC_MMAP_THRESHOLD_=4096` |\n|-|-:|-|-|-|");
  for (const { name, needs, prepare, command } of PROGRAMS) {
    if (Deno.args.length > 0 && !Deno.args.some((part) => name.toLowerCase().includes(part.toLowerCase()))) continue;
    const tools = command[0] === "sh" ? needs.split(" ") : command[0].startsWith("./") ? [] : [command[0]];
    if (!tools.every((tool) => workshop.run(["sh", "-c", `command -v ${tool}`]).success)) {
      console.error(`${name} is left out: it needs ${needs}`);
      continue;
    }
    if (prepare) workshop.build(["sh", "-ec", prepare]);
    const { path } = workshop.trace(command);
    const replays = SETTINGS.map((env) => workshop.replay(path, { env }));
    const cells = SETTINGS.map((env, i) => {
      const runs = Array.from({ length: REAL_RUNS }, () => workshop.realPeak(command, env));
      const real = median(runs);
      if (!isCloseEnough(Math.min(...runs), Math.max(...runs))) {
        console.error(`  real runs vary: ${runs.map(inMiB).join(", ")}`);
      }
      const replayed = replays[i].peakAnonymous;
      const error = `${replayed < real ? "−" : "+"}${Math.abs(100 * replayed / real - 100).toFixed(1)}%`;
      if (!isCloseEnough(replayed, real)) Deno.exitCode = 1;
      return `${inMiB(real)} / ${inMiB(replayed)} (${isCloseEnough(replayed, real) ? error : `**${error}**`})`;
    });
    console.log(`| ${name} | ${replays[0].calls.toLocaleString("en")} | ${cells.join(" | ")} |`);
    const { realPeakAnonymous, warnings } = replays[0];
    console.error([`  the traced run itself held ${inMiB(realPeakAnonymous)} MiB`, ...warnings].join("; "));
    Deno.removeSync(path);
  }
} finally {
  workshop.remove();
}
