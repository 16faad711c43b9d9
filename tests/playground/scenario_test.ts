// What the playground's worker makes of a scenario, and of those in its menu.
import { assert, assertEquals, assertMatch } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import { readdirSync } from "node:fs";
import { runScenario } from "../../mod.ts";
import { readMenu } from "../../playground/menu.ts";
import { findKnobs } from "../../playground/worker/knobs.ts";
import { run } from "../../playground/worker/scenario.ts";

const ROOT = new URL("../../", import.meta.url);
const read = (path) => Deno.readTextFile(new URL(path, ROOT));
const samples = await readMenu({ read, list: (path) => readdirSync(new URL(path, ROOT)) });
const sketch = (text) => run({ text, name: "test.mem", isSketch: true }, () => {});

describe("the playground's menu", () => {
  it("has every example and every scenario of the tour, each with no results written in", async () => {
    const examples = readdirSync(new URL("examples", ROOT)).filter((name) => name.endsWith(".mem"));
    const stops = (await read("docs/tour.md")).match(/^```mem$/gm);
    assertEquals(samples.length, 1 + examples.length + stops.length);
    for (const { text, title } of samples) {
      const { checked, warnings } = runScenario(text, { rehearse: false });
      assertEquals([checked, warnings], [0, []], title);
    }
  });

  it("opens on a story that is true", () => {
    const victims = (text) => runScenario(text, { rehearse: false }).incidents.flatMap(({ killed }) => killed);
    const [{ text }] = samples;
    const stories = [text, text.replace("= 384M", "= 176M"), text.replace("ram=512M", "ram=640M")];
    assertEquals(stories.map(victims), [["database"], ["job"], []]);
  });
});

describe("a run for the editor", () => {
  it("answers each line, within a loop by its last pass", () => {
    const { answers } = sketch("spawn a => dead\nrepeat 3 as i {\na: malloc(i / 2 * 1T)\n}\ncat /proc/a/comm");
    assertEquals(
      answers.map((
        { line, result, passes, output, why, differs },
      ) => [line, result, passes, output, why.length > 0, differs]),
      [
        [1, "ok", 0, [], false, true],
        [3, "NULL ENOMEM", 3, [], false, false],
        [4, "2 then NULL ENOMEM", 0, [], true, false],
        [5, "", 0, ["a"], false, false],
      ],
    );
  });

  it("has a report of what ran before a mistake, even within a loop", () => {
    const { report, remarks } = sketch("spawn a\nrepeat 900 as i {\na: malloc(1 / (777 - i) + 1)\n}");
    assertEquals([report.statements, remarks.map(({ kind, line }) => [kind, line])], [778, [["error", 3]]]);
    assert(report.steps.every(({ entry }) => report.entries[entry]));
    assertEquals(sketch("spawn a\na: mallc(1)").report, null);
  });

  it("has the same charts in a sketch as in full", () => {
    const { text } = samples.find(({ name }) => name === "slow-leak.mem");
    const [quick, full] = [true, false].map((isSketch) => run({ text, name: "", isSketch }, () => {}));
    assertEquals([quick.isPartial, full.isPartial], [true, false]);
    assertEquals(quick.report.charts, full.report.charts);
  });
});

describe("a scenario's knobs", () => {
  const text =
    `limit = 300M\nmode = 0\nadj = -500\nn = 4\ntwice = 2 * n\nflags = MAP_PRIVATE\nmachine ram=1G swap=0 used=20M
    echo $mode > /proc/sys/vm/overcommit_memory\nspawn a\necho $adj > /proc/a/oom_score_adj\na: malloc(limit)`;

  it("are its constants, over ranges that suit their use", () => {
    assertEquals(findKnobs(text).map(({ name, stops }) => [name, stops[0], stops.at(-1)]), [
      ["limit", "40M", "2304M"],
      ["mode", "0", "2"],
      ["adj", "-1000", "1000"],
      ["n", "0", "16"],
    ]);
  });

  it("are its limits and settings, where it has few variables", () => {
    const knobs = findKnobs(`machine ram=1G swap=0 used=20M # small\nmkdir /sys/fs/cgroup/a\nspawn a
      echo -500 > /proc/a/oom_score_adj\necho 64M > /sys/fs/cgroup/a/memory.max # echo 1 > /proc/a/oom_score_adj`);
    assertEquals(knobs.map(({ name, lead, stops }) => [name, lead.trim(), stops[0], stops.at(-1)]), [
      ["a/memory.max", "echo", "8M", "512M"],
      ["ram", "machine ram=", "128M", "8G"],
      ["swap", "machine ram=1G swap=", "0", "4G"],
      ["a/oom_score_adj", "echo", "-1000", "1000"],
    ]);
  });

  it("stay knobs at every stop", () => {
    for (const { name, text: value, stops } of findKnobs(text)) {
      for (const stop of stops) {
        const edited = text.replace(new RegExp(`(?<=\\b${name} ?= ?)${value}`), stop);
        assertMatch(findKnobs(edited).find((knob) => knob.name === name).text, new RegExp(`^${stop}$`));
      }
    }
  });
});
