// glibc's messages are facts, so each must be one that real glibc was seen to print.
import { assertEquals } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import { CHECKS, messageOf } from "../../libc/glibc/messages.ts";

const read = (path) => Deno.readTextFileSync(new URL(`../../${path}`, import.meta.url));
const RECORDINGS = {
  "2.36": ["glibc/checks", "differ/assertions", "differ/heap-fence"],
  "2.39": ["glibc/checks-2.39", "glibc/assertions-2.39", "glibc/heap-fence-2.39"],
};

describe("glibc's checks", () => {
  for (const [version, names] of Object.entries(RECORDINGS)) {
    it(`have only messages that a recording of ${version} shows`, () => {
      const lines = new Set(names.flatMap((name) => read(`tests/recordings/${name}.mem`).split("\n")));
      assertEquals(Object.keys(CHECKS).filter((check) => !lines.has(`| ${messageOf(check, version === "2.39")}`)), []);
    });
  }

  it("are all in the docs, with their messages", () => {
    const rows = [...read("docs/glibc.md").split("## Checks")[1].matchAll(/^\| `(\w+)` .*`(.*)` +\|$/gm)];
    const shown = Object.fromEntries(rows.map(([, check, message]) => [check, message]));
    const actual = Object.entries(CHECKS).map(([check, [text]]) => [check, typeof text === "string" ? text : text[0]]);
    assertEquals(shown, Object.fromEntries(actual));
  });
});
