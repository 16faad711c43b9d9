import { assertEquals, assertStringIncludes } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import { MALLOC_TUNABLES, MALLOC_VARIABLES } from "../../libc/glibc/environment.ts";
import { runScenario, surveyScenario } from "../../mod.ts";

const GROUP = "mkdir /sys/fs/cgroup/a\n";
const APP = "spawn app\napp: p = malloc(8)\n";

describe("a warning", () => {
  // `§` marks where it must point.
  const CASES = [
    ["spawn app §memory=100M", "cgroup="],
    ["spawn app §user=root", "uid="],
    ["spawn app §MEMORY_LIMIT=1G", "cgroup="],
    ["spawn app §cpus=2", "only sets an environment variable"],
    ["spawn app §LD_PRELOAD=libjemalloc.so", "LD_PRELOAD is not modelled"],
    ["spawn app §MALLOC_CONF=narenas:1", "not modelled"],
    ["spawn app §MALLOC_ARENA_MAXX=1", "did you mean 'MALLOC_ARENA_MAX'?"],
    ["spawn app §MALLOC_TRIM_THRESHOLD=1", "did you mean 'MALLOC_TRIM_THRESHOLD_'?"],
    ["spawn app §M_ARENA_MAX=1", "did you mean 'MALLOC_ARENA_MAX'?"],
    ["spawn app §malloc_arena_max=1", "did you mean 'MALLOC_ARENA_MAX'?"],
    ["spawn app §MALLOC_TOP_PAD_=128K", "write 131072"],
    ["spawn app libc=minix §MALLOC_ARENA_MAX=1", "only glibc reads"],
    ["spawn app §GLIBC_TUNABLES=glibc.malloc.arenamax=1", "did you mean 'glibc.malloc.arena_max'?"],
    ["spawn app §GLIBC_TUNABLES=glibc.malloc.mxfast=0,glibc.malloc.top_pad=0", "needs ':'"],
    ["machine swap=§2048", "2048M"],
    ["machine used=§300", "give it a unit"],
    ["machine committed=§200", "give it a unit"],
    ["machine ram=§8388608", "8388608K"],
    ["s = 512\nmachine swap=§s", "512M"],
    [`${GROUP}echo §512 > /sys/fs/cgroup/a/memory.max`, "counts bytes"],
    ["echo §010 > /proc/sys/vm/swappiness", "octal"],
    ["echo §10 20 > /proc/sys/vm/swappiness", "ignores the rest"],
    ["echo §$((1+1)) > /proc/sys/vm/swappiness", "work the value out first"],
    ["mkdir §/sys/fs/cgroup/{a}", "braces are part of the name"],
    ["cat §/proc/*/status", "no wildcards"],
    ["grep -E §'MemTotal\\|MemFree' /proc/meminfo", "drop the backslash"],
    ["grep §'\\(Mem\\)Total' /proc/meminfo", "drop the backslashes"],
    ["grep §MemTotal MemFree /proc/meminfo", "'MemTotal|MemFree'"],
    ["grep MemAvailible §/proc/meminfo", "did you mean 'MemAvailable'?"],
    ["§MALLOC_ARENA_MAX=1\nspawn app", "spawn NAME VARIABLE=value"],
    ["§overcommit_memory = 2", "sysctl"],
    ["x = 2§^20", "exclusive or"],
    ["x = PROT_READ §& PROT_WRITE", "always 0"],
    ["x = 10 §// 2", "starts a comment"],
    [`${APP}app: §setrlimit(RLIMIT_RSS, 10M)`, "Linux ignores"],
    [`${APP}grep §[heap] /proc/app/maps`, "add -F"],
    ["grep MemFree,MemTotal §/proc/meminfo", "has no line"],
    ["grep MemFree /proc/meminfo §> /data/out", "cannot be redirected"],
    ["§ram = 512M", "machine"],
    [`${APP}§p[0] = 1`, "poke(p, value)"],
    [`${APP}app: §memset(p, 4096, 1)`, "byte comes before the length"],
    [`${APP}app: §memset(p, 8, 0)`, "sets no bytes"],
    [`${APP}app: mmap(NULL, 4K, PROT_READ, MAP_PRIVATE | §PROT_EXEC)`, "takes MAP_* and not PROT_EXEC"],
    [`${APP}app: madvise(p, 4K, §POSIX_FADV_DONTNEED)`, "takes MADV_*"],
    [`${APP}app: setrlimit(100M, §RLIMIT_AS)`, "RLIMIT_AS does not belong"],
    [`${APP}app: §ulimit -m 1000`, "Linux ignores"],
    [`${APP}app: §setrlimit(RLIMIT_NPROC, 2)`, "does not enforce"],
    [`${APP}app: §setrlimit(RLIMIT_DATA, 102400)`, "102400K"],
    [`${APP}app: t = §pthread_create(512)`, "512K"],
    [`${APP}app: open("/data/a", O_CREAT, §644)`, "0644"],
    ["x = 3 §/ 4 * 1G", "multiply first"],
    ["spawn app §memlock=64", "64K or 64M"],
    ["mount §-t tmpfs -o size=64 tmpfs /mnt", "64K or 64M"],
    [`${APP}app: calloc(1§,000)`, "without commas"],
    [`${APP}app: §setrlimit(RLIMIT_AS, 102400)`, "102400K"],
    [`${APP}app: int *v = malloc(80)\napp: peek(v §+ 1)`, "counts bytes"],
    [`${APP}app: peek((long *) p §+ 1)`, "counts bytes"],
    ["spawn app\nrepeat 2 {\n  §app: malloc(1) => *\n}", "write it after '}'"],
    ["repeat 50 as i {\n  spawn w[i] §LD_PRELOAD=x\n}", "not modelled"],
    [
      "machine ram=64M\nspawn app => ok\napp: p = malloc(64M - 1M)\n§app: memset(p, 1, 63M)\napp: free(p)",
      "app was killed by the OOM killer",
    ],
    ["spawn app => ok\n§app: peek(0)", "app was killed by SIGSEGV"],
    ["spawn app => ok\nrepeat 2 {\n  app: malloc(1T)\n§}", "failed with 0 then NULL ENOMEM"],
    ["spawn app => ok\n§ap: malloc(1)", "no process or thread named ap"],
  ];
  for (const [marked, reason] of CASES) {
    it(marked, () => {
      const before = marked.slice(0, marked.indexOf("§")).split("\n");
      const { warnings } = runScenario(marked.replace("§", ""));
      assertEquals(warnings.map(({ line, column }) => [line, column]), [[before.length, before.at(-1).length + 1]]);
      assertStringIncludes(warnings[0].reason, reason);
    });
  }

  it("is not given for what is meant", () => {
    const text = `ram = 512M
      machine ram=ram swap=0 used=20924K committed=580K cpus=2
      ${GROUP}
      echo 104857600 > /sys/fs/cgroup/a/memory.max
      spawn app HOME=/root LANG=C USER=me MALLOC_ARENA_MAX=2 GLIBC_TUNABLES=glibc.malloc.mxfast=0:glibc.malloc.top_pad=0x1000
      app: char *p = malloc(8)
      app: memset(p + 1, 0xff, 4)
      MAP_SIZE = 1G * 3 / 4
      app: mmap(NULL, MAP_SIZE, PROT_NONE, MAP_PRIVATE | MAP_ANON, -1, 0)
      app: open("/data/O_RDWR", O_RDWR | O_CREAT, 420)
      spawn locker memlock=unlimited
      grep -E '\\(deleted\\)' /proc/app/maps
      app: malloc(1T) => NULL ENOMEM
      kill app`;
    assertEquals(runScenario(text).warnings, []);
  });

  it("is not given for any setting that glibc's malloc follows", () => {
    const tunables = MALLOC_TUNABLES.map((name) => `${name}=1`).join(":");
    const variables = MALLOC_VARIABLES.map((name) => `${name}=1`).join(" ");
    assertEquals(runScenario(`spawn app ${variables} GLIBC_TUNABLES=${tunables}`).warnings, []);
  });

  it("comes in the order of the lines, and at most 100 times", () => {
    const { warnings } = runScenario("spawn a user=x\nram = 1\n" + "spawn a user=x\n".repeat(200));
    assertEquals(warnings.map(({ line }) => line), Array.from({ length: 100 }, (_, i) => i + 1));
  });

  it("is formatted as an error is", () => {
    const [warning] = runScenario("spawn a LD_PRELOAD=\x1b").warnings;
    assertEquals(
      warning.format("f.mem"),
      `f.mem:1:9: warning: ${warning.reason}\n  spawn a LD_PRELOAD=\\x1b\n          ^`,
    );
  });
});

describe("a run's incidents", () => {
  it("are its refusals and deaths, and say whether each was expected", () => {
    const { incidents } = runScenario(`machine ram=64M
      spawn a
      spawn b
      echo 1000 > /proc/b/oom_score_adj
      b: q = malloc(40M)
      b: touch(q, 40M)
      a: malloc(1T) => NULL ENOMEM
      a: p = malloc(40M)
      a: touch(p, 40M)
      b: free(q)
      kill a`);
    assertEquals(incidents.map(({ line, kind, result, killed, expected }) => [line, kind, result, killed, expected]), [
      [7, "refusal", "NULL ENOMEM", [], true],
      [9, "kill", "ok", ["b"], false],
      [10, "dead", "dead", [], false],
    ]);
  });
});

describe("a kill", () => {
  const expected = (lines) =>
    runScenario(`machine ram=64M\nspawn a\na: p = malloc(63M)\n${lines}`).incidents[0].expected;
  it("of the caller is expected by its signal alone", () =>
    assertEquals(expected("a: touch(p, 63M) => SIGKILL"), true));
  it("of another is expected only by its line", () => {
    const text = "a: touch(p, 50M)\nspawn b\nb: q = malloc(20M)\nb: touch(q, 20M) => ok";
    assertEquals([expected(text), expected(`${text}\n| oom-kill: a`)], [false, true]);
  });
});

describe("a survey", () => {
  it("lists the variables that are set once to a constant", () => {
    const { variables } = surveyScenario(
      "limit =  512M # most\nn = 2 * 4\nm = n\nk = 0\nrepeat n {\nk = k + 1\nj = 1\n}",
    );
    assertEquals(variables, [
      { name: "limit", value: 2 ** 29, text: "512M", line: 1, from: 10, to: 14, isSize: true },
      { name: "n", value: 8, text: "2 * 4", line: 2, from: 5, to: 10, isSize: false },
    ]);
  });
});
