// What a scenario can make the host hold has a limit, or stays small.
import { assert, assertEquals, assertThrows } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import { runScenario, ScenarioError } from "../../mod.ts";

/** The bytes of heap that a repeat leaves behind for each round, measured in a process that can collect garbage. */
async function keptPerRound(body, rounds = 10_000) {
  const code = `import { runScenario } from ${JSON.stringify(import.meta.resolve("../../mod.ts"))};
    const sizes = [];
    const onResult = () => (gc(), sizes.push(Deno.memoryUsage().heapUsed));
    runScenario(${JSON.stringify(`spawn app\nrepeat ${rounds} as i {\n${body}\n}`)}, { onResult, onLine() {} });
    console.log((sizes[1] - sizes[0]) / ${rounds});`;
  const args = ["eval", "--no-config", "--v8-flags=--expose-gc", code];
  const { stdout } = await new Deno.Command(Deno.execPath(), { args, env: { NO_COLOR: "1" }, stderr: "inherit" })
    .output();
  return parseFloat(new TextDecoder().decode(stdout));
}

describe("a round of a loop keeps under half a kilobyte", () => {
  const BODIES = [
    "spawn w[i]\nkill w[i]",
    "app: w[i] = fork()\nw[i]: malloc(1)\nw[i]: exit(0)",
    "app: t[i] = pthread_create()\nt[i]: pthread_exit()",
    "grep vvar /proc/app/maps",
  ];
  for (const body of BODIES) {
    it(body, async () => {
      const bytes = await keptPerRound(body);
      assert(bytes < 500, `${bytes} bytes`);
    });
  }
});

describe("a limit is met", () => {
  const long = "x".repeat(2 ** 20);
  const CASES = {
    "names of processes have more than": `repeat 100 as i {\nspawn ${long}[i]\n}`,
    "environments take more than": `repeat 300 {\nspawn a A=${long}\n}`,
    "prints more than":
      `repeat 70 {\ncat /proc/meminfo | head -1\n${`spawn ${long}\ngrep '' /sys/fs/cgroup/cgroup.procs`}\n}`,
    "2,000,000 words": `echo ${"''".repeat(1_000_001)} > /data/x`,
    "1,000 commands": `dmesg${" | head".repeat(1001)}`,
    "lines stand between": `x = 1${"\n".repeat(25_000_002)}`,
    "braces make more than": "mkdir /sys/fs/cgroup/{1..200}-{1..200}",
  };
  for (const [reason, text] of Object.entries(CASES)) {
    it(reason, () => void assertThrows(() => runScenario(text), ScenarioError, reason));
  }
});

describe("input that is only long runs", () => {
  const padding = `# ${"x".repeat(2 ** 20)}\n`.repeat(9);

  it("a line", () => {
    const text = `spawn app A=${"x".repeat(5 * 2 ** 20)} => ok # ${"x".repeat(5 * 2 ** 20)}`;
    assertEquals(runScenario(text).differences, []);
  });

  it("a repeat, with the blocks within it and the numbers of their lines", () => {
    const run = (filling) => {
      const steps = [];
      const inner = `repeat 2 {\napp: frame {\n${filling}app: alloca(8)\n}\n}\nrepeat i {\napp: malloc(300M)\n}`;
      runScenario(`spawn app\napp: ulimit -v 1000000\nrepeat 9 as i {\n${filling}${inner}\n}`, {
        onStep: ({ line, statement, result }) => steps.push([line, statement, result]),
      });
      return steps;
    };
    const steps = run(padding);
    assertEquals(steps.at(-1), [30, "}", "3 then 0 then NULL ENOMEM"]);
    assertEquals(steps, run("#\n".repeat(9)));
  });
});

describe("heap", () => {
  it("counts like blocks, for every allocator", () => {
    for (const libc of ["glibc", "glibc-2.39", "musl", "minix", "first-fit"]) {
      const { transcript } = runScenario(`spawn a libc=${libc}\nrepeat 20 {\na: malloc(40)\n}\nheap a`);
      const counted = [...transcript.matchAll(/in use(?: \((\d+) blocks\))?$/gm)].map(([, n = 1]) => Number(n));
      const own = libc.startsWith("glibc") ? 1 : 0; // The thread's cache.
      assertEquals([libc, counted.reduce((a, b) => a + b) - own, counted.length < 10], [libc, 20, true]);
    }
  });
});
