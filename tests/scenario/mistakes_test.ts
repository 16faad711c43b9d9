import { assert, assertEquals, assertStringIncludes, assertThrows } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import fc from "fast-check";
import { ScenarioError } from "../../scenario/syntax/errors.ts";
import { parseProgram } from "../../scenario/parse/program.ts";
import { runScenario } from "../../scenario/run_scenario.ts";

/** `§` marks where the error must point. Returns the lines printed before it. */
function assertMistake(marked, reason, options = {}) {
  const before = marked.slice(0, marked.indexOf("§")).split("\n");
  const printed = [];
  const run = () => runScenario(marked.replace("§", ""), { ...options, onLine: (line) => printed.push(line) });
  const error = assertThrows(run, ScenarioError, reason);
  assertEquals([error.line, error.column], [before.length, before.at(-1).length + 1]);
  return printed;
}

describe("mistakes found before anything runs", () => {
  const cases = [
    ["a: p = §maloc(1)", "did you mean 'malloc'?"],
    ["§spwan b", "did you mean 'spawn'?"],
    ["a: §calloc(1)", "calloc takes 2 arguments, not 1: calloc(count, size)"],
    ["a: malloc(1§", "expected ',' or ')'"],
    ["a: §fork()", "child = fork()"],
    ["§malloc(1)", "needs a process"],
    ["a §malloc(1)", "expected ':'"],
    ["p = §malloc(1)", "a call is a statement of its own"],
    ["size = 1\na: malloc(§szie)", "did you mean 'size'?"],
    ["a: mprotect(0, 0, §PROT_REED)", "did you mean 'PROT_READ'?"],
    ["a: §char buffer[100];", "alloca(size)"],
    ["a: §p[0] = 1", "use poke"],
    ["x = 2§**20", "1 << N"],
    ["x = PROT_READ §|| PROT_WRITE", "joined with '|'"],
    ["a: malloc(§sizeof p)", "write the size in bytes"],
    ["a: malloc(1) §-> 0", "follows '=>'"],
    ["cat /proc/§$a/status", "is a process"],
    ["cat §/proc/$(pidof a)/status", "stands for its pid"],
    ["cat /proc/meminfo §2>/dev/null", "cannot be redirected"],
    ["mkdir /sys/fs/cgroup/a §&& sync", "one statement a line"],
    ["#define N 9\nx = §N", "write 'N = VALUE'"],
    ["a: §*p = 1", "use poke"],
    ["a: free(§&p)", "no address"],
    ["a: r = posix_memalign(§&q, 64, 1)", "q = posix_memalign(alignment, size)"],
    ["a: c = §system()", "posix_spawn()"],
    ["a: ulimit -v §100M", "setrlimit(RLIMIT_AS, 100M)"],
    ["a: memset(0, §'ab', 1)", "one ASCII character"],
    ["§for (i = 0; i < 9; i++) {", "repeat 10 as i"],
    ["§export MALLOC_ARENA_MAX=1", "spawn NAME VARIABLE=value"],
    ["MALLOC_ARENA_MAX=1 §spawn b", "after its name"],
    ["§sh -c 'sync'", "already run as root"],
    ["spawn b §--memory=1G", "no dashes"],
    ["§/* open", "never closed"],
    ["x = 1 §/* open\n*/", "a line of its own"],
    ["a: malloc(4 * §sizeof(struct node))", "write the size in bytes"],
    ["spawn b §oom_score_adj=500", "/proc/NAME/oom_score_adj"],
    ["spawn b §allocator=minix", "libc=minix"],
    ["mkdir §-m 700 /sys/fs/cgroup/a", "takes only -p"],
    ["a: open(§path, 0)", "a string in double quotes"],
    ['a: malloc(§"8")', "found a string"],
    ['a: unlink(§"/data/x)', "never closed"],
    ["mount §-t ext4 /dev/sda /mnt", "only a tmpfs"],
    ["mount -t tmpfs -o §huge=always tmpfs /mnt", "not modelled"],
    ["cat /proc/meminfo | §awk 1", "only to grep, head, tail"],
    ["kill §-TERM a", "always sends SIGKILL"],
    ["§NULL = 1", "is a constant"],
    ["x = §12Q", "is not a number"],
    ["x = §0x", "is not a number"],
    ["x = §0x1g", "is not a number"],
    ["x = §0x1.8", "is not a number"],
    ["x = §1.5", "needs a unit"],
    ["x = §010", "octal"],
    ["x = (§04K)", "octal"],
    ["x = 1 §< 2", "no operator"],
    ["x = 1; §y = 2", "one statement a line"],
    ["§machine ram=1G", "only assignments may come before"],
    ["spawn b §cgrup=x", "did you mean 'cgroup'?"],
    ["spawn b §libc=muls", "did you mean 'musl'?"],
    ["spawn b §uid=root", "uid must be a number"],
    ["repeat 2 §{\nx = 1", "never closed"],
    ["§}", "closes nothing"],
    ["echo 1§", "'> PATH'"],
    ["echo §$mode > /proc/x", "unknown variable 'mode'"],
    ["cat §meminfo", "expected a path"],
    ["grep §'(a' /proc/meminfo", "never closed"],
    ["grep §'a /proc/meminfo", "quote is never closed"],
    ["grep §'(a{99}){99}' /proc/meminfo", "limit"],
    ["a: malloc(1) §=>", "expected a result"],
    [`x = ${"(".repeat(100)}§${"(".repeat(9999)}`, "nested deeper"],
    [`x = ${"1+".repeat(1000)}§1`, "operands"],
    [`${"repeat 1 {\n".repeat(100)}§repeat 1 {`, "nested deeper"],
  ];
  for (const [marked, reason] of cases) {
    it(`${marked.slice(0, 30)}: ${reason}`, () => assertEquals(assertMistake(`spawn a\n${marked}`, reason), []));
  }
});

describe("mistakes found by running", () => {
  const cases = [
    ["x = 0\ny = 1 §/ x", "division by zero"],
    ["x = §y\ny = 1", "'y' has no value yet"],
    ["v[0] = 1\nx = §v[1]", "'v[1]' has no value yet"],
    ["v[0] = 1\nx = §v", "needs an index"],
    ["§repeat -1 {\n}", "cannot repeat -1 times"],
    ["x = 2\nrepeat 99 {\nx = x §* x\n}", "512 bits"],
    ["spawn m libc=minix\n§m: mallinfo2()", "mallinfo2"],
    ["§repeat 1T {\n}", "--max-statements", { maxStatements: 1000 }],
    [
      "a: p = malloc(64M)\nrepeat 16K as i {\n§a: memset(p + i * 4K, 1, 3K)\n}",
      "--max-stored-bytes",
      { maxStoredBytes: 2 ** 22 },
    ],
  ];
  for (const [marked, reason, options] of cases) {
    it(reason, () => assertEquals(assertMistake(`spawn a\n${marked}`, reason, options)[0], "spawn a => ok"));
  }

  it("places a bad machine", () => {
    assertMistake("§machine ram=-1", "ram cannot be negative");
    assertMistake("§machine cpus=0", "cpus");
  });

  it("refuses bad options", () => {
    for (const set of [null, "x=1", new Map([["x", 1]])]) {
      assertThrows(() => runScenario("", { set }), TypeError, "set must be a plain object");
    }
    assertThrows(() => runScenario("", { set: { x: 1.5 } }), RangeError, "cannot set x");
    assertThrows(() => runScenario("", { set: { "a b": 1 } }), RangeError, "not the name of a variable");
    assertThrows(() => runScenario("", { maxStatements: NaN }), RangeError, "maxStatements");
    assertThrows(() => runScenario(null), TypeError, "expected its text");
  });
});

describe("a formatted error", () => {
  const format = (text) => assertThrows(() => parseProgram(text), ScenarioError).format("f.mem");

  it("has the place, the line and a caret", () => {
    assertEquals(
      format("\n\ta: maloc(1)"),
      "f.mem:2:5: unknown call 'maloc'; did you mean 'malloc'?\n  \ta: maloc(1)\n  \t   ^",
    );
  });

  it("is short, and holds no control characters", () => {
    assertStringIncludes(format("x = \x1b[2J"), "x = \\x1b[2J");
    assert(format(`x = ${" ".repeat(9999)}@${"y".repeat(9999)}`).length < 400);
  });
});

describe("any text", () => {
  const tokens =
    ("machine ram= spawn repeat as { } frame a a: p v[ ] = => | ( ) , + - * / % 0 1 4K 1.5G 0x SIZE_MAX $ $p " +
      "/* */ (char*) (int) & << ~ head wc -l sudo tee {a,b} < .. += ulimit -v sysctl vm.x 'a' sizeof( " +
      "malloc( free( fork() mmap( echo > cat grep ' \" /proc/a/maps /proc/meminfo kill heap dmesg mkdir # // ; \\ uid=")
      .split(" ").concat(" ", " ", "\n", "\n", "\r", "\t");
  const soup = fc.array(fc.constantFrom(...tokens), { maxLength: 12 }).map((parts) => parts.join(""));
  const valid =
    "machine ram=64M\nspawn a uid=0\na: p = malloc(4K)\nrepeat 3 as i {\n  a: v[i] = realloc(p, i * 2)\n}\n" +
    "a: frame {\n  a: alloca(10) => *\n}\na: c = fork()\necho $i > /proc/c/oom_score_adj\n" +
    "grep '^Vm(RSS|[A-Z]+)' /proc/a/status\n| x\nheap a\nkill c\n";
  const damaged = fc.tuple(fc.nat(valid.length), fc.nat(6), fc.constantFrom("", ...tokens))
    .map(([at, cut, token]) => valid.slice(0, at) + token + valid.slice(at + cut));

  it("gives a transcript that is a valid scenario, or a located error", () => {
    const property = fc.property(fc.oneof(fc.string({ unit: "binary" }), soup, damaged, damaged), (text) => {
      let transcript;
      try {
        transcript = runScenario(text, { maxStatements: 200 }).transcript;
      } catch (error) {
        assert(error instanceof ScenarioError, error);
        assertEquals(error.source, text.replace(/^\ufeff/, "").split(/\r\n?|\n/)[error.line - 1]);
        assert(error.column >= 1 && error.column <= error.source.length + 1);
        return;
      }
      assertEquals(runScenario(transcript).differences, []);
    });
    fc.assert(property, { seed: 1, numRuns: 3000 });
  });
});
