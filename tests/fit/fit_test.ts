import { assert, assertEquals, assertMatch, assertStringIncludes, assertThrows } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import { describeFit, fitScenario, fitTrace } from "../../fit/mod.ts";
import { runScenario, ScenarioError } from "../../scenario/mod.ts";
import { replayTrace } from "../../trace/mod.ts";
import { brkmap } from "../oom_logs/logs.ts";

const MiB = 2 ** 20;
const works = (text, set) => runScenario(text, { set, rehearse: false }).incidents.length === 0;

const LOOP = `limit = 512M
rounds = 100
machine ram=4G
mkdir /sys/fs/cgroup/job
echo $limit > /sys/fs/cgroup/job/memory.max
spawn app cgroup=job
repeat rounds {
  app: p = malloc(10M)
  app: memset(p, 1, 10M)
}`;
const WORKERS = `ram = 1G
adj = 0
workers = 3
machine ram=ram used=300M
spawn db
db: p = malloc(500M)
db: memset(p, 1, 500M)
echo $adj > /proc/db/oom_score_adj
repeat workers as i {
  spawn w[i]
  w[i]: p = malloc(100M)
  w[i]: memset(p, 1, 100M)
}`;

describe("fitScenario", () => {
  it("finds a size that works, within 1% of one that does not, from either side", () => {
    for (const [text, vary] of [[LOOP, "limit"], [WORKERS, "ram"]]) {
      for (const start of ["400M", "3G", "1T"]) {
        const { value, direction, edges } = fitScenario(text, { vary, set: { [vary]: start } });
        assertEquals([direction, edges.length], ["smallest", 1]);
        assert(works(text, { [vary]: value }) && !works(text, { [vary]: Math.floor(value * 0.99) }));
      }
    }
  });

  it("finds a count exactly", () => {
    for (const [text, vary] of [[LOOP, "rounds"], [WORKERS, "workers"]]) {
      const { value, direction } = fitScenario(text, { vary });
      assertEquals([direction, works(text, { [vary]: value }), works(text, { [vary]: value + 1 })], [
        "largest",
        true,
        false,
      ]);
    }
  });

  it("finds the largest size, and counts a refusal", () => {
    const text = "size = 1M\nspawn app\napp: setrlimit(RLIMIT_AS, 100M)\napp: malloc(size)";
    const fit = fitScenario(text, { vary: "size" });
    assert(fit.value > 96 * MiB && works(text, { size: fit.value }));
    assertMatch(describeFit(fit).join("\n"), /app got NULL ENOMEM at 'app: malloc\(size\)' \(line 4\)\.\n +RLIMIT_AS/);
    assert(!/would have|brkmap fit/.test(describeFit(fit).join()));
  });

  it("takes a variable that has no constant of its own", () => {
    for (const first of ["", "half = 256M\nlimit = 2 * half\n"]) {
      const { value } = fitScenario(first + LOOP.replace("limit = 512M\n", ""), { vary: "limit" });
      assert(works(LOOP, { limit: value }) && !works(LOOP, { limit: value - 1 }));
    }
  });

  it("lets others die if only some must live, and so finds an oom_score_adj", () => {
    const { value } = fitScenario(WORKERS, { vary: "adj", live: ["db"] });
    const killed = (adj) => runScenario(WORKERS, { set: { adj }, rehearse: false }).incidents[0].killed[0];
    assertEquals([killed(value), killed(value + 1)], ["w[1]", "db"]);
    assertEquals(fitScenario(WORKERS, { vary: "adj", live: ["w"] }).direction, "smallest");
  });

  it("does not count the scenario's own kill", () => {
    assertEquals(fitScenario(WORKERS + "\nkill db\ndb: malloc(1)", { vary: "workers" }).value, 2);
  });

  it("passes over an expected error, unless it says that something ran out", () => {
    const edge = (line) => fitScenario(`${WORKERS}\n${line}`, { vary: "workers" }).value;
    assertEquals(edge('db: open("/none", O_RDONLY) => -1 ENOENT'), 2);
    assertEquals([edge('db: open("/none", O_RDONLY)'), edge("db: malloc(1T) => NULL ENOMEM")], [null, null]);
  });

  it("says so if there is no edge", () => {
    const never = fitScenario(WORKERS, { vary: "adj" });
    assertEquals([never.value, never.edges], [null, []]);
    assertStringIncludes(describeFit(never)[0], "every adj tried, from -1000 to 1000, fails");
    const always = fitScenario(LOOP, { vary: "limit", from: "2G", to: "3G" });
    assertEquals(describeFit(always), ["There is no edge: every limit tried, from 2G to 3G, works."]);
  });

  it("says so if there is more than one", () => {
    const text = `n = 6
      spawn app
      app: setrlimit(RLIMIT_AS, n * 10M)
      app: malloc(35M + n * n * 512K)`;
    const fit = fitScenario(text, { vary: "n" });
    assertEquals(fit.edges.map(({ direction, value }) => [direction, value]), [["smallest", 5], ["largest", 15]]);
    assertEquals(fit.value, 5);
    assertStringIncludes(describeFit(fit)[0], "more than one edge");
  });

  it("refuses a mistake, and names that the scenario lacks", () => {
    assertThrows(() => fitScenario(LOOP + "\napp: mallok(1)", { vary: "limit" }), ScenarioError);
    assertThrows(() => fitScenario(LOOP, { vary: "limt" }), RangeError, "did you mean 'limit'?");
    assertThrows(() => fitScenario("x = 1\n" + LOOP, { vary: "x" }), RangeError, "never uses it");
    assertThrows(() => fitScenario(LOOP, { vary: "limit", live: ["appp"] }), RangeError, "did you mean 'app'?");
    assertThrows(() => fitScenario(LOOP, { vary: "limit", from: "2G", to: "1G" }), RangeError, "empty");
  });
});

const TRACE = new URL("../trace/stored/v1.trace", import.meta.url);

describe("fitTrace", () => {
  it("finds the smallest memory limit, under the conditions given", () => {
    const trace = Deno.readFileSync(TRACE);
    for (const replay of [{}, { env: { MALLOC_ARENA_MAX: "1" } }]) {
      const { value } = fitTrace(trace, { replay });
      const deaths = (memoryMax) => replayTrace(trace, { ...replay, memoryMax }).killed.length;
      assert(deaths(value) === 0 && deaths(Math.floor(value * 0.99)) > 0);
    }
  });
});

describe("brkmap fit", () => {
  it("prints a value that --set takes", async () => {
    const { code, stdout } = await brkmap(["fit", "-", "--vary", "limit"], LOOP);
    const [, value] = /^limit = (\d+M) is the smallest that works/.exec(stdout);
    assertEquals([code, (await brkmap(["run", "-", "--strict", "--set", `limit=${value}`], LOOP)).code], [0, 0]);
  });

  it("exits with 1, and has a null value, if there is no edge", async () => {
    const { code, stdout } = await brkmap(["fit", "-", "--vary", "limit", "--to", "100M", "--json"], LOOP);
    assertEquals([code, JSON.parse(stdout).value], [1, null]);
  });

  it("tells a trace from a scenario, also in a pipe", async () => {
    const { stdout } = await brkmap(["fit", "-", "--json"], Deno.readFileSync(TRACE));
    assertEquals([JSON.parse(stdout).variable, Math.round(JSON.parse(stdout).value / 10 / MiB)], ["memory-max", 10]);
  });

  const mistakes = [
    [["-"], "needs --vary"],
    [["-", "--vary", "limit", "--ram", "1G"], "--ram is for a trace"],
    [["-", "--vary", "limit", "--from", "big"], "cannot set from"],
    [["-", "--vary", "limit", "--set", "round=3"], "did you mean 'rounds'?"],
  ];
  for (const [args, message] of mistakes) {
    it(`says "${message}"`, async () => {
      const { code, stderr } = await brkmap(["fit", ...args], LOOP);
      assertEquals(code, 2);
      assertStringIncludes(stderr, message);
    });
  }
});
