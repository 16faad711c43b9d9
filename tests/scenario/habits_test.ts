// What people type out of habit from C and the shell means what it does there.
import { assertEquals, assertMatch } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import { runScenario } from "../../mod.ts";

const START = "spawn app\napp: p = malloc(8)\n";

/** The results and output after the start. The transcript must agree with itself, and give no warning. */
function answers(text) {
  const found = [];
  const onResult = ({ line, result, output }) => line > 2 && found.push(...(result ? [result] : []), ...output);
  const { transcript, warnings } = runScenario(START + text, { onResult });
  assertEquals(warnings.map(({ reason }) => reason), []);
  assertEquals(runScenario(transcript).transcript, transcript);
  assertEquals(runScenario(transcript).differences, []);
  return found.map((line) => line.replace(/\s+/g, " "));
}

describe("a habit from C", () => {
  const VALUES = [
    ["(size_t) 8", 8n],
    ["(size_t)-1 / 2", 2n ** 63n - 1n],
    ["(unsigned char) 0x1234", 0x34n],
    ["(int) 0xffffffff + 3", 2n],
    ["(char *) p + 1 - p", 1n],
    ["'a'", 97n],
    ["'\\n' + '\\0' + '\\x10' + '\\''", 65n],
    ["10 * MiB", 10n << 20n],
    ["1UL << 40", 1n << 40n],
    ["0xffULL >> 4", 15n],
    ["(4097 + PAGE_SIZE - 1) & ~(PAGE_SIZE - 1)", 8192n],
    ["1 | 6 ^ 3 & 2 << 0 + 0", 5n],
    ["3 * sizeof(int) + sizeof(unsigned long) + sizeof(struct node *) + sizeof (char)", 29n],
    ["2 /* twice */ * /* of */ 3", 6n],
    ["MAP_ANON", 0x20n],
  ];
  for (const [text, value] of VALUES) {
    it(text, () => assertEquals(answers(`app: poke(p, ${text})\napp: peek(p)`), ["ok", `0x${value.toString(16)}`]));
  }

  const SAME = [
    ["app: ulimit[1] = malloc(8)", "app: q[1] = malloc(8)"],
    ["app: c = vfork()\nc: execve()\nc: _exit(0)", "app: c = posix_spawn()\nc: execve()\nc: exit(0)"],
    ["app: q = (char *) malloc(8)\napp: free((void *) q)", "app: q = malloc(8)\napp: free(q)"],
    ["app: struct node *n = (struct node *)malloc(8);\napp: (void) free(n);", "app: n = malloc(8)\napp: free(n)"],
    ["const size_t n = 1M;\nn += 1M\nn++\napp: Node *q = malloc(n)", "app: malloc(2M + 1)"],
    ["app: malloc(8) /* a node */\napp: malloc(8); /* another */", "app: malloc(8)\napp: malloc(8)"],
    ["/* one\n | two\n */\n/* three */ app: malloc(1T)", "app: malloc(1T)"],
    ["app: posix_memalign(&q, 64, 100)\napp: peek(q)", "app: q = posix_memalign(64, 100)\napp: peek(q)"],
    ["app: posix_memalign((void **) &q[1], 64, 1)\napp: free(q[1])", "app: q = posix_memalign(64, 1)\napp: free(q)"],
    [
      "app: poke(p, 7)\napp: memcpy(p + 4, p, 4)\napp: peek(p)",
      "app: poke(p, 7)\napp: memmove(p + 4, p, 4)\napp: peek(p)",
    ],
    ["app: q = p + 8\napp: p = NULL\napp: peek(q + p)", "app: peek(p + 8)"],
  ];
  for (const [habit, plain] of SAME) it(habit, () => assertEquals(answers(habit), answers(plain)));

  it("keeps every comment in the transcript", () => {
    const text = "spawn a /* 1 */\na: free(0); /* 2 */ => ok # 3\n/* 4\n5 */\na: free(0) /* 6 */ => ok";
    assertEquals(runScenario(text).transcript.match(/[1-6]/g), [..."123456"]);
  });

  it("takes no name from a scenario that uses it", () => {
    const names = "MiB PAGE_SIZE O_RDWR MAP_ANON long size_t file head sudo sync stats open".split(" ");
    for (const name of names) {
      assertEquals(answers(`${name} = 5\napp: poke(p, (${name}) - 2)\napp: peek(p)`), ["ok", "0x3"]);
      assertEquals(answers(`spawn ${name}\n${name}: free(0)`), ["ok", "ok"]);
    }
  });
});

describe("a habit from the shell", () => {
  const MODE = "/proc/sys/vm/overcommit_memory";
  const CASES = [
    [`echo 2 | sudo tee ${MODE}\ncat ${MODE}`, ["ok", "2"]],
    [`$ sudo echo 1|tee -a ${MODE} > /dev/null\nsudo cat ${MODE}`, ["ok", "1"]],
    [`sudo sh -c 'echo 2 > ${MODE}' # as root\ngrep 2 < ${MODE}\nwc -l ${MODE}`, ["ok", "2", "1"]],
    ["vm.overcommit_memory = 2\nsysctl vm.overcommit_memory", ["ok", "vm.overcommit_memory = 2"]],
    ["sudo sysctl -w vm.swappiness=10\nsysctl -n vm.swappiness", ["ok", "10"]],
    ["app: ulimit -v 102400\napp: getrlimit(RLIMIT_AS)", ["0", "104857600 104857600"]],
    ["app: ulimit -S -d 64\napp: getrlimit(RLIMIT_DATA)", ["0", "65536 RLIM_INFINITY"]],
    ["app: ulimit -s unlimited\napp: getrlimit(RLIMIT_STACK)", ["0", "RLIM_INFINITY RLIM_INFINITY"]],
    ["kill -9 app\nkill -s KILL app", ["ok", "dead"]],
    ["spawn b\ngrep Name /proc/app/status /proc/b/status", [
      "ok",
      "/proc/app/status:Name: app",
      "/proc/b/status:Name: b",
    ]],
    ["spawn b\ngrep -h Name /proc/{app,none,b}/status", ["ok", "ENOENT", "Name: app", "Name: b"]],
    ["grep 'MemTotal\\|SwapTotal' /proc/meminfo", ["MemTotal: 1048576 kB", "SwapTotal: 0 kB"]],
    ["grep '^\\(Mem\\|Swap\\)Total: \\+[0-9]\\{7\\}' /proc/meminfo", ["MemTotal: 1048576 kB"]],
    ["egrep -c 'Total|Nothing' /proc/meminfo", ["2"]],
    ["grep -w -e Mem -e SwapTotal /proc/meminfo", ["SwapTotal: 0 kB"]],
    ["grep -A1 -m 1 Total /proc/meminfo | wc -l", ["2"]],
    ["grep -F [heap] /proc/app/maps | wc -l", ["1"]],
    ["cat /proc/meminfo|grep -i total|tail -1", ["SwapTotal: 0 kB"]],
    ["head -n 1 /proc/meminfo\nheap app | head -1 | grep -c glibc", ["MemTotal: 1048576 kB", "1"]],
    ["mkdir /sys/fs/cgroup/{a,b{1..2}}\ncat /sys/fs/cgroup/{a,b1,b2}/memory.max", ["ok", "max", "max", "max"]],
    ["mkdir '/sys/fs/cgroup/{a,b}'\ncat /sys/fs/cgroup/a/memory.max", ["ok", "ENOENT"]],
    ["mkdir -p /sys/fs/cgroup/a/b /sys/fs/cgroup/a\nspawn c cgroup=a/b", ["ok", "ok"]],
  ];
  for (const [text, wanted] of CASES) it(text, () => assertEquals(answers(text), wanted));

  it("dmesg | tail", () => {
    const [last] = answers("app: q = malloc(1023M)\napp: touch(q, 1023M)\ndmesg -T | tail -n 1").slice(-1);
    assertMatch(last, /^Out of memory: Killed process/);
    assertEquals(answers("app: q = malloc(1023M)\napp: touch(q, 1023M)\ndmesg | tail | wc -l").at(-1), "10");
  });

  it("passes over the banner of npm run", () => {
    const banner = "\n> brkmap@0.1.0 record\n> node scripts/offline/task.mjs record x.mem\n\n";
    assertEquals(runScenario(`${banner}# mine\nspawn a => ok\n`).transcript, "# mine\nspawn a => ok\n");
  });
});

describe("a value that a file refuses", () => {
  const CASES = [
    ["512Mi", "write 512M. The limit is still max."],
    ["1.5G", "write 1536M. The limit is still max."],
    ["100MB", "write 100M."],
    ["-1", "write max."],
  ];
  for (const [value, advice] of CASES) {
    it(`${value} is told what to write`, () => {
      const write = (value) =>
        runScenario(`mkdir /sys/fs/cgroup/a\necho ${value} > /sys/fs/cgroup/a/memory.max`).incidents;
      const [{ result, why }] = write(value);
      assertEquals([result, why[0].includes(advice)], ["EINVAL", true]);
      assertEquals(write(/write (\w+)\./.exec(advice)[1]), []);
    });
  }
});
