// The ways in from Deno: by URL, and through JSR.
import { assert, assertEquals, assertMatch, assertStringIncludes } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import { join, relative } from "node:path";
import { fileURLToPath } from "node:url";
import { cloneWithTools, MANIFEST, ROOT, run, scratchFolder, STORED_TRACE, USE, USE_PRINTS } from "./outside.ts";

/** Serves the repository on loopback. `deno` runs with an empty cache, in a folder without any configuration. */
async function served(use) {
  const server = Deno.serve({ hostname: "127.0.0.1", port: 0, onListen() {} }, async (request) => {
    const body = await Deno.readFile(join(ROOT, new URL(request.url).pathname)).catch(() => null);
    return new Response(body, { status: body ? 200 : 404, headers: { "content-type": "application/typescript" } });
  });
  const host = `127.0.0.1:${server.addr.port}`;
  const folder = scratchFolder();
  const env = {
    DENO_DIR: join(folder, "cache"),
    XDG_CACHE_HOME: folder,
    NO_PROXY: "127.0.0.1",
    DENO_NO_UPDATE_CHECK: "1",
  };
  const deno = (command, ...args) => {
    const leave = args[0] === "-A" ? [] : [`--allow-import=${host}`];
    return run(folder, [Deno.execPath(), command, ...leave, ...args], env);
  };
  try {
    await use({ url: `http://${host}`, folder, deno });
  } finally {
    await server.shutdown();
  }
}

describe("by URL, with no import map", () => {
  it("the library runs without permissions, and has its types", () =>
    served(async ({ url, folder, deno }) => {
      const wrongType = `\n// @ts-expect-error: a size is no string\nexport const wrong = () => libc.malloc("1");`;
      const program = `import { Kernel, Libc, MiB, runScenario } from "${url}/mod.ts";${USE}${wrongType}`;
      Deno.writeTextFileSync(join(folder, "use.ts"), program);
      assertEquals((await deno("run", "--check=all", "--no-prompt", "use.ts")).stdout, USE_PRINTS);
    }));

  it("an example runs without permissions", () =>
    served(async ({ url, deno }) => {
      assertMatch((await deno("run", "--no-prompt", `${url}/examples/overcommit.ts`)).stdout, /died of SIGKILL/);
    }));

  it("each command that writes no file runs with leave to read files and the environment", () =>
    served(async ({ url, deno }) => {
      const brkmap = async (...args) =>
        (await deno("run", "--no-prompt", "--allow-read", "--allow-env", `${url}/cli/main.ts`, ...args)).stdout;
      assertEquals(await brkmap("--version"), `brkmap ${MANIFEST.version}\n`);
      assertStringIncludes(await brkmap("run", join(ROOT, "examples/overcommit.mem")), "=> SIGKILL");
      assertMatch(await brkmap("check", join(ROOT, "examples/overcommit.mem")), /results agree/);
      assertStringIncludes(await brkmap("explain", "--scenario", join(ROOT, "tests/oom_logs/machine.log")), "spawn ");
    }));

  it("traces a program, and tunes on workers", () =>
    served(async ({ url, deno }) => {
      const brkmap = async (...args) => (await deno("run", "-A", `${url}/cli/main.ts`, ...args)).stdout;
      assertEquals(await brkmap("trace", "-o", "a.trace", "--", "perl", "-e", "print 1"), "1");
      assert(JSON.parse(await brkmap("replay", "--json", "a.trace")).calls > 100);
      assertStringIncludes(await brkmap("tune", STORED_TRACE), "ENV MALLOC_ARENA_MAX=1");
    }));
});

describe("deno publish --dry-run", () => {
  it("passes, with the shipped code, examples, README and licence only", async () => {
    const clone = await cloneWithTools();
    const { stderr } = await run(clone, [Deno.execPath(), "publish", "--dry-run", "--allow-dirty"]);
    assert(!/warning/i.test(stderr.replace(/^ +file:.*/gm, "")), stderr);
    const files = [...stderr.matchAll(/^ +(file:\S+) \(/gm)].map(([, url]) => relative(clone, fileURLToPath(url)));
    assertEquals(
      [...new Set(files.map((file) => file.split(/[\\/]/)[0]))].sort(),
      `LICENSE README.md cli deno.json docs examples fit kernel libc mod.ts oom_log package.json playground report
        scenario snapshot trace`.split(/\s+/),
    );
  });
});
