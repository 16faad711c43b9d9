import { assert, assertEquals, assertMatch, assertStringIncludes } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import { encodeText } from "../../cli/files/encode.ts";
import { readLog } from "../../oom_log/log.ts";
import { brkmap, recorded, report, task } from "../oom_logs/logs.ts";

const log = recorded("machine");

describe("brkmap explain", () => {
  it("prints the limit, who asked, the ranking, the verdict and the advice", async () => {
    const { code, stdout } = await brkmap(["explain", "-", "--adj", "cache=0"], log);
    assertEquals(code, 0);
    assertStringIncludes(stdout, "The machine ran out of memory: 255 MiB of RAM and 64 MiB of swap.");
    assertStringIncludes(stdout, "batch (131), for one page.");
    assertMatch(stdout, /2 +129 +cache +91.3 MiB +0 +23,361 +0 +23,361 +killed/);
    assertStringIncludes(stdout, "As logged, cache (129) has the most points, which matches");
    assertStringIncludes(stdout, "189 or lower on cache (129), db (128) would have died");
    assertStringIncludes(stdout, "With cache (129) at 0, db (128) would be killed.");
  });

  it("prints an array with an object a report, or only the one asked for", async () => {
    const both = log + recorded("group");
    const pids = async (...args) => {
      const { stdout } = await brkmap(["explain", "--json", "-", ...args], both);
      return JSON.parse(stdout).map(({ killed, predicted }) => [killed, predicted]);
    };
    assertEquals(await pids(), [[[129], 129], [[129, 128], 129]]);
    assertEquals(await pids("--report", "2"), [[[129, 128], 129]]);
  });

  it("reads every encoding and line end alike", async () => {
    const text = log.replaceAll("batch", "bätch");
    const expected = await brkmap(["explain", "-"], text);
    assertStringIncludes(expected.stdout, "bätch");
    const formats = [["utf-8", true, "\r\n"], ["utf-16le", true, "\r\n"], ["utf-16be", false, "\n"], [
      "latin1",
      false,
      "\r",
    ]];
    for (const [encoding, bom, lineEnd] of formats) {
      assertEquals(await brkmap(["explain", "-"], encodeText(text, { encoding, bom, lineEnd })), expected);
    }
  });

  it("never prints a control character", async () => {
    const evil = task(5, "\x1b]0;x\x07\x9b\u202e\x7f", 90_000);
    const text = report({ version: "6.1.0\x1b", tasks: [evil, task(6, "b", 9)], victim: evil });
    for (const option of [[], ["--json"], ["--scenario"]]) {
      const { code, stdout } = await brkmap(["explain", "-", ...option], text);
      assertEquals(code, 0);
      assertMatch(stdout, /\\(x|u00)1b/);
      assert(!/[^\n -~]/.test(stdout), stdout);
    }
  });

  const mistakes = [
    [[], "needs a log"],
    [["a", "b"], "takes one log"],
    [["no/such.log"], "no such file"],
    [["-", "--json", "--scenario"], "cannot be used together"],
    [["-", "--adj", "db"], "NAME=VALUE or PID=VALUE"],
    [["-", "--adj", "db=1001"], "from -1000 to 1000"],
    [["-", "--adj", "cahce=5"], "did you mean 'cache'?"],
    [["-", "--scenario", "--adj", "77=5"], "process of that name or pid"],
    [["-", "--report", "0"], "from 1 up"],
    [["-", "--report", "2"], "has 1 report"],
    [["-", "--json"], "no OOM report in <stdin>", "all is well\n"],
    [["-", "--scenario"], "the task table", "Out of memory: Killed process 5 (a) total-vm:8kB"],
  ];
  for (const [args, message, input = log] of mistakes) {
    it(`says "${message}"`, async () => {
      const { code, stdout, stderr } = await brkmap(["explain", ...args], input);
      assertEquals([code, stdout], [2, ""]);
      assertStringIncludes(stderr, message);
    });
  }

  it("gives each report without reading far beyond it", () => {
    let read = 0;
    function* endless() {
      for (;; read++) yield* log.split("\n");
    }
    const [first, second] = readLog(endless(), "the log");
    assertEquals([first.number, second.number, read], [1, 2, 3]);
  });
});
