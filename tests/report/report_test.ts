import { assert, assertEquals, assertMatch, assertStringIncludes } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import fc from "fast-check";
import { summarizeHeap } from "../../report/record/heap_view.ts";
import { reportHtml } from "../../report/html.ts";
import { Incidents } from "../../report/record/incidents.ts";
import { summarizeSpace } from "../../report/record/space_view.ts";
import { GiB, Kernel, KiB, Libc, MAP_ANONYMOUS, MAP_PRIVATE, MiB, runScenario } from "../../mod.ts";
import { example, layer, report, sum } from "./support.ts";

const incidents = ({ marks }, kind) => sum(marks.filter((mark) => mark.kind === kind).map(({ count }) => count));
const lines = (count, make) => Array.from({ length: count }, (_, i) => make(i)).join("\n");
const texts = (rows) => rows.map(([text]) => text);

describe("a report's timeline", () => {
  it("stacks up to the kernel's own figures at every step", () => {
    for (const name of ["fork-fails", "innocent-victim", "sidecar", "strict-overcommit"]) {
      const expected = [];
      runScenario(example(name), { rehearse: false, onStep: ({ kernel }) => expected.push(kernel.usage()) });
      const { charts, steps } = report(example(name));
      const [resident, promised] = [charts[0], charts.at(-1)];
      assertEquals(
        steps.map((_, i) => [sum(resident.layers.map(({ values }) => values[i])), promised.limit.values[i]]),
        expected.map(({ ram, free, commitLimit }) => [ram - free, commitLimit]),
      );
      assertEquals(layer(promised, "Committed_AS"), expected.map(({ committed }) => committed));
    }
  });

  it("splits the pages that a fork shares", () => {
    const { charts: [chart] } = report("spawn a\na: p = malloc(600M)\na: touch(p, 600M)\na: b = fork()");
    assertEquals(["a", "b"].map((name) => Math.round(layer(chart, name).at(-1) / MiB)), [300, 300]);
    assertStringIncludes(chart.title, "shared");
  });

  it("shows a full machine, and the victim's address space, at the instant of a kill", () => {
    const { marks, charts, steps, views, regions, whys } = report(example("overcommit"));
    assertEquals(marks, [{ kind: "kill", step: 5, count: 1, label: "app killed by the OOM killer" }]);
    assert(sum(charts[0].layers.map(({ atKill }) => atKill[5])) > 506 * MiB);
    assertEquals(layer(charts[0], "app")[5], 0);
    const victim = views[steps[5].atKill.views[0][0]];
    assertEquals(victim.killedBy, "SIGKILL");
    assert(sum(victim.space.map((row) => regions[row].sizes[0])) > 486 * MiB);
    assertMatch(whys[steps[5].why].join("\n"), /OOM killer chose app/);
  });

  it("has a chart for a limited cgroup, and one for swap", () => {
    const { charts } = report(`machine swap=4M\nmkdir /sys/fs/cgroup/pod\necho 400M > /sys/fs/cgroup/pod/memory.max
      spawn a cgroup=pod\na: p = malloc(500M)\na: touch(p, 500M)`);
    assertEquals(charts.map(({ title }) => title), ["Resident memory", "cgroup /pod", "Swap", "Promised memory"]);
    assertEquals(charts[1].layers[0].atKill, { 5: 400 * MiB });
    assertEquals(charts[1].limit.values.slice(0, 3), [0, 0, 400 * MiB]);
  });

  it("follows a cgroup that starts afresh", () => {
    const control = (sign) => `echo ${sign}memory > /sys/fs/cgroup/pod/cgroup.subtree_control`;
    const { charts } = report(`mkdir /sys/fs/cgroup/pod\nmkdir /sys/fs/cgroup/pod/x\n${control("+")}
      echo 100M > /sys/fs/cgroup/pod/x/memory.max\nspawn a cgroup=pod/x\na: p = malloc(90M)\na: touch(p, 40M)
      ${control("-")}\n${control("+")}\na: touch(p + 40M, 10M)`);
    const megabytes = layer(charts[1], "memory.current").map((bytes) => Math.floor(bytes / MiB));
    assertEquals(megabytes.slice(-4), [40, 0, 0, 10]);
  });

  it("marks each refusal once, and neither a call by the dead nor a refusal that malloc got round", () => {
    const text = `spawn a\na: b = malloc(16)\na: mmap(0x55555557b000, 4K, 0, MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED)
      repeat 9 {\n a: malloc(100K)\n}\nrepeat 2 {\nrepeat 2 {\n a: malloc(1T)\n}\n}\na: peek(0)\na: malloc(1)`;
    assertEquals(report(text).marks.map(({ label }) => label), ["malloc refused: ENOMEM", "a killed by SIGSEGV"]);
  });

  it("makes a slow leak a slope", () => {
    const { steps, charts } = report(example("slow-leak"));
    const leak = layer(charts[0], "server").filter((_, i) => steps[i].pass > 0 && !steps[i].failed);
    assert(new Set(leak).size >= 32 && leak.every((bytes, i) => i === 0 || bytes >= leak[i - 1]));
  });

  it("keeps the height of a spike that falls between the steps kept", () => {
    const text = "spawn a\nrepeat 3000 as i {\na: p = malloc(40M + i % 1777 / 1776 * 500M)\na: free(p)\n}";
    const { extremes, layers } = report(text).charts.at(-1);
    assert(Math.max(...layers[0].values) < 41 * MiB && Math.max(...Object.values(extremes).flat()) > 540 * MiB);
  });
});

describe("a report's transcript", () => {
  it("keeps comments with the statement below them, and a loop in one piece", () => {
    const text = "# one\nspawn a\n\n# two\nrepeat 2 {\n  # three\n  a: malloc(1T)\n}\n# four";
    assertEquals(report(text).entries.map(({ notes, lines }) => [texts(notes), texts(lines)]), [
      [["# one"], ["spawn a => ok"]],
      [["", "# two"], ["repeat 2 {", "  # three", "  a: malloc(1T)", "} => 0 then NULL ENOMEM", "# four"]],
    ]);
  });

  it("has the system calls of --strace", () => {
    assertMatch(texts(report("spawn a\na: malloc(1M)", { strace: true }).entries[1].lines).join("\n"), /# {3}mmap\(/);
  });

  it("cuts the middle from long output, and says so", () => {
    const [, { lines }] = report("spawn a\nrepeat 1000 {\ncat /proc/a/oom_score_adj\n}").entries;
    assertEquals([lines.length, lines[80][0]], [161, "… 843 more lines"]);
  });

  it("is empty for a scenario that starts no machine", () => {
    for (const text of ["", "# nothing", "x = 1"]) assertEquals(report(text).steps, []);
  });

  it("cannot be turned into markup", () => {
    const data = report("spawn a # </script><!-- <img src=x> \x1b \u202e");
    assertStringIncludes(data.entries[0].lines[0][0], "</script><!-- <img src=x> \\x1b \\u202e");
    const html = reportHtml({ ...data, title: "</title><img src=x>" });
    assertEquals(html.match(/<\/script|<\/title|<!--|<img/g), ["</title", "</script", "</script"]);
  });
});

describe("a long run's report", () => {
  it("thins a million statements, and keeps the refusal and the kill among them", () => {
    const churn = "repeat 250000 {\na: p = malloc(100)\na: free(p)\n}";
    const data = report(`spawn a\nspawn b\n${churn}\na: malloc(1T)\nb: peek(0)\n${churn}`);
    assertEquals(data.statements, 1_000_006);
    assert(data.steps.length < 600);
    assertEquals(data.marks.map(({ step }) => data.steps[step].number), [500_004, 500_005]);
  });

  it("counts every one of thousands of kills and refusals, and keeps a lone one apart", () => {
    const kills = "repeat 3000 {\nspawn w\nkill w\n}";
    const data = report(`spawn a\n${kills}\na: peek(0)\nspawn b\n${lines(7000, (i) => `b: malloc(1T + ${i}K)`)}`);
    assertEquals([incidents(data, "kill"), incidents(data, "refusal")], [3001, 7000]);
    assert(data.marks.length <= 900 && data.marks.some(({ label }) => label === "a killed by SIGSEGV"));
    assertEquals(sum(data.entries.map(({ skipped }) => skipped + 1)), 7004);
  });

  it("stays under 5 MB when every line is long and must be escaped", () => {
    const comment = `# ${"<".repeat(1000)}`;
    const data = report(`spawn a\n${lines(2500, (i) => `${comment}\n${comment}\na: malloc(1T + ${i}K) ${comment}`)}`);
    assertEquals(incidents(data, "refusal"), 2500);
  });

  it("shows the largest of a thousand processes, and counts them all when the kernel panics", () => {
    const data = report(`machine ram=256M\nspawn big\nbig: p = malloc(200M)\nbig: touch(p, 50M)
      repeat 1000 as i {\nspawn w[i]\n}\necho 1 > /proc/sys/vm/panic_on_oom\nbig: touch(p, 200M)`);
    assertEquals(data.charts[0].layers.map(({ name }) => name), ["big", "other processes", "overhead"]);
    assertEquals([data.steps.at(-2).after.processes, incidents(data, "kill")], [1001, 1001]);
    assert(data.steps.at(-2).after.views.some(([view]) => data.views[view].name === "big"));
  });

  it("loses no incident, wherever they fall", () => {
    fc.assert(
      fc.property(fc.array(fc.integer({ min: 1, max: 5000 }), { maxLength: 2000, size: "max" }), (gaps) => {
        const kills = new Incidents("kill");
        let place = 0;
        for (const gap of gaps) kills.add(place += gap, place, 1, [String(gap)]);
        assertEquals(sum(kills.clusters.map(({ count }) => count)), gaps.length);
        assert(kills.clusters.length <= 300);
      }),
      { seed: 1 },
    );
  });
});

describe("a report's view of a process", () => {
  const start = () => new Libc(new Kernel({ ram: 4 * GiB }).spawn());

  it("tells resident, committed and reserved memory apart", () => {
    const libc = start();
    const reserved = libc.mmap(0x10000000, 64 * MiB, 0, MAP_PRIVATE | MAP_ANONYMOUS);
    libc.mprotect(reserved, 8 * MiB, 3);
    libc.memset(reserved, 1, MiB);
    const rows = summarizeSpace(libc.process.mappings());
    assertEquals(rows.slice(0, 2).map(({ sizes }) => sizes), [[MiB, 0, 7 * MiB, 0], [0, 0, 0, 56 * MiB]]);
    assertEquals(rows.filter(({ name }) => name.includes("libc")).length, 1);
  });

  it("folds 65,000 mappings, and leaves the large one a row of its own", () => {
    const libc = start();
    for (let i = 0; i < 65_000; i++) {
      libc.mmap(0, i === 30_000 ? GiB : 8 * KiB, i % 2 ? 1 : 3, MAP_PRIVATE | MAP_ANONYMOUS);
    }
    const mappings = libc.process.mappings();
    const rows = summarizeSpace(mappings);
    assert(rows.length <= 96 && rows.some((row) => row.mappings === 1 && row.end - row.start === GiB));
    assertEquals(sum(rows.map((row) => row.mappings)), mappings.length);
    assertEquals(sum(rows.flatMap(({ sizes }) => sizes)), libc.process.usage().virtual);
  });

  it("puts the caller first, though it is the smallest of many", () => {
    const { steps, views } = report(
      "spawn small\nrepeat 20 as i {\nspawn w[i]\nw[i]: calloc(9K, 9)\n}\nsmall: sbrk(0)",
    );
    assertEquals(views[steps.at(-1).after.views[0][0]].name, "small");
  });

  it("changes no result by looking, even at swapped, threaded or corrupt heaps", () => {
    for (const name of ["pressure/swap", "pressure/lazy-free", "libc/threads", "libc/corruption"]) {
      const { views } = report(Deno.readTextFileSync(new URL(`../recordings/${name}.mem`, import.meta.url)));
      assertEquals(views.some(({ heap }) => heap?.problems.length > 0), name === "libc/corruption");
    }
  });

  it("gives each chunk of a small heap a tile, in its bin", () => {
    const { steps, views, tiles } = report(example("heap-bins"));
    const statesAfter = (statement) => {
      const [[view]] = steps.find((step) => step.statement === statement).after.views;
      return views[view].heap.tiles.map((tile) => tiles[tile][3][0][0]).filter((state) => state !== "in use").slice(6);
    };
    assertEquals(statesAfter("app: free(large)"), ["tcache", "fastbin", "fastbin", "unsorted", "unsorted", "top"]);
    assertEquals(statesAfter("app: malloc(5000)"), ["tcache", "smallbin", "largebin", "largebin", "top"]);
  });

  it("accounts for every chunk of any heap in a bounded number of tiles", () => {
    const block = fc.record({
      size: fc.constantFrom(32, 32, 48, MiB),
      state: fc.constantFrom("in use", "in use", "tcache", "top"),
      arena: fc.constantFrom(0, 0, 1, null),
    });
    fc.assert(
      fc.property(fc.array(block, { maxLength: 1500, size: "max" }), (blocks) => {
        const heapBytes = sum(blocks.map(({ size }) => size));
        const { tiles, totals } = summarizeHeap({ blocks, heapBytes, problems: [] }, () => "");
        assert(tiles.length <= 240);
        assertEquals([sum(tiles.map((tile) => tile[1])), sum(totals.map((total) => total[1]))], [
          blocks.length,
          blocks.length,
        ]);
        assertEquals(sum(tiles.flatMap((tile) => tile[3].map(([, bytes]) => bytes))), heapBytes);
      }),
      { seed: 1 },
    );
  });
});
