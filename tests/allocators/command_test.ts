// `brkmap grade` and `--allocator`.
import { assert, assertEquals, assertMatch, assertStringIncludes } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { Bump } from "./flawed.ts";

const MAIN = fileURLToPath(new URL("../../cli/main.ts", import.meta.url));
const CARELESS = `export ${Bump}`.replace("size + 16 - size % 16", "size + 1");

/** Runs the command in a new folder that holds `files`. */
async function brkmap(command, files = {}) {
  const cwd = Deno.makeTempDirSync();
  try {
    for (const [name, text] of Object.entries(files)) Deno.writeTextFileSync(join(cwd, name), text);
    const args = ["run", "-A", "--no-config", MAIN, ...Array.isArray(command) ? command : command.split(" ")];
    const { code, stdout, stderr } = await new Deno.Command(Deno.execPath(), { args, cwd }).output();
    return { code, out: new TextDecoder().decode(stdout), err: new TextDecoder().decode(stderr) };
  } finally {
    Deno.removeSync(cwd, { recursive: true });
  }
}

describe("brkmap grade", () => {
  it("scores the allocator that the manual starts from", async () => {
    const manual = Deno.readTextFileSync(new URL("../../docs/own-allocator.md", import.meta.url));
    const { code, out } = await brkmap("grade mine.mjs", { "mine.mjs": /```js\n(.*?)```/s.exec(manual)[1] });
    assertEquals(code, 0);
    assertStringIncludes(manual, out.split("\n\n")[1]);
  });

  it("shows a mistake with a story that check then holds", async () => {
    const shown = await brkmap("grade mine.mjs", { "mine.mjs": CARELESS });
    assertEquals(shown.code, 1);
    assertMatch(shown.out, /^Wrong: alignment\n[^]*p2 is at 0x555555559002/);
    const [{ story }] = JSON.parse((await brkmap("grade mine.mjs --json", { "mine.mjs": CARELESS })).out).faults;
    const held = await brkmap("check story.mem --allocator mine.mjs", { "mine.mjs": CARELESS, "story.mem": story });
    assertEquals([held.code, held.err], [0, ""]);
  });

  it("compares the peaks of a trace", async () => {
    const trace = fileURLToPath(new URL("../trace/stored/v1.trace", import.meta.url));
    const { code, out } = await brkmap(["grade", "mine.mjs", "--json", "--trace", trace], {
      "mine.mjs": `export ${Bump}`,
    });
    const peaks = JSON.parse(out).trace;
    assertEquals([code, peaks.map(({ allocator }) => allocator)], [0, ["Bump", "first-fit", "minix", "musl", "glibc"]]);
    assert(peaks.every(({ peakAnonymous, incident }) => peakAnonymous > 0 && incident === null));
  });

  const UNLOADABLE = [
    [undefined, "cannot read mine.mjs: no such file"],
    ["export class {", "cannot load mine.mjs: "],
    ['throw new Error("not today")', "cannot load mine.mjs: not today"],
    ["export const size = 1", "mine.mjs exports no class with a method malloc"],
    [`export ${Bump}\nexport class Other extends Bump {}`, "mine.mjs exports Bump and Other; make"],
    ["export default class Half { malloc() {} }", "mine.mjs: the allocator Half's free must be a method"],
  ];
  for (const [text, message] of UNLOADABLE) {
    it(`says '${message}'`, async () => {
      const { code, err } = await brkmap("grade mine.mjs", text === undefined ? {} : { "mine.mjs": text });
      assertEquals(code, 2);
      assertStringIncludes(err, message);
    });
  }
});
