import { assert, assertEquals, assertMatch, assertStringIncludes } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import { runScenario } from "../../scenario/run_scenario.ts";

const linesOf = (text, options) => runScenario(text, options).transcript.trimEnd().split("\n");
const resultsOf = (text, options) =>
  linesOf(text, options).flatMap((line) => / => ([^#]*[^#\s])/.exec(line)?.[1] ?? []);
const whysOf = (text) => linesOf(text).filter((line) => line.trim().startsWith("# why: "));

/** The expression's value as a size_t. */
function valueOf(expression) {
  return BigInt(resultsOf(`spawn a\na: p = malloc(8)\na: poke(p, ${expression})\na: peek(p)`).at(-1));
}

function assertHolds(text) {
  const { differences, checked } = runScenario(text);
  assertEquals(differences, []);
  assert(checked > 0);
}

describe("expressions", () => {
  const cases = {
    "1 + 2 * 3": 7n,
    "(1 + 2) * 3": 9n,
    "10 - 3 - 2": 5n,
    "1 | 2 + 4": 7n,
    "100 / 7 * 7 + 100 % 7": 100n,
    "-7 / 2 + 10": 6n,
    "-7 % 3": 2n,
    "0 * -1": 0n,
    "512Mi + 1Gi": 1536n << 20n,
    "-1": 2n ** 64n - 1n,
    "SIZE_MAX + 2": 1n,
    "SIZE_MAX / 2 - PTRDIFF_MAX": 0n,
    "9007199254740991 + 2": 2n ** 53n + 1n,
    "94906267 * 94906267": 94906267n ** 2n,
    "1T | 1": 2n ** 40n + 1n,
    "1T * 1T / 1T": 2n ** 40n,
    "0xdeadBEEF0": 0xdeadbeef0n,
    "0x9af+0X10+0x0": 0x9bfn,
    "PROT_READ | PROT_WRITE": 3n,
    "512m + 512MB + 512MiB + 512 MB": 2n ** 31n,
    "0xfffffffffffff + 0x20000000000001": 2n ** 52n + 2n ** 53n,
    "(4K) + (8191T) + (8193T) + 1": 2n ** 54n + 4097n,
    "1.5G": 3n * 2n ** 29n,
    "0.1K": 102n,
  };
  for (const [expression, value] of Object.entries(cases)) {
    it(expression, () => assertEquals(valueOf(expression), value));
  }

  it("tells apart many names, and those that differ only beyond ASCII", () => {
    const names = [
      "é",
      "è",
      "жa",
      "яa",
      "Aa",
      "BB",
      "P1",
      "NULL_",
      ...Array.from({ length: 10_000 }, (_, i) => `v${i}`),
    ];
    const assignments = names.map((name, i) => `${name} = ${i}`);
    const uses = names.map((name, i) => `a: poke(p, ${name})\na: peek(p) => 0x${i.toString(16)}`);
    assertHolds([...assignments, "spawn a", "a: p = malloc(8)", ...uses].join("\n"));
  });

  it("reduces each argument to its C type", () => {
    assertHolds(`spawn a
      a: malloc(-1) => NULL ENOMEM
      a: top = sbrk(4K) => 0x555555559000
      a: sbrk(SIZE_MAX - 4K + 1) => 0x55555555a000
      a: sbrk(0) => 0x555555559000
      a: getrlimit(4G + RLIMIT_STACK) => 8388608 RLIM_INFINITY`);
  });
});

describe("statements", () => {
  it("assigns what C returns, and 0 when a call does not return", () => {
    assertHolds(`spawn a
      a: p = malloc(8)
      a: failed = mmap(NULL, 0, PROT_READ, MAP_PRIVATE | MAP_ANONYMOUS) => -1 EINVAL
      ghost: lost = malloc(1) => dead
      a: poke(p, failed + lost)
      a: peek(p) => 0xffffffffffffffff`);
  });

  it("keeps the hard limit when setrlimit has two arguments", () => {
    assertHolds(`spawn a
      a: setrlimit(RLIMIT_AS, 2G, 4G) => 0
      a: setrlimit(RLIMIT_AS, 1G) => 0
      a: getrlimit(RLIMIT_AS) => 1073741824 4294967296`);
  });

  it("indexes names, in calls and in paths", () => {
    assertHolds(`repeat 3 as i {
        spawn w[i]
        adj = 100 * i
        echo $adj > /proc/w[i]/oom_score_adj
      } => 3
      cat /proc/w[1 + 1]/oom_score_adj
      | 200
      kill w[2] => ok
      kill w[2] => dead
      w[2]: malloc(1) => dead
      cat /proc/w[2]/status => ENOENT`);
  });

  it("names processes in cgroup.procs", () => {
    assertHolds(`mkdir /sys/fs/cgroup/pod
      spawn web-1
      echo web-1 > /sys/fs/cgroup/pod/cgroup.procs => ok
      cat /sys/fs/cgroup/pod/cgroup.procs
      | web-1`);
  });

  it("lets a process or a variable have a keyword's name", () => {
    assertHolds("heap = 5\nspawn cat\ncat: malloc(heap) => 0x5555555592a0");
  });

  it("stops nested repeats at the first failure, and gathers their output", () => {
    assertHolds(`spawn a
      repeat 5 as i {
        repeat 3 as j {
          a: malloc(i * j / 4 * 1T)
        }
        cat /proc/sys/vm/overcommit_ratio
      } => 2 then 2 then NULL ENOMEM
      | 50
      | 50`);
  });

  it("passes over the frame of a dead process", () => {
    assertEquals(resultsOf("ghost: frame {\n  ghost: p = alloca(1)\n  spawn b\n}\nx = p\nb: free(x)"), [
      "dead",
      "dead",
    ]);
  });

  it("greps with -i and -v", () => {
    assertHolds("grep -i memtotal /proc/meminfo\n| MemTotal: 1048576 kB\ngrep -v 0 /proc/sys/vm/panic_on_oom");
  });

  it("prints a heap, with like blocks on one line", () => {
    const lines = linesOf("spawn a\nrepeat 9 {\na: p = malloc(100)\n}\na: free(p)\nheap a").join("\n");
    assertMatch(lines, /\| glibc: live \d+ +heap 135168 +resident \d+/);
    assertMatch(lines, /in use \(8 blocks\)\n\| 0x\w+ +\d+ +0 +tcache\n\| 0x\w+ +\d+ +0 +top$/);
  });

  it("prints the kernel log", () => {
    const lines = linesOf("machine ram=64M\nspawn a\na: p = malloc(40M)\na: q = malloc(40M)\na: touch(q, 80M)\ndmesg");
    assert(lines.some((line) => /^\| .*Killed process \d+ \(a\)/.test(line)));
  });
});

describe("transcripts", () => {
  const story = `# A story.
machine ram=256M
spawn a  # the only one

a: malloc(1T)
# why: an old explanation
# My own remark.
repeat 100 {
  a: p = malloc(10M)
  a: touch(p, 10M)
}
a: free(p)
`;

  it("keeps the user's comments, and never piles up its own", () => {
    const traced = runScenario(story, { strace: true }).transcript;
    const plain = runScenario(story).transcript;
    assertMatch(traced, /^# {3}mmap\(/m);
    assertEquals(runScenario(traced, { strace: true }).transcript, traced);
    assertEquals(runScenario(traced).transcript, plain);
    assertEquals(
      runScenario(traced.replace(/^(# why:|# {3}).*/gm, (line) => line.replaceAll(" ", "\xa0"))).transcript,
      plain,
    );
    assertEquals(runScenario(plain).differences, []);
    for (const kept of ["# A story.\n", "=> ok  # the only one\n\n", "# My own remark.\n"]) {
      assertStringIncludes(plain, kept);
    }
    assert(!plain.includes("old explanation"));
  });

  it("explains a death in a repeat after the brace", () => {
    assertMatch(runScenario(story).transcript, /\n} => \d+ then SIGKILL\n\| oom-kill: a\n# why: /);
  });

  it("explains every failure", () => {
    const failures = [
      "a: malloc(1T)",
      "a: calloc(SIZE_MAX, 2)",
      "a: posix_memalign(3, 8)",
      "a: munmap(1, 1)",
      "a: peek(0)",
      "a: free(0x555555558008)",
      "b: malloc(1)",
      "echo 9 > /proc/sys/vm/overcommit_memory",
      "cat /proc/nothing",
      "spawn b cgroup=none",
    ];
    for (const failure of failures) assert(whysOf(`spawn a\n${failure}`).length > 0, failure);
    assertEquals(whysOf("spawn a\na: malloc(1)"), []);
    assertStringIncludes(whysOf("spawn store\nstroe: malloc(1)")[0], "did you mean 'store'?");
  });

  it("says by name that a file's process is dead or never started", () => {
    const start = "mkdir /sys/fs/cgroup/g\nspawn store\nstore: exit()\n";
    for (const command of ["echo 1 > /proc/NAME/oom_score_adj", "echo NAME > /sys/fs/cgroup/g/cgroup.procs"]) {
      assertEquals(whysOf(start + command.replace("NAME", "store")), ["# why: store exited earlier."]);
      assertStringIncludes(whysOf(start + command.replace("NAME", "stroe"))[0], "did you mean 'store'?");
    }
    assertStringIncludes(whysOf(start + "echo store > /sys/fs/cgroup/h/cgroup.procs")[0], "ENOENT");
  });

  it("blames a panic, not a signal, for a later call by one of its dead", () => {
    const text = "machine ram=64M\necho 1 > /proc/sys/vm/panic_on_oom\nspawn idle\nspawn a\n" +
      "a: p = malloc(63M)\na: touch(p, 63M)\nidle: malloc(1)";
    assertEquals(whysOf(text).at(-1), "# why: idle ended in the kernel panic earlier.");
  });

  it("thins the system calls of a long repeat", () => {
    const text = "spawn a\nrepeat 1000 {\na: munmap(4K, 4K)\n}";
    const { transcript } = runScenario(text, { strace: true });
    assertMatch(transcript, /\.\.\. 800 more system calls\n$/);
    assertEquals(runScenario(transcript).transcript, runScenario(text).transcript);
  });

  it("reads text as people type it", () => {
    const clean = "machine ram=512M\nspawn a uid=0\necho 1 > /proc/sys/vm/overcommit_memory\na: p = malloc(1536M)\n" +
      "repeat 2 as i {\na: touch(p, i)\n}\ngrep 'MemTotal' /proc/meminfo";
    const typed =
      "\ufeffmachine\tram = 512 MiB ;\r\n spawn a uid = 0;// root\r\necho '1'>/proc/sys/vm/overcommit_memory;\r" +
      "a :p=malloc ( 1.5g );\r\nrepeat\u00a02 as i{\r\n\ta:touch(p,i);\r\n};\r\ngrep ‘MemTotal’ /proc/meminfo";
    assertEquals(resultsOf(typed), resultsOf(clean));
    assertEquals(linesOf(typed).at(-1), linesOf(clean).at(-1));
  });

  it("reads a transcript captured with its colours", () => assertHolds("spawn a\x1b[32m => ok\x1b[0m"));

  it("writes presets in, so that it gives the same results on its own", () => {
    const text = "size = 1\nspawn a\na: malloc(size + extra)";
    const { transcript } = runScenario(text, { set: { size: "1T", extra: 1n } });
    assertStringIncludes(transcript, "NULL ENOMEM");
    assertEquals(runScenario(transcript).transcript, transcript);
  });
});

describe("expectations", () => {
  const differs = (text) => runScenario(`spawn a\n${text}`).differences.length > 0;

  it("compares word by word, with * and N~D", () => {
    assert(!differs("grep MemTotal /proc/meminfo\n|MemTotal:\t1048570~6  *"));
    assert(differs("grep MemTotal /proc/meminfo\n| MemTotal: 1048570~5 kB"));
    assert(differs("grep MemTotal /proc/meminfo\n| MemTotal: *"));
  });

  it("takes * as any address but no failure", () => {
    assert(!differs("a: malloc(1) => *"));
    assert(differs("a: malloc(1T) => *"));
    assert(differs("a: peek(0) => *"));
  });

  it("expects exactly the lines given", () => {
    assert(differs("a: malloc_stats() => ok"));
    assert(differs("a: malloc(1) => *\n| surprise"));
  });

  it("expects nothing of a bare grep, unless all other results are written in", () => {
    assert(!differs("grep MemTotal /proc/meminfo"));
    assertEquals(runScenario("spawn a => ok\ngrep MemTotal /proc/meminfo").differences.length, 1);
  });

  it("reports the line, the statement and both answers", () => {
    assertEquals(runScenario("\nspawn a => dead").differences, [{
      line: 2,
      statement: "spawn a",
      expected: { result: "dead", output: [] },
      actual: { result: "ok", output: [] },
      why: [],
    }]);
  });
});

describe("observers", () => {
  it("see each statement that runs, and the living threads", () => {
    const seen = [];
    runScenario("spawn a\nrepeat 2 {\n  a: malloc(1M)\n}\nkill a", {
      onStep: ({ line, inRepeat, threads, kernel }) =>
        seen.push([line, inRepeat, threads().get("a")?.mallinfo2().hblks, kernel.processes.length]),
    });
    assertEquals(seen, [[1, false, 0, 1], [3, true, 1, 1], [3, true, 2, 1], [4, false, 2, 1], [
      5,
      false,
      undefined,
      0,
    ]]);
  });

  it("get lines as they are made", () => {
    const order = [];
    runScenario("spawn a\nspawn b", { onLine: (line) => order.push(line), onStep: ({ line }) => order.push(line) });
    assertEquals(order, ["spawn a => ok", 1, "spawn b => ok", 2]);
  });
});

describe("echo", () => {
  it("moves processes with indexed names into a cgroup", () => {
    assertHolds(`mkdir /sys/fs/cgroup/g
      repeat 2 as i {
        spawn w[i + 1]
        echo w[i + 1] > /sys/fs/cgroup/g/cgroup.procs
      } => 2
      cat /sys/fs/cgroup/g/cgroup.procs
      | w[1]
      | w[2]`);
  });

  it("takes -n as the shell does", () => {
    assertHolds("echo -n 2 > /proc/sys/vm/overcommit_memory => ok\ncat /proc/sys/vm/overcommit_memory\n| 2");
  });
});
