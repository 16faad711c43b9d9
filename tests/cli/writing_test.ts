// Writing a file loses nobody's edit, owner or link, never lands on a scenario, and leaves nothing behind.
import { assert, assertEquals, assertMatch, assertRejects, assertStringIncludes } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { Destination } from "../../cli/files/safe_write.ts";

const MAIN = fileURLToPath(new URL("../../cli/main.ts", import.meta.url));
const SCENARIO = "spawn a\n";

/** Gives `use` a new folder that holds `x.mem` and `out.html`. */
async function inFolder(use) {
  const cwd = Deno.makeTempDirSync();
  const at = (name) => join(cwd, name);
  const start = (command) => {
    const args = ["run", "-A", "--no-config", MAIN, ...command.split(" ")];
    return new Deno.Command(Deno.execPath(), { args, cwd, stdout: "null", stderr: "piped" }).spawn();
  };
  const finish = async (child) => {
    const [error, { code }] = await Promise.all([new Response(child.stderr).text(), child.status]);
    return { code, error };
  };
  Deno.writeTextFileSync(at("x.mem"), SCENARIO);
  Deno.writeTextFileSync(at("out.html"), "old");
  try {
    await use({
      at,
      start,
      finish,
      brkmap: (command) => finish(start(command)),
      read: (name) => Deno.readTextFileSync(at(name)),
      names: () => [...Deno.readDirSync(cwd)].map(({ name }) => name).sort(),
    });
  } finally {
    Deno.removeSync(cwd, { recursive: true });
  }
}

describe("writing a file", { ignore: Deno.build.os === "windows" }, () => {
  for (
    const [command, file, written] of [
      ["check --update x.mem", "x.mem", /^spawn a => ok/],
      ["run x.mem --html out.html", "out.html", /^<!doctype/],
    ]
  ) {
    it(
      `keeps the owner, group and mode: ${command}`,
      { ignore: Deno.uid() !== 0 },
      () =>
        inFolder(async ({ at, brkmap, read }) => {
          Deno.chownSync(at(file), 1000, 1001);
          Deno.chmodSync(at(file), 0o640);
          assertEquals((await brkmap(command)).code, 0);
          const { uid, gid, mode } = Deno.statSync(at(file));
          assertEquals([uid, gid, mode & 0o777], [1000, 1001, 0o640]);
          assertMatch(read(file), written);
        }),
    );

    it(`gives every name of the file the new text: ${command}`, () =>
      inFolder(async ({ at, brkmap, read, names }) => {
        Deno.linkSync(at(file), at("twin"));
        assertEquals((await brkmap(command)).code, 0);
        assertMatch(read("twin"), written);
        assertEquals([read(file), names()], [read("twin"), ["out.html", "twin", "x.mem"]]);
      }));
  }

  for (const [kind, link] of [["symbolic", Deno.symlinkSync], ["hard", Deno.linkSync]]) {
    it(`refuses a ${kind} link to another scenario`, () =>
      inFolder(async ({ at, brkmap, read }) => {
        Deno.writeTextFileSync(at("y.mem"), SCENARIO);
        link(at("y.mem"), at("link.html"));
        const { code, error } = await brkmap("run x.mem --html link.html");
        assertEquals([code, read("y.mem")], [2, SCENARIO]);
        assertStringIncludes(error, "scenario");
      }));
  }

  for (const isLinked of [false, true]) {
    it(`leaves alone a file${isLinked ? " with two names" : ""} that was edited meanwhile`, () =>
      inFolder(async ({ at, read, names }) => {
        if (isLinked) Deno.linkSync(at("x.mem"), at("twin"));
        const before = names();
        const destination = new Destination(at("x.mem"));
        Deno.writeTextFileSync(at("x.mem"), "# edit\n", { append: true });
        await assertRejects(() => destination.write(new Uint8Array(1)), Error, "was changed while brkmap ran");
        assertEquals([read("x.mem"), names()], [SCENARIO + "# edit\n", before]);
      }));
  }

  it("leaves a whole file and no other after Ctrl-C in the middle", () =>
    inFolder(async ({ at, start, finish, read, names }) => {
      const text = SCENARIO + "cat /proc/a/smaps\n".repeat(300);
      Deno.writeTextFileSync(at("x.mem"), text);
      const watcher = Deno.watchFs(at("."));
      const child = start("check --update x.mem");
      const ended = finish(child).then(() => watcher.close());
      let signals = 0;
      for await (const { kind } of watcher) {
        if (kind === "create" && signals++ === 0) child.kill("SIGINT");
      }
      await ended;
      assertEquals([signals > 0, names()], [true, ["out.html", "x.mem"]]);
      assert(read("x.mem") === text || read("x.mem").match(/^cat /gm).length === 300);
    }));
});
