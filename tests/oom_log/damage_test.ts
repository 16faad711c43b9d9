import { assert, assertEquals, assertMatch } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import { formatExplanation } from "../../oom_log/mod.ts";
import { explainAll, explainOne, recorded, report, task, without } from "../oom_logs/logs.ts";

const PREFIX = "Jan 05 10:00:00 host kernel: ";
const linesOf = (log) => log.trimEnd().split(/\n|\\x0a/);
const journal = (log) => linesOf(log).map((line) => PREFIX + line);
const widths = (from, to, step = 1) => Array.from({ length: (to - from) / step + 1 }, (_, i) => from + i * step);
const ranks = (e) => e.candidates.map(({ pid, memoryPoints, oomScoreAdj }) => `${pid} ${memoryPoints} ${oomScoreAdj}`);

const tasks = [task(10, "sshd", 100, { adj: -1000 }), task(20, "db", 150_000, { swap: 500 }), task(30, "web", 90_000)];
const LOGS = {
  "6.12": recorded("machine"),
  "a cgroup": recorded("group"),
  "5.4": report({ version: "5.4.0", tasks, victim: tasks[1] }),
  "4.4": report({ version: "4.4.0", tasks, victim: tasks[1], score: 602 }),
  "6.12 with no heading": without(recorded("machine"), /tgid/),
};

describe("explain on lines that were cut", () => {
  const cuts = {
    "less": (line, width) => line.length > width ? line.slice(0, width - 1) + ">" : line,
    "nano": (line, width) => line.length > width ? line.slice(0, width - 1) + "$" : line,
    "cut": (line, width) => line.slice(0, width),
    "cut, and trimmed": (line, width) => line.slice(0, width).trimEnd(),
    "systemctl status": (line, width) =>
      line.length > width ? line.slice(0, width - 13) + "..." + line.slice(-10) : line,
  };
  for (const [name, cut] of Object.entries(cuts)) {
    it(`ranks by no row that lost figures to ${name}, at any width`, () => {
      for (const log of Object.values(LOGS)) {
        const whole = explainOne(log);
        for (const width of widths(80, 150)) {
          const text = journal(log).map((line) => cut(line, width)).join("\n");
          const [e] = explainAll(text);
          for (const row of ranks(e)) assert(ranks(whole).includes(row), `${row} at ${width}:\n${text}`);
          for (const { name } of e.candidates) assertMatch(name, /^[a-z]*…?$/);
          if (e.candidates.length < whole.candidates.length) assertMatch(e.missing.join(), /row/);
          if (e.holdersFrom === whole.holdersFrom) assertEquals(e.holders[0].kind, whole.holders[0].kind);
        }
      }
    });
  }

  const paged = (width) => explainOne(journal(LOGS["6.12"]).map((line) => cuts.less(line, width)).join("\n"));

  it("says that a pager cut them, and what to do", () => {
    for (const width of [100, 120]) {
      assertEquals([paged(width).candidates, paged(width).exempt, paged(width).killed], [[], [], [129]]);
      assertMatch(formatExplanation(paged(width)), /a pager cut.*--no-pager[^]*4 cut rows/);
    }
  });

  it("ranks rows that lost only part of a name, which other lines may give", () => {
    assertEquals(paged(132).candidates.map(({ name, points }) => [name, points]), [
      ["cache", 47_661],
      ["db", 38_751],
      ["batch", 14_068],
    ]);
    assertEquals(paged(131).exempt, [{ pid: 130, name: "s…" }]);
  });

  it("sees no cut in a whole log", () => {
    for (const name of ["machine", "group", "tmpfs", "page-tables", "limit-lowered"]) {
      assertEquals(explainOne(journal(recorded(name)).join("\n")).missing, []);
    }
  });

  it("sees no cut in kills that happen to be as long", () => {
    const kill = (name, i) =>
      `${PREFIX}Out of memory: Killed process ${i + 1} (${name}) total-vm:8kB, UID:0 oom_score_adj:300`;
    const all = explainAll(["java", "node", "ruby"].map(kill).join("\n"));
    assertEquals(all.map((e) => e.victimSizes[0].oomScoreAdj), [300, 300, 300]);
  });

  it("notices rows that someone left out", () => {
    for (const gap of ["...", "[...]", "<snip>", "** 12 printk messages dropped **"]) {
      assertMatch(explainOne(LOGS["6.12"].replace(/^\[ +130\].*/m, gap)).missing.join(), /left out/);
    }
  });
});

describe("explain on lines that were folded", () => {
  const fold = (line, width) => line.match(new RegExp(`.{1,${width}}`, "g")) ?? [];
  const essence = ({ candidates, holders, killed, limit, cgroup }) => ({ candidates, holders, killed, limit, cgroup });

  it("reads a terminal's text as if it were whole, at any width", () => {
    for (const log of [recorded("machine"), recorded("group")]) {
      for (const width of widths(70, 130, 3)) {
        for (const lines of [journal(log), linesOf(log)]) {
          const text = lines.flatMap((line) => fold(line, width)).join("\n");
          assertEquals(essence(explainOne(text)), essence(explainOne(log)), text);
        }
      }
    }
  });

  it("ranks by no row whose figure was split, where the fold cannot be undone", () => {
    const whole = ranks(explainOne(LOGS["6.12"]));
    for (const width of widths(30, 104)) {
      const text = LOGS["6.12"].replace(/^\[ +129\].*/m, (row) => `${row.slice(0, width)}\n${row.slice(width)}`);
      for (const row of ranks(explainOne(text))) assert(whole.includes(row), `${row} at ${width}`);
    }
  });
});
