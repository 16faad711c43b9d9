// No figure of a report may be wrong: what is thinned keeps its extremes, and what is left out is named.
import { assert, assertEquals } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import fc from "fast-check";
import { MiB, runScenario } from "../../mod.ts";
import { example, layer, report, sum } from "./support.ts";

const chartOf = ({ charts }, title) => charts.find((chart) => chart.title === title);
const megabytes = (bytes) => Math.round(bytes / MiB);
const highest = ({ layers, extremes }) => Math.max(...layers[0].values, ...Object.values(extremes).flat());
const cards = ({ views }, scene) => scene.views.map(([view]) => views[view]);
const group = (name, max) => `mkdir /sys/fs/cgroup/${name}\necho ${max} > /sys/fs/cgroup/${name}/memory.max`;
const POPULATED = "PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_POPULATE";

/** What `read` gives after each step that the report shows. */
function truth(text, { steps }, read) {
  const all = [];
  runScenario(text, { rehearse: false, onStep: ({ kernel }) => all.push(read(kernel)) });
  return steps.map(({ number }) => all[number - 1]);
}

describe("a process's band", () => {
  it("has its true size at every step, however many others are larger before or after", () => {
    const text = `spawn early\nearly: p = malloc(100M)\nearly: memset(p, 1, 100M)\nearly: realloc(p, 5M)\nspawn late
      repeat 14 as i {\nspawn w[i]\nw[i]: q = malloc(10M)\nw[i]: memset(q, 1, 10M)\n}
      late: p = malloc(100M)\nlate: memset(p, 1, 100M)`;
    const data = report(text);
    for (const name of ["early", "late"]) {
      const size = (kernel) => kernel.processes.find((process) => process.name === name)?.usage().anonymous ?? 0;
      assertEquals(layer(data.charts[0], name), truth(text, data, size));
    }
  });

  it("is its Pss_Anon among a crowd of forks, or is marked as an estimate", () => {
    const text = `spawn a\na: p = malloc(90M)\na: memset(p, 1, 90M)\nrepeat 50 as i {\na: c[i] = fork()\n}
      c[45]: memset(p, 2, 90M)\na: sbrk(0)`;
    const data = report(text);
    const bands = data.charts[0].layers.filter(({ fill }) => fill.startsWith("series"));
    for (const { name, values, estimated } of bands) {
      const shares = truth(text, data, (kernel) => {
        const pid = kernel.processes.find((process) => process.name === name)?.pid;
        return pid ? 1024 * /Pss_Anon: +(\d+)/.exec(kernel.readFile(`/proc/${pid}/smaps_rollup`))[1] : 0;
      });
      values.forEach((bytes, i) => assert(estimated.includes(i) || bytes === shares[i], `${name} at ${i}`));
    }
    assertEquals(megabytes(layer(data.charts[0], "c[45]").at(-1)), 90);
    assert(bands.some(({ estimated }) => estimated.length > 0));
  });
});

describe("a cgroup's chart", () => {
  it("has memory.current from before the limit is written", () => {
    const data = report(`mkdir /sys/fs/cgroup/a\nspawn app cgroup=a\napp: p = malloc(50M)\napp: memset(p, 1, 50M)
      echo 100M > /sys/fs/cgroup/a/memory.max`);
    assertEquals(chartOf(data, "cgroup /a").layers[0].values.map(megabytes), [0, 0, 0, 50, 50]);
  });

  it("is there for every group that kills, and the rest are counted", () => {
    const data = report(`repeat 17 as i {\n${group("g$i", "10M")}\n}
      repeat 5 as i {\nn = i + 12\nspawn app cgroup=g$n\nspawn hog cgroup=g$n\necho 1000 > /proc/hog/oom_score_adj
      hog: p = malloc(8M)\nhog: touch(p, 8M)\napp: p = malloc(8M)\napp: touch(p, 8M)\n}`);
    const titles = data.charts.map(({ title }) => title).filter((title) => title.startsWith("cgroup"));
    assertEquals([titles, data.uncharted], [[12, 13, 14, 15, 16].map((n) => `cgroup /g${n}`), ["12 more cgroups"]]);
  });
});

describe("a long loop", () => {
  for (const crowd of [0, 20]) {
    it(`keeps the one peak of a cgroup and of swap, among ${crowd} other groups`, () => {
      const data = report(`machine swap=100M\nrepeat ${crowd} as i {\nmkdir /sys/fs/cgroup/g$i\n}\n${group("a", "20M")}
        spawn app cgroup=a\nrepeat 3000 as i {\nn = 4K + i % 1778 / 1777 * 50M\napp: p = mmap(NULL, n, ${POPULATED})
        app: munmap(p, n)\n}`);
      assertEquals(megabytes(highest(chartOf(data, "cgroup /a"))), 20);
      assert(highest(chartOf(data, "Swap")) > 30 * MiB);
    });
  }

  it("keeps the extremes of any series of sizes", () => {
    const spikes = fc.uniqueArray(fc.integer({ min: 0, max: 999 }), { minLength: 2, maxLength: 2 });
    fc.assert(
      fc.property(spikes, ([up, down]) => {
        const data = report(
          `spawn a\na: p = mmap(NULL, 50M, 3, MAP_PRIVATE | MAP_ANONYMOUS)\nn = 50M\nrepeat 1000 as i {
          m = 50M + (i + 999 - ${up}) % 1000 / 999 * 40M - (i + 999 - ${down}) % 1000 / 999 * 40M
          a: p = mremap(p, n, m, MREMAP_MAYMOVE)\nn = m\n}`,
        );
        const { layers, extremes } = data.charts.at(-1);
        const all = [...layers[0].values.slice(1), ...Object.values(extremes).flat()].map(megabytes);
        assertEquals([Math.min(...all), Math.max(...all)], [10, 90]);
      }),
      { seed: 1, numRuns: 10 },
    );
  });

  it("keeps whole rounds, so that a sawtooth shows", () => {
    for (const padding of [0, 1, 2, 6]) {
      const { steps, charts } = report(
        `spawn a\nrepeat 1000 {\na: p = mmap(NULL, 50M, ${POPULATED})\na: munmap(p, 50M)\n${
          "x = 1\n".repeat(padding)
        }}`,
      );
      const teeth = layer(charts[0], "a").map(megabytes).filter((_, i) => steps[i].pass > 0).join(" ");
      assert(new RegExp(`^(50( 0){${padding + 1}} ?){16,}$`).test(teeth), teeth);
    }
  });

  it("keeps the lines around a far longer inner loop", () => {
    const { steps } = report("spawn a\nrepeat 5 {\na: p = malloc(1M)\nrepeat 4096 {\nx = 1\n}\na: free(p)\n}");
    assertEquals([3, 7].map((line) => steps.filter((step) => step.line === line).length), [5, 5]);
  });
});

describe("a limit", () => {
  it("is marked as not enforced at the steps outside mode 2", () => {
    const { charts } = report(
      "machine ram=512M\nspawn app\napp: malloc(400M)\necho 2 > /proc/sys/vm/overcommit_memory",
    );
    assertEquals(charts.at(-1).unenforced, [0, 1, 2]);
  });

  for (
    const [title, limit, text] of [
      ["Virtual size", 100 * MiB, "app: setrlimit(RLIMIT_AS, 100M)\napp: malloc(60M)\napp: malloc(60M)"],
      ["Data", 100 * MiB, "app: setrlimit(RLIMIT_DATA, 100M)\napp: malloc(60M)\napp: malloc(60M)"],
      ["Stack", 8 * MiB, "app: alloca(5M)\napp: alloca(5M)"],
      ["Locks", 8 * MiB, "repeat 2 {\napp: mmap(NULL, 5M, 3, MAP_PRIVATE | MAP_ANONYMOUS | MAP_LOCKED)\n}"],
      ["Mappings", 30, "echo 30 > /proc/sys/vm/max_map_count\nrepeat 30 as i {\napp: mmap(0, 4K, i % 2, 0x22)\n}"],
    ]
  ) {
    it(`that refuses a process has a chart: ${title}`, () => {
      const data = report(`spawn app\n${text}`);
      const chart = chartOf(data, `${title} of app`);
      const { step } = data.marks[0];
      const at = ({ values, atKill }) => atKill[step] ?? values[step];
      assertEquals(at(chart.limit), limit);
      assert(at(chart.layers[0]) > limit / 2);
    });
  }
});

describe("the cards", () => {
  for (
    const [caller, text] of [
      ["w[1]", "repeat 2 as i {\nspawn w[i]\n}\ni = 1\nw[i]: malloc(1)"],
      ["app", "spawn other\nspawn app\napp: t = pthread_create()\nt: malloc(1)"],
      ["w[12]", "repeat 14 as i {\nspawn w[i]\n}\ni = 12\nw[i]: getrlimit(RLIMIT_AS)"],
    ]
  ) {
    it(`start with the caller's process, ${caller}`, () => {
      const data = report(text);
      assertEquals(cards(data, data.steps.at(-1).after)[0].name, caller);
    });
  }

  it("are all from just before a kill, or all from after its statement", () => {
    const data = report(`machine ram=512M\nspawn db\ndb: p = malloc(400M)\ndb: memset(p, 1, 400M)
      spawn batch\nbatch: q = malloc(300M)\nbatch: memset(q, 1, 300M)`);
    const resident = ({ name, space }) => [name, megabytes(sum(space.map((row) => data.regions[row].sizes[0])))];
    const { atKill, after } = data.steps.at(-1);
    assertEquals(cards(data, atKill).map(resident), [["db", 401], ["batch", 107]]);
    assertEquals(cards(data, after).map(resident), [["batch", 301]]);
  });

  it("name a block by its variable, in a child too, until its address is given out again", () => {
    const data = report(`spawn a\nrepeat 2 as i {\na: small[i] = malloc(100)\n}\nspawn b\nb: other = malloc(100)
      a: c = fork()\na: free(small[1])\na: malloc(100)`);
    const names = ({ name, heap }) => [name, heap.tiles.slice(1, -1).map((tile) => data.tiles[tile][4])];
    assertEquals(Object.fromEntries(cards(data, data.steps.at(-1).after).map(names)), {
      a: ["small[0]", ""],
      b: ["other"],
      c: ["small[0]", "small[1]"],
    });
  });

  it("show a chunk going from a thread's cache to a bin", () => {
    const data = report(example("heap-bins"));
    const stateOfPage = ({ after }) =>
      cards(data, after)[0].heap.tiles.map((tile) => data.tiles[tile]).find((tile) => tile[4] === "page")[3][0][0];
    assertEquals(data.steps.slice(-2).map(stateOfPage), ["tcache", "unsorted"]);
  });
});

describe("the transcript's line numbers", () => {
  it("are the scenario's, past old results, presets and comments of the run", () => {
    const text = ["// one", "spawn a => ok", "a: malloc(size)", "# why: stale", "", "repeat 2 {", "  # seven"]
      .concat("  cat /proc/a/comm", "  cat /proc/a/comm", "} => 2", "| a", "| a", "| a", "| a", "a: sbrk(0)").join(
        "\r\n",
      );
    const { entries } = report(text, { set: { size: "1T" }, strace: true });
    const rows = entries.flatMap(({ notes, lines }) => [...notes, ...lines]).filter(([, line]) => line > 0);
    assertEquals(rows.map(([, line]) => line), [1, 2, 3, 5, 6, 7, 8, 9, 10, 15]);
  });
});
