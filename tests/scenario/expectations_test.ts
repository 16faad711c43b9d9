import { assertEquals } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import { runScenario } from "../../mod.ts";

const START = "machine ram=100M\nspawn app\nn = 3\nlimit = 100M\napp: a = malloc(8)\napp: poke(a, 7)\n";

describe("an expectation", () => {
  /** A statement, what holds of it, and what does not. */
  const CASES = [
    ["app: b = malloc(8) =>", [
      "0x5555555592C0",
      "0X00005555555592c0",
      "93824992252608",
      "a + 32",
      "a+32",
      "> a",
      ">= a + 32",
      "!= NULL",
      "a + 30~2",
      "a..a + 1K",
    ], ["a", "a + 16", "b", "> a + 32", "!= a + 32", "nobody + 32", "NULL", "a + 32 ENOMEM", "0x5555555592c0 + 1"]],
    ["app: a = realloc(a, 1M) =>", ["!= a"], ["a"]],
    ["app: peek(a) =>", ["7", "0x07", "n + 4", "<8", "<= 7", ">=7", "5..7", "== 7"], [
      "<7",
      ">7",
      "8..9",
      "n",
      "07",
      "7 kB",
    ]],
    ["app: malloc(1T) =>", ["NULL ENOMEM", "0 ENOMEM"], [">=0", "<1", "*", "!= NULL"]],
    ["app: getrlimit(RLIMIT_STACK) =>", ["8M RLIM_INFINITY", ">1M >1G", "<9M *"], ["8M <1T", "8M"]],
    ["app: setrlimit(RLIMIT_AS, 35M)\nrepeat 9 {\napp: malloc(10M)\n} =>", [
      ">=3 then NULL ENOMEM",
      "n then NULL ENOMEM",
    ], [
      ">3 then NULL ENOMEM",
      ">=3",
      "n - 1 then NULL ENOMEM",
    ]],
    ["grep MemTotal /proc/meminfo\n| MemTotal:", [
      "102400 kB",
      "100M",
      "100 MiB",
      "limit",
      "<101M",
      "< 101M kB",
      "<=limit",
      "<$limit+1",
      ">102399 kB",
      ">102399",
      "102401~1 kB",
      "99M~1M",
      "102000..103000 kB",
      "99M..101M",
      "* kB",
      "limit kB",
    ], [
      "<100M",
      ">100M",
      "<limit kB",
      "102400~9 MB",
      "<102400 kB",
      "<102400",
      "102402~1 kB",
      "101M..200M",
      "100K",
      "*",
      "<1G MB",
      "102400 MB",
    ]],
    ["mkdir /sys/fs/cgroup/g\necho 2M > /sys/fs/cgroup/g/memory.max\ncat /sys/fs/cgroup/g/memory.max\n|", [
      "2M",
      "2048 kB",
      "<2049 kB",
    ], [
      "<2048 kB",
      "2048",
    ]],
    ["app: mallinfo2() =>", ["arena=132K * * * * * uordblks=<1K fordblks=* keepcost=134480~100"], [
      "arena=<132K * * * * * * * *",
      "hblks=132K * * * * * * * *",
    ]],
  ];
  for (const [statement, holding, failing] of CASES) {
    const holds = (expected) => runScenario(`${START}${statement} ${expected}`).differences.length === 0;
    it(`of ${statement} holds`, () => assertEquals(holding.filter((expected) => !holds(expected)), []));
    it(`of ${statement} fails`, () => assertEquals(failing.filter(holds), []));
  }

  it("in a transcript of the first release still holds, though files have gained lines", () => {
    const stored = Deno.readTextFileSync(new URL("stored/first-release.mem", import.meta.url));
    const { differences, checked, warnings } = runScenario(stored);
    assertEquals([differences, checked, warnings], [[], 17, []]);
    assertEquals(runScenario("grep -E '^(Cached|Dirty)' /proc/meminfo\n| Cached: 0 kB").differences.length, 1);
  });

  it("of the first release's whole meminfo holds, but for a figure that really differs", () => {
    const stored = Deno.readTextFileSync(new URL("stored/first-meminfo.mem", import.meta.url));
    assertEquals(runScenario(stored).differences, []);
    assertEquals(runScenario(stored.replace("spawn app", "spawn app\nspawn other")).differences.length, 1);
  });

  it("that fails gives its expression's value", () => {
    const { differences } = runScenario(`${START}app: malloc(8) => a + 16\napp: malloc(8) => aa + 16`);
    assertEquals(differences.map(({ why }) => why), [
      ["a + 16 is 0x5555555592b0."],
      ["aa + 16 cannot be worked out: 'aa' has no value yet."],
    ]);
  });
});
