import { assert, assertEquals, assertMatch, assertStringIncludes } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import { spawnSync } from "node:child_process";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

const MAIN = fileURLToPath(new URL("../../cli/main.ts", import.meta.url));
const SCENARIO = "spawn a\na: malloc(1T)\n";

/** Runs a shell command, in which `brkmap` is the program, in a new folder with `a.mem` and an old `out.html`. */
function shell(command, scenario = SCENARIO) {
  const cwd = Deno.makeTempDirSync();
  try {
    Deno.writeTextFileSync(join(cwd, "a.mem"), scenario);
    Deno.writeTextFileSync(join(cwd, "out.html"), "old");
    const script =
      `brkmap() { "$DENO" run --no-prompt --allow-read --allow-write --allow-env --no-config "$MAIN" "$@"; }; ${command}`;
    const env = { ...Deno.env.toObject(), DENO: Deno.execPath(), MAIN };
    const { status, stdout, stderr } = spawnSync("sh", ["-c", script], { cwd, env, encoding: "utf8" });
    const names = [...Deno.readDirSync(cwd)].filter(({ isFile }) => isFile).map(({ name }) => name);
    const files = Object.fromEntries(names.map((name) => [name, Deno.readTextFileSync(join(cwd, name))]));
    return { status, stdout, stderr, files };
  } finally {
    Deno.removeSync(cwd, { recursive: true });
  }
}

describe("brkmap run --html", { ignore: Deno.build.os === "windows" }, () => {
  it("prints the same transcript, and writes the same page every time", () => {
    const { status, stdout, files } = shell("brkmap run a.mem --html new.html && brkmap run a.mem --html out.html");
    assertEquals([status, stdout], [0, shell("brkmap run a.mem").stdout.repeat(2)]);
    assertEquals(Object.keys(files).sort(), ["a.mem", "new.html", "out.html"]);
    assertEquals(files["new.html"], files["out.html"]);
    assertMatch(files["out.html"], /^<!doctype html>[^]*RAM plus swap[^]*<\/html>\n$/);
  });

  it("finishes the page though the transcript's reader has gone", () => {
    const { stderr, files } = shell(
      "brkmap run - --html out.html < a.mem | head -1",
      "spawn a\n" + "a: malloc(1)\n".repeat(4999),
    );
    assertEquals(stderr, "");
    assertStringIncludes(files["out.html"], '"statements":5000');
  });

  it("writes through a link", () => {
    assertMatch(shell("ln -s out.html link && brkmap run a.mem --html link").files["out.html"], /^<!doctype/);
  });

  for (
    const [command, message] of [
      ["brkmap run a.mem --html a.mem", /a scenario's name/],
      ["ln -s a.mem link; brkmap run a.mem --html link", /the input itself/],
      ["brkmap run - --html out.html < out.html", /the input itself/],
      ["brkmap run a.mem --html missing/out.html", /cannot write missing\/out.html: no such file or folder/],
      ["brkmap run a.mem --html a.mem/out.html", /not a folder/],
      ["mkdir d; brkmap run a.mem --html d", /it is a folder/],
      ["brkmap run a.mem --html -", /name a file/],
      ["brkmap run a.mem --html", /needs a value/],
      ["brkmap run missing.mem --html out.html", /cannot read missing.mem/],
    ]
  ) {
    it(`refuses before it runs: ${command}`, () => {
      const { status, stdout, stderr, files } = shell(command);
      assertEquals([status, stdout, files], [2, "", { "a.mem": SCENARIO, "out.html": "old" }]);
      assertMatch(stderr, message);
    });
  }

  it("leaves the old page after a mistake in the scenario", () => {
    const { status, files } = shell("brkmap run a.mem --html out.html", "spawn a\nzero = 0\na: malloc(1 / zero)");
    assertEquals([status, files["out.html"]], [2, "old"]);
  });

  it("leaves no part of a page when the write fails halfway", () => {
    // The limit on a file's size comes after a first run, which fills Deno's cache.
    const { stderr, files } = shell(`brkmap run a.mem --html warm.html; rm warm.html; trap '' XFSZ; ulimit -f 16
      brkmap run a.mem --html out.html; brkmap run a.mem --html new.html`);
    assertEquals(files, { "a.mem": SCENARIO, "out.html": "old" });
    assert(stderr.includes("cannot write out.html") && stderr.includes("cannot write new.html"), stderr);
  });
});
