import { assert, assertEquals, assertNotEquals, assertStringIncludes } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import fc from "fast-check";
import { counter, explainAll, explainOne, recorded, report, task, without } from "../oom_logs/logs.ts";

const [shell, db, web] = [task(10, "sh", 100), task(20, "db", 150_000), task(30, "web", 90_000)];
const reasonFor = (options) => explainOne(report(options)).reason?.code;

describe("explain's reason for a victim that it did not predict", () => {
  it("knows vm.oom_kill_allocating_task", () => {
    const e = explainOne(recorded("allocating-task"));
    assertEquals([e.killed, e.predicted, e.matches, e.reason.code], [[127], 126, false, "allocating-task"]);
  });

  it("knows that a child could be sacrificed", () => {
    const e = explainOne(report({ version: "4.4.0", tasks: [shell, db, web], chosen: db, victim: shell, score: 600 }));
    assertEquals([e.killed, e.predicted, e.reason.code, e.spare.pid], [[10], 20, "child-sacrificed", 20]);
  });

  it("finds the parent by its score when the kernel names one of its threads", () => {
    const chosen = { pid: 23, name: "GC Thread#0" };
    assertEquals(
      reasonFor({ version: "3.10.0", tasks: [shell, db], chosen, victim: shell, score: 600 }),
      "child-sacrificed",
    );
  });

  it("knows that negative points tied before 5.9, and only then", () => {
    const tasks = [shell, db].map((each) => ({ ...each, adj: -998 }));
    const pod = { tasks, victim: tasks[0], counters: [counter("memory", 620_000, 620_000)] };
    assertEquals(reasonFor({ ...pod, version: "4.19.0" }), "raised-to-one");
    assertEquals(reasonFor({ ...pod, version: "5.10.0" }), "unknown");
    assertEquals(explainOne(without(report({ ...pod, version: "3.10.0" }), /usage/)).reason.code, "raised-to-one");
  });

  it("knows root's discounts", () => {
    const root = task(40, "daemon", 92_000, { uid: 0 });
    assertEquals(reasonFor({ version: "4.9.0", tasks: [root, web], victim: web, score: 360 }), "root-discount");
    const larger = { ...root, rss: 97_000 };
    assertEquals(reasonFor({ version: "3.13.0", tasks: [larger, web], victim: web, score: 360 }), "root-discount");
    assertEquals(reasonFor({ version: "4.9.0", tasks: [larger, web], victim: web, score: 360 }), "unknown");
  });

  it("gives a tie to the later process, and knows that it was once the earlier", () => {
    const twin = { ...web, pid: 31 };
    assertEquals(reasonFor({ version: "6.1.0", tasks: [web, twin], victim: twin }), undefined);
    assertEquals(reasonFor({ version: "4.19.0", tasks: [web, twin], victim: web, score: 360 }), "tie");
  });

  it("knows a close call", () => {
    assertEquals(reasonFor({ version: "6.1.0", tasks: [web, task(31, "web", 90_100)], victim: web }), "close");
  });

  it("knows a cut table", () => {
    const e = explainOne(without(recorded("machine"), /^\[ +129\]/));
    assertEquals([e.predicted, e.reason.code], [128, "cut-table"]);
    assertStringIncludes(e.missing.join(), "the row of cache (129)");
  });

  it("knows that the victim of an earlier report is passed over", () => {
    const log = [db, web].map((victim) => report({ version: "5.15.0", tasks: [shell, db, web], victim })).join("");
    assertEquals(explainAll(log).map((e) => e.reason?.code), [undefined, "already-dying"]);
  });

  it("does not take a thread of the victim for a parent", () => {
    const e = explainOne(report({ version: "3.10.0", tasks: [db, web], chosen: { ...db, pid: 23 }, victim: db }));
    assertEquals([e.killed, e.matches], [[20], true]);
  });
});

describe("explain's total for a cgroup", () => {
  const totalOf = (counters, options) => {
    return explainOne(report({ version: "4.9.0", tasks: [web], victim: web, counters, ...options })).totalPages;
  };
  const memory = counter("memory", 400_000, 400_000);

  it("leaves out swap that is allowed but unused", () => {
    assertEquals(totalOf([memory, counter("memory+swap", 400_000, 800_000)], { score: 900 }), 100_000);
  });

  it("counts that swap if the logged score needs it", () => {
    assertEquals(totalOf([memory, counter("memory+swap", 400_000, 800_000)], { score: 450 }), 200_000);
  });

  it("counts swap that is in use where it has no limit", () => {
    assertEquals(totalOf([memory, counter("swap", 40_000)], { version: "6.1.0" }), 110_000);
  });

  it("names the counter that was full", () => {
    const counters = [counter("memory", 100_000, 400_000), counter("memory+swap", 800_000, 800_000)];
    const e = explainOne(report({ version: "5.4.0", tasks: [web], victim: web, counters }));
    assertEquals([e.counter.name, e.totalPages], ["memory+swap", 200_000]);
  });
});

describe("explain's total for a cpuset", () => {
  it("counts only the nodes allowed", () => {
    const zones = [0, 1].map((node) => `Node ${node} Normal free:9kB min:9kB present:500000kB managed:490000kB\n`);
    const log = report({ version: "5.15.0", tasks: [web], victim: web })
      .replace("Free swap", zones.join("") + "Free swap")
      .replace("NONE,nodemask=(null)", "CPUSET,nodemask=(null),cpuset=a,mems_allowed=1");
    assertEquals([explainOne(log).scope, explainOne(log).totalPages], ["nodes", 125_000]);
  });
});

describe("explain's advice", () => {
  it("is the highest oom_score_adj that spares the victim, as --adj confirms", () => {
    const sizes = fc.array(fc.tuple(fc.integer({ min: 1, max: 90_000 }), fc.integer({ min: -999, max: 1000 })), {
      minLength: 2,
    });
    fc.assert(
      fc.property(sizes, (pairs) => {
        const tasks = pairs.map(([rss, adj], i) => task(100 + i, `t${i}`, rss, { adj }));
        const points = (each) => each.rss + each.adj * 250;
        const victim = tasks.reduce((best, each) => points(each) >= points(best) ? each : best);
        const log = report({ version: "6.12.0", tasks, victim });
        const { predicted, spare } = explainOne(log);
        assertEquals(predicted, victim.pid);
        assertEquals(explainOne(log, `${victim.pid}=${spare.oomScoreAdj}`).predicted, spare.instead.pid);
        const rival = tasks.find((each) => each.pid === spare.instead.pid);
        assert(points({ ...victim, adj: spare.oomScoreAdj + 1 }) >= points(rival));
      }),
      { seed: 1 },
    );
  });

  it("is exemption where the next in line would take the victim along", () => {
    const log = report({ version: "6.1.0", tasks: [db, web], victim: db }) +
      "Tasks in /pod are going to be killed due to memory.oom.group set\n" +
      "Out of memory: Killed process 30 (web) total-vm:8kB, anon-rss:4kB, file-rss:0kB";
    assertEquals(explainOne(log).spare.oomScoreAdj, -1000);
  });

  it("has nobody to name when the victim was alone", () => {
    const { spare } = explainOne(report({ version: "6.1.0", tasks: [db], victim: db }));
    assertEquals([spare.oomScoreAdj, spare.instead], [-1000, null]);
  });
});

describe("explain --adj", () => {
  const log = report({
    version: "6.1.0",
    tasks: [db, web, task(31, "a-very-long-nam", 5), { ...db, pid: 21 }],
    victim: db,
  });

  it("applies a name to every process that has it, and a pid over that", () => {
    assertEquals(explainOne(log, "db=-500").predicted, 30);
    assertEquals(explainOne(log, "20=0", "db=-500").predicted, 20);
  });

  it("takes a name that the kernel cut short", () => {
    assertEquals(explainOne(log, "a-very-long-name=1000").predicted, 31);
  });

  it("leaves the verdict on the real kill alone", () => {
    const e = explainOne(recorded("machine"), "cache=0");
    assertNotEquals(e.predicted, e.killed[0]);
    assertEquals([e.matches, e.whatIf.changed], [true, [{ pid: 129, name: "cache", from: 300, to: 0 }]]);
  });
});
