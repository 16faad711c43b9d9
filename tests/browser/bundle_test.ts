// The library, bundled as a web application would bundle it.
import { assert, assertEquals } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import { buildSync } from "esbuild";
import { fileURLToPath } from "node:url";
import { findScenarios } from "../../cli/files/scenario_files.ts";
import { runScenario } from "../../mod.ts";
import { withPage } from "./chromium.ts";

const path = (relative) => fileURLToPath(new URL(relative, import.meta.url));

function withLibrary(use) {
  const { outputFiles } = buildSync({
    entryPoints: [path("../../mod.ts")],
    bundle: true,
    minify: true,
    platform: "browser",
    globalName: "brkmap",
    write: false,
  });
  return withPage(async (page) => {
    await page.addScriptTag({ content: outputFiles[0].text });
    await use(page);
  });
}

describe("a minified bundle of mod.ts in Chromium", () => {
  it("gives Deno's transcript for every recording, and Linux's answers", () =>
    withLibrary(async (page) => {
      const files = findScenarios([path("../recordings")]);
      assert(files.length > 0);
      for (const file of files) {
        const text = Deno.readTextFileSync(file);
        const { transcript, differences } = await page.evaluate((text) => brkmap.runScenario(text), text);
        assertEquals(differences, [], file);
        assertEquals(transcript, runScenario(text).transcript, file);
      }
    }));

  it("lets malloc succeed and the OOM killer strike", () =>
    withLibrary(async (page) => {
      const death = await page.evaluate(() => {
        const { Kernel, Libc, MiB, ProcessKilled } = brkmap;
        const libc = new Libc(new Kernel({ ram: 64 * MiB }).spawn());
        const blocks = [libc.malloc(40 * MiB), libc.malloc(40 * MiB)];
        try {
          for (const block of blocks) libc.memset(block, 1, 40 * MiB);
        } catch (error) {
          return [error instanceof ProcessKilled, error.name, error.signal, error.cause.kind];
        }
      });
      assertEquals(death, [true, "ProcessKilled", "SIGKILL", "oom"]);
    }));
});
