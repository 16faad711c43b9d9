// What the npm build gives to browsers. The report's script is the text of compiled classes, so a build can break it.
import { assertEquals, assertStringIncludes } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { cloneWithTools, run } from "../package/outside.ts";
import { withPage } from "./chromium.ts";

const clone = await cloneWithTools();
await run(clone, ["node", "scripts/prepare.mjs"]);

describe("the built package in Chromium", () => {
  it("has a library that a page can import as it is", () =>
    withPage(async (page) => {
      const transcript = await page.evaluate(async (code) => {
        const { runScenario } = await import(URL.createObjectURL(new Blob([code], { type: "text/javascript" })));
        return runScenario("spawn app\napp: malloc(100)").transcript;
      }, Deno.readTextFileSync(join(clone, "dist/esm/mod.js")));
      assertEquals(transcript, "spawn app => ok\napp: malloc(100) => 0x5555555592a0\n");
    }));

  it("has commands whose reports show what the source's does", () =>
    withPage(async (page) => {
      const shownBy = async (command, file) => {
        await run(clone, [...command, "run", "examples/innocent-victim.mem", "--html", file]);
        await page.goto(pathToFileURL(join(clone, file)).href);
        return page.locator("body").innerText();
      };
      const built = await shownBy(["node", "dist/cjs/cli/main.js"], "built.html");
      assertStringIncludes(built, "oom-kill");
      assertEquals(built, await shownBy([Deno.execPath(), "run", "-A", "cli/main.ts"], "source.html"));
      for (const flags of [[], ["--v8-flags=--no-lazy"]]) {
        const command = [Deno.execPath(), "run", "-A", ...flags, "dist/esm/cli/main.js"];
        assertEquals(built, await shownBy(command, `bundled${flags.length}.html`));
      }
    }));
});
