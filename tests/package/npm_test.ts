// The ways in from Node, with tools from npm alone.
import { assert, assertEquals, assertMatch, assertStringIncludes } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import { readdirSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { freshClone, MANIFEST, MODULES, ROOT, run, scratchFolder, STORED_TRACE, USE, USE_PRINTS } from "./outside.ts";

const NAMES = "{ Kernel, Libc, MiB, runScenario }";
const clone = await freshClone();

/** Does slow work when a test first needs it, so that each test can also run alone. */
function once(make) {
  let made;
  return () => made ??= make();
}

const started = once(() => run(clone, ["npm", "start"], { npm_config_loglevel: "silent" }));

const packed = once(async () => {
  await started();
  const destination = scratchFolder();
  const [{ filename, files }] = JSON.parse(
    (await run(clone, ["npm", "pack", "--json", "--pack-destination", destination])).stdout,
  );
  return { tarball: join(destination, filename), files: files.map(({ path }) => path) };
});

async function projectWith(source) {
  const project = scratchFolder();
  Deno.writeTextFileSync(join(project, "package.json"), '{ "private": true }');
  await run(project, ["npm", "install", "--no-audit", "--no-fund", "--prefer-offline", source]);
  return project;
}

const tool = (name) => join(clone, "node_modules/.bin", name);

describe("a fresh clone with only Node", () => {
  it("npm start sets itself up, and prints the example's transcript alone", async () => {
    assertEquals((await started()).stdout, Deno.readTextFileSync(join(ROOT, "examples/overcommit.mem")));
  });

  it("npx brkmap runs once it is built", async () => {
    await packed();
    const { stdout } = await run(clone, ["npx", "--no", "--", "brkmap", "--version"], {
      npm_config_cache: scratchFolder(),
    });
    assertEquals(stdout, `brkmap ${MANIFEST.version}\n`);
  });
});

describe("npm pack", () => {
  it("takes the built code, example scenarios, README and licence only", async () => {
    const rest = (await packed()).files.filter((file) =>
      !/^dist\/.*\.(js|ts|json|html)$|^examples\/.*\.mem$/.test(file)
    );
    assertEquals(rest.sort(), ["LICENSE", "README.md", "package.json"]);
  });

  it("satisfies publint", async () => {
    const { tarball } = await packed();
    assertMatch((await run(clone, [tool("publint"), "--strict", "--level=warning", tarball])).stdout, /All good/);
  });

  it("has the right types for every kind of module resolution", async () => {
    const { tarball } = await packed();
    assertMatch((await run(clone, [tool("attw"), tarball])).stdout, /No problems found/);
  });
});

const cache = scratchFolder();
const INSTALLS = {
  "the tarball": once(async () => projectWith((await packed()).tarball)),
  "the git repository": once(() => projectWith(`git+${pathToFileURL(clone)}`)),
};

for (const [source, installed] of Object.entries(INSTALLS)) {
  const node = async (...args) => (await run(await installed(), ["node", ...args])).stdout;
  const brkmap = async (...args) =>
    (await run(await installed(), ["node_modules/.bin/brkmap", ...args], { XDG_CACHE_HOME: cache })).stdout;

  describe(`npm install of ${source}`, () => {
    it("brings no other package", async () => {
      const entries = [...Deno.readDirSync(join(await installed(), "node_modules"))].map(({ name }) => name);
      assertEquals(entries.filter((name) => !name.startsWith(".")), ["brkmap"]);
    });

    it("can be imported and required, with every name of every module", async () => {
      assertEquals(await node("--input-type=module", "-e", `import ${NAMES} from "brkmap";${USE}`), USE_PRINTS);
      assertEquals(await node("-e", `const ${NAMES} = require("brkmap");${USE}`), USE_PRINTS);
      for (const [name, source] of MODULES) {
        const expected = Object.keys(await import(pathToFileURL(join(ROOT, source)).href)).sort();
        for (const load of [`import("${name}")`, `Promise.resolve(require("${name}"))`]) {
          const names = await node("-e", `${load}.then((all) => console.log(Object.keys(all).sort().join()))`);
          assertEquals(names.trim().split(","), expected);
        }
      }
    });

    it("has modules that work together", async () => {
      const program = `const [{ runScenario }, { Report }] = [require("brkmap"), require("brkmap/report")];
        const text = "spawn a\\na: malloc(1T)", report = new Report(text);
        runScenario(text, { onLine: report.onLine, onStep: report.onStep });
        console.log(report.toHtml("a"));`;
      assertMatch(await node("-e", program), /^<!doctype html>[^]*RAM plus swap/);
    });

    it("has types for both, which need neither Node's nor the DOM's", async () => {
      const project = await installed();
      const program = `import { Kernel, Libc, type HeapReport } from "brkmap";
        const libc = new Libc(new Kernel().spawn());
        export const report: HeapReport = libc.heap();
        // @ts-expect-error: a size is no string
        libc.malloc("1");
        ${MODULES.map(([name], index) => `export * as module${index} from "${name}";`).join("\n")}`;
      const files = ["use.mts", "use.cts"];
      for (const file of files) Deno.writeTextFileSync(join(project, file), program);
      await started();
      const options = ["--noEmit", "--strict", "--module", "node16", "--lib", "es2022"];
      assertEquals((await run(project, [tool("tsc"), ...options, ...files])).stdout, "");
    });

    it("has a bin that passes every recording under Node", async () => {
      assertMatch(await brkmap("check", join(ROOT, "tests/recordings")), /files: [1-9][\d,]* results agree/);
    });

    it("has a bin that writes nothing into its own folder", async () => {
      const folder = join(await installed(), "node_modules/brkmap");
      const before = readdirSync(folder, { recursive: true });
      await brkmap("run", join(folder, "examples/overcommit.mem"));
      assertEquals(readdirSync(folder, { recursive: true }), before);
    });

    it("has a bin with every command", async () => {
      assertEquals(await brkmap("--version"), `brkmap ${MANIFEST.version}\n`);
      assertStringIncludes(await brkmap("run", "node_modules/brkmap/examples/overcommit.mem"), "=> SIGKILL");
      const log = join(ROOT, "tests/oom_logs/machine.log");
      assert(JSON.parse(await brkmap("explain", "--json", log)).length > 0);
      assertStringIncludes(await brkmap("explain", "--scenario", log), "spawn ");
      assertStringIncludes(await brkmap("snapshot"), "machine ram=");
      assert(JSON.parse(await brkmap("fit", "--json", STORED_TRACE)).value > 0);
      await brkmap("playground", "--out", "page.html");
      assertMatch(Deno.readTextFileSync(join(await installed(), "page.html")), /^<!doctype html>/);
    });

    it("has a bin that traces a program, and tunes on workers", async () => {
      assertEquals(await brkmap("trace", "-o", "a.trace", "--", "perl", "-e", "print 1"), "1");
      assert(JSON.parse(await brkmap("replay", "--json", "a.trace")).calls > 100);
      assertStringIncludes(await brkmap("tune", STORED_TRACE), "ENV MALLOC_ARENA_MAX=1");
    });
  });
}
