import { assert, assertEquals, assertMatch, assertStringIncludes } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import fc from "fast-check";
import { runScenario } from "../../scenario/run_scenario.ts";
import { brkmap, counter, explainOne, recorded, report, scenarioOf, task, without } from "../oom_logs/logs.ts";

function victimsIn(transcript) {
  return [...transcript.matchAll(/^\| oom-kill: (.*)/gm)].map((match) => match[1]);
}

const victimsOf = (scenario) => victimsIn(runScenario(scenario).transcript);

describe("explain --scenario", () => {
  const expected = {
    "machine": ["cache_129"],
    "group": ["worker_129", "server_128"],
    "allocating-task": ["job_127"],
    "cgroup-swap": ["small_129"],
    "tmpfs": ["db_129"],
    "cgroup-tmpfs": ["app_130"],
    "huge-pages": ["db_132"],
    "ramfs": ["db_130"],
    "page-tables": ["sparse_129"],
    "limit-lowered": ["app_130"],
    "kswapd": ["app_131"],
    "sysrq": ["app_130"],
  };
  for (const [name, victims] of Object.entries(expected)) {
    it(`kills whom real Linux killed in ${name}.log, with nothing forced`, () => {
      const scenario = scenarioOf(recorded(name));
      assertEquals(victimsOf(scenario), victims);
      assert(!scenario.includes("forces"));
    });
  }

  it("takes the first whole report, and can be piped into run", async () => {
    const log = without(recorded("group"), /^\[/) + recorded("machine") + recorded("group");
    const { stdout } = await brkmap(["explain", "-", "--scenario"], log);
    assertEquals(victimsIn((await brkmap(["run", "-"], stdout)).stdout), ["cache_129"]);
  });

  it("can be edited: the advice holds in it, and more memory ends the kill", () => {
    const scenario = scenarioOf(recorded("machine"));
    assertEquals(victimsOf(scenario.replace("echo 300 >", "echo 185 >")), ["db_128"]);
    assertEquals(victimsOf(scenario.replace("echo 300 >", "echo 195 >")), ["cache_129"]);
    assertEquals(victimsOf(scenario.replace(/ram=\w+/, "ram=300M")), []);
  });

  it("rebuilds shared memory as a file, without which nothing dies", () => {
    for (const [name, size] of [["tmpfs", 180], ["cgroup-tmpfs", 80]]) {
      const scenario = scenarioOf(recorded(name));
      const [, left] = /Shmem: +(\d+)/.exec(runScenario(scenario + "grep Shmem: /proc/meminfo").transcript);
      assertEquals([left / 1024, victimsOf(scenario.replace("writer: exit(0)", "$&\nrm /mnt/shmem"))], [size, []]);
    }
  });

  it("rebuilds the kernel's memory as used", () => {
    const [, used] = /^machine .* used=(\d+)K/m.exec(scenarioOf(recorded("huge-pages")));
    assert(used > 190 * 1024 && used < 200 * 1024);
  });

  it("rebuilds a cgroup's kernel memory as a file, and not as a process", () => {
    const app = task(10, "app", 2500);
    const stats = "Memory cgroup stats for /pod:\nanon 10240000\nfile 0\nslab 94371840";
    const counters = [counter("memory", 102_400, 102_400), stats];
    const scenario = scenarioOf(report({ version: "6.1.0", tasks: [app], victim: app, counters }));
    assertMatch(scenario, /stands for slab \(90 MiB in the log\)/);
    assertEquals(victimsOf(scenario), ["app_10"]);
    assertEquals(victimsOf(scenario.replace("writer: exit(0)", "$&\nrm /mnt/kernel")), []);
  });

  it("lowers the limit, if that is what happened", () => {
    assertMatch(scenarioOf(recorded("limit-lowered")), /echo 50M > \S+memory.max\n$/);
  });

  it("keeps the log's swap, also where the total is a guess or a cgroup was over its share", () => {
    assertMatch(scenarioOf(without(recorded("machine"), /pages RAM|present:/)), /^machine .*swap=64M/m);
    const hog = task(10, "hog", 12_000, { swap: 38_000 });
    const counters = [counter("memory", 51_200, 102_400), counter("memory+swap", 204_800, 204_800)];
    const scenario = scenarioOf(report({ version: "5.4.0", tasks: [hog], victim: hog, counters }));
    assertMatch(scenario, /swap=150M[^]*100M > \S+memory.max\necho 100M > \S+memory.swap.max/);
  });

  it("panics where the kernel did, with or without a table, and picks no victim", () => {
    const ends = [
      "Out of memory and no killable processes...\nKernel panic - not syncing: System is deadlocked on memory",
      "Kernel panic - not syncing: Out of memory: system-wide panic_on_oom is enabled",
    ];
    for (const end of ends) {
      for (const dropped of [/oom-kill:|Killed/, /oom-kill:|Killed|^\[/]) {
        const { transcript } = runScenario(scenarioOf(without(recorded("huge-pages"), dropped) + end));
        assertEquals(victimsIn(transcript), []);
        assertMatch(transcript, /# why: .*panic/);
      }
    }
  });

  it("follows --adj", () => {
    assertEquals(victimsOf(scenarioOf(recorded("machine"), "cache=0")), ["db_128"]);
  });

  it("forces the choice of an older kernel, and says so", () => {
    const tasks = [task(10, "pause", 1, { adj: -998 }), task(20, "app", 150_000, { adj: -998 })];
    const counters = [counter("memory", 620_000, 620_000)];
    const scenario = scenarioOf(report({ version: "4.19.0", tasks, victim: tasks[0], counters }));
    assertEquals(victimsOf(scenario), ["pause_10"]);
    assertStringIncludes(scenario, "Linux 6.12 would not pick pause_10");
  });

  it("puts back a victim whose row was cut", () => {
    assertEquals(victimsOf(scenarioOf(without(recorded("group"), /^\[ +129\]/)))[0], "worker_129");
    assertEquals(victimsOf(scenarioOf(without(recorded("machine"), /^\[/))), ["cache_129"]);
  });

  it("fits processes that shared their memory", () => {
    const tasks = Array.from({ length: 50 }, (_, i) => task(100 + i, "postgres", 200_000 + (i * 7 % 50)));
    assertEquals(victimsOf(scenarioOf(report({ version: "5.15.0", tasks, victim: tasks[7] }))), ["postgres_107"]);
  });

  it("fits a tiny cgroup that was mostly in swap", () => {
    const hog = task(10, "hog", 300, { swap: 8_000_000, tables: 16_000 });
    const counters = [counter("memory", 980, 980), counter("memory+swap", 0)];
    const log = report({ version: "3.13.0", tasks: [hog], victim: hog, counters, score: 996 });
    assertEquals(victimsOf(scenarioOf(log)), ["hog_10"]);
  });

  it("kills the logged victim of any table, on any machine or cgroup", () => {
    const row = fc.record({
      rss: fc.oneof(fc.integer({ min: 1, max: 400 }), fc.integer({ min: 1, max: 300_000 })),
      adj: fc.oneof(fc.constantFrom(0, 0, 1000, -998, -1000), fc.integer({ min: -1000, max: 1000 })),
      name: fc.constantFrom("a", "Web Content", "(sd-pam)", "7z", "é"),
    });
    const pages = fc.oneof(fc.integer({ min: 1, max: 2000 }), fc.integer({ min: 1, max: 1_000_000 }));
    const property = fc.property(
      fc.array(row, { minLength: 1 }),
      fc.nat(),
      pages,
      fc.boolean(),
      (rows, pick, ram, limited) => {
        const tasks = rows.map(({ name, rss, adj }, i) => task(100 + i, name, rss, { adj }));
        const victim = tasks[pick % tasks.length];
        const counters = limited ? [counter("memory", ram * 4, ram * 4)] : undefined;
        const [first] = victimsOf(scenarioOf(report({ version: "6.1.0", tasks, victim, ram, counters })));
        assertEquals(first.split("_").at(-1), String(victim.pid));
      },
    );
    const noRoomToGrow = [[1, 0], [1, 0], [651, -702], [1, 0]].map(([rss, adj]) => ({ rss, adj, name: "a" }));
    const numRuns = Number(Deno.env.get("PROPERTY_RUNS") ?? 60);
    fc.assert(property, { seed: 1, numRuns, examples: [[noRoomToGrow, 2, 1000, true]] });
  });
});

describe("scenarios that brkmap 0.1.0 wrote with explain --scenario", () => {
  const folder = new URL("../oom_logs/stored/", import.meta.url);
  const expected = {
    "machine": ["cache_129"],
    "machine-adjusted": ["db_128"],
    "group": ["worker_129", "server_128"],
    "allocating-task": ["job_127"],
    "cgroup-swap": ["small_129"],
    "large-machine": ["java_6576"],
    "shared-pages": ["postgres_107"],
    "close-call": ["web_31"],
    "exempt-asker": ["app_20"],
  };
  for (const [name, victims] of Object.entries(expected)) {
    it(`${name}.mem still kills ${victims.join(" and ")}`, () => {
      assertEquals(victimsOf(Deno.readTextFileSync(new URL(`${name}.mem`, folder))), victims);
    });
  }
});

describe("explain on the model's own dmesg", () => {
  for (const name of ["machine", "group", "cgroup-swap"]) {
    it(`agrees with the model on ${name}.log, rebuilt`, () => {
      const real = explainOne(recorded(name));
      const e = explainOne(runScenario(scenarioOf(recorded(name)) + "dmesg\n").transcript);
      assertEquals([e.matches, e.missing, e.killed.length], [true, [], real.killed.length]);
      assertEquals([e.scope, e.totalPages], [real.scope, real.totalPages]);
    });
  }
});
