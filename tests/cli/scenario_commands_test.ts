import { assert, assertEquals, assertMatch, assertStringIncludes } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import { Buffer } from "node:buffer";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

const MAIN = fileURLToPath(new URL("../../cli/main.ts", import.meta.url));
const RECORDING = Deno.readTextFileSync(new URL("../recordings/core/brk.mem", import.meta.url));

function start(args, cwd) {
  const options = { cwd, stdin: "piped", stdout: "piped", stderr: "piped" };
  return new Deno.Command(Deno.execPath(), { args: ["run", "-A", "--no-config", MAIN, ...args], ...options }).spawn();
}

/** Runs the command in a new folder that holds `files`, and returns what the folder holds afterwards too. */
async function brkmap(command, files = {}, input = "") {
  const folder = Deno.makeTempDirSync();
  try {
    for (const [name, content] of Object.entries(files)) Deno.writeFileSync(join(folder, name), Buffer.from(content));
    const child = start(command.split(" "), folder);
    await new Blob([input]).stream().pipeTo(child.stdin);
    const { code, stdout, stderr } = await child.output();
    const after = [...Deno.readDirSync(folder)].map((
      { name },
    ) => [name, Buffer.from(Deno.readFileSync(join(folder, name)))]);
    return {
      code,
      out: Buffer.from(stdout).toString(),
      err: Buffer.from(stderr).toString(),
      files: Object.fromEntries(after),
    };
  } finally {
    Deno.removeSync(folder, { recursive: true });
  }
}

describe("brkmap run", () => {
  it("reads standard input, and exits with 0 though a process dies", async () => {
    const { code, out, err } = await brkmap("run -", {}, "spawn a # \x1b[2J\na: peek(0)\n");
    assertEquals([code, err], [0, ""]);
    assertMatch(out, /^spawn a => ok {2}# \\x1b\[2J\na: peek\(0\) => SIGSEGV\n# why: /);
  });

  it("spells out control characters late in a long transcript, and in long lines", async () => {
    const [calls, wide] = ["a: free(NULL)\n".repeat(5000), "€".repeat(40_000)];
    const { out } = await brkmap("run -", {}, `spawn a\n${calls}# \u202e\t\x07\n# ${wide}\n# \x7f\n${calls}`);
    const results = calls.replaceAll("\n", " => ok\n");
    assertEquals(out, `spawn a => ok\n${results}# \\u202e\t\\x07\n# ${wide}\n# \\x7f\n${results}`);
  });

  it("presets variables, and traces system calls", async () => {
    const { out } = await brkmap("run a.mem --set size=1.5M --strace", {
      "a.mem": "size = 1\nspawn a\na: malloc(size)",
    });
    assertMatch(out, /^size = 1572864\n[^]*# {3}mmap\(/);
  });

  it("shows a mistake with its place, after what has run", async () => {
    const { code, out, err } = await brkmap("run a.mem", { "a.mem": "spawn a\nx = 1 / 0\n" });
    assertEquals([code, out, err], [2, "spawn a => ok\n", "a.mem:2:7: division by zero\n  x = 1 / 0\n        ^\n"]);
  });

  for (
    const [command, message] of [
      ["run", "needs a scenario"],
      ["run none.mem", "cannot read none.mem: no such file"],
      ["run /dev/zero", "cannot read /dev/zero: it is larger than the limit of 256 MiB"],
      ["run a.mem --set x", "NAME=VALUE"],
      ["run a.mem --set x=lots", "cannot set x"],
      ["run a.mem --set y=1", "has no such variable"],
      ["run a.mem --max-statements 1", "limit of 1 statements"],
      ["run a.mem --max-stored-bytes 5G", "--max-stored-bytes must be"],
    ]
  ) {
    it(`refuses '${command}'`, async () => {
      const { code, err } = await brkmap(command, { "a.mem": "x = 1\nx = 2" });
      assertEquals(code, 2);
      assertStringIncludes(err, message);
    });
  }

  it("stops quietly when its reader has gone", async () => {
    const child = start(["run", "-"]);
    await child.stdout.cancel();
    await new Blob(["spawn a\n" + "a: malloc(1)\n".repeat(10_000) + "x = 1 / 0"]).stream().pipeTo(child.stdin);
    assertEquals([await new Response(child.stderr).text(), (await child.status).code], ["", 0]);
  });
});

describe("brkmap check", () => {
  it("passes a folder whose results hold", async () => {
    const { code, out } = await brkmap("check .", { "a.mem": "spawn a => ok", "b.mem": RECORDING, "notes.txt": "?" });
    assertEquals(code, 0);
    assertMatch(out, /2 files: \d+ results agree\n$/);
  });

  it("shows file, line, expected and actual, and exits with 1", async () => {
    const { code, out } = await brkmap("check a.mem", { "a.mem": "spawn a\na: malloc(1) => NULL ENOMEM" });
    assertEquals(code, 1);
    assertStringIncludes(out, "a.mem:2: a: malloc(1)\n  expected: NULL ENOMEM\n  actual:   0x5555555592a0\n");
  });

  it("goes on after a file with a mistake, and exits with 2", async () => {
    const { code, out, err } = await brkmap("check .", { "a.mem": "spwan a", "b.mem": "spawn a => ok" });
    assertEquals(code, 2);
    assertStringIncludes(err, "a.mem:1:1:");
    assertStringIncludes(out, "ok   b.mem");
  });

  it("refuses a folder without scenarios", async () => assertEquals((await brkmap("check .")).code, 2));
});

describe("warnings", () => {
  const KILLED = "machine ram=64M\nspawn app => ok\napp: p = malloc(63M)\napp: memset(p, 1, 63M)";
  /** A scenario, then for run and check: what the warning says, if there is one without --strict, and the strict status. */
  const CASES = [
    ["spawn a LD_PRELOAD=x => ok", ["a.mem:1:9: warning: LD_PRELOAD", 1], ["a.mem:1:9: warning: LD_PRELOAD", 1]],
    ["spawn a", ["", 0], ["nothing was checked", 1]],
    [KILLED, ["", 1], ["a.mem:4:1: warning: app was killed", 1]],
    [`${KILLED} => SIGKILL\n| oom-kill: app`, ["", 0], ["", 0]],
    ["spawn a => ok\na: peek(0) => SIGSEGV", ["", 0], ["", 0]],
    ["spawn a => ok\na: malloc(1T)", ["", 1], ["failed with NULL ENOMEM", 1]],
  ];
  for (const [text, ...wanted] of CASES) {
    it(`go to stderr, and fail only under --strict: ${text.split("\n").at(-1)}`, async () => {
      for (const [i, command] of ["run", "check"].entries()) {
        const [plain, strict] = await Promise.all(
          ["", " --strict"].map((flag) => brkmap(`${command} a.mem${flag}`, { "a.mem": text })),
        );
        const [warning, status] = wanted[i];
        assertEquals([plain.code, plain.err === "", strict.code, strict.err === ""], [
          0,
          warning === "",
          status,
          status === 0,
        ]);
        assertStringIncludes(plain.err, warning);
      }
    });
  }
});

describe("--allocator", () => {
  it("serves the processes that name no libc", async () => {
    const source = `export default class Bump {
      constructor(host) { this.host = host; }
      malloc(size) { return Math.max(0, this.host.sbrk(size + 15 & ~15)); }
      free() {}
    }`;
    const text =
      "spawn a\nspawn b libc=glibc\na: p = malloc(16)\na: malloc(16) => p + 16\nb: q = malloc(16)\nb: malloc(16) => q + 32";
    const { code, out } = await brkmap("check a.mem --allocator bump.mjs", { "a.mem": text, "bump.mjs": source });
    assertEquals([code, out.split("\n")[0]], [0, "ok   a.mem: 2 results"]);
  });
});

describe("brkmap check --update", () => {
  const before = "// café\r\nspawn a;\r\na: malloc(1) => *\r\na: free(0) => dead\r\n# why: stale\r\n" +
    "grep MemTotal /proc/meminfo\r\n| MemTotal: 1048570~9 MB\r\n";
  const after = "// café\r\nspawn a; => ok\r\na: malloc(1) => *\r\na: free(0) => ok\r\n" +
    "grep MemTotal /proc/meminfo\r\n| MemTotal:        1048570~9 kB\r\n";

  for (const [encoding, mark] of [["utf8", "\ufeff"], ["utf16le", "\ufeff"], ["latin1", ""]]) {
    it(`keeps ${encoding}, line ends, and tolerances that hold`, async () => {
      const { code, files } = await brkmap("check --update a.mem", { "a.mem": Buffer.from(mark + before, encoding) });
      assertEquals([code, Object.keys(files)], [0, ["a.mem"]]);
      assertEquals(files["a.mem"].toString(encoding), mark + after);
    });
  }

  it("keeps the bounds and expressions that hold", async () => {
    const text = (second, size) =>
      `spawn a => ok\na: p = malloc(8) => >0\na: malloc(8) => ${second}\ngrep MemTotal /proc/meminfo\n| MemTotal:${size}\n`;
    const update = async (text) => String((await brkmap("check --update a.mem", { "a.mem": text })).files["a.mem"]);
    assertEquals(await update(text("p + 32", " <2G")), text("p + 32", " <2G"));
    assertEquals(await update(text("p + 16", " <1G")), text("0x5555555592c0", "        1048576 kB"));
  });

  it("changes nothing the second time", async () => {
    const { files } = await brkmap("check --update .", { "a.mem": "spawn a\na: malloc(1T)" });
    assertStringIncludes((await brkmap("check --update .", files)).out, "unchanged a.mem");
  });

  it("rewrites nothing if a preset is misspelt, or may be", async () => {
    const text = "size = 1\nspawn a\na: malloc(size) => NULL ENOMEM\n";
    for (const [others, complaint] of [[{}, "cannot set szie"], [{ "b.mem": "spwan b" }, "b.mem:1:1"]]) {
      const { code, err, files } = await brkmap("check --update . --set szie=1T", { "a.mem": text, ...others });
      assertEquals([code, String(files["a.mem"])], [2, text]);
      assertStringIncludes(err, complaint);
    }
  });

  it("writes the results of a preset, and leaves the file's own value", async () => {
    const { code, files } = await brkmap("check --update . --set n=1T", { "a.mem": "n = 1\nspawn a\na: malloc(n)" });
    assertEquals(code, 0);
    assertStringIncludes(String(files["a.mem"]), "n = 1\nspawn a => ok\na: malloc(n) => NULL ENOMEM");
  });

  it("leaves a file alone if the run ends in a mistake", async () => {
    const { code, files } = await brkmap("check --update .", { "a.mem": "spawn a\nx = 1 / 0" });
    assertEquals([code, String(files["a.mem"])], [2, "spawn a\nx = 1 / 0"]);
  });

  it("refuses to overwrite a recording of real Linux", async () => {
    const recordings = {
      "measured.mem": RECORDING.replace("=> ok", "=> dead"),
      "labelled.mem": "# Recorded on real Linux 6.12\nspawn a => dead",
    };
    const { code, err, files } = await brkmap("check --update .", recordings);
    assertEquals(code, 2);
    for (const [name, text] of Object.entries(recordings)) {
      assert(err.includes(`will not update ${name}`));
      assertEquals(String(files[name]), text);
    }
  });
});
