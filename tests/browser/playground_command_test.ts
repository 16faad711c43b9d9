// brkmap playground, from a clone and by URL.
import { assert, assertEquals, assertMatch } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import { join } from "node:path";
import { withPage } from "./chromium.ts";
import { ROOT, scratchFolder } from "../package/outside.ts";

function start(main, args, flags = []) {
  const all = ["run", "--allow-all", "--no-config", "--quiet", ...flags, main, "playground", ...args];
  const options = { args: all, cwd: scratchFolder(), stdout: "piped", stderr: "piped", env: { NO_PROXY: "127.0.0.1" } };
  return new Deno.Command(Deno.execPath(), options).spawn();
}

const MAIN = join(ROOT, "cli/main.ts");

async function complaint(...args) {
  const { code, stderr } = await start(MAIN, args).output();
  assertEquals(code, 2);
  return new TextDecoder().decode(stderr);
}

describe("brkmap playground", () => {
  it("serves the page on the loopback address, and nothing else", async () => {
    const server = start(MAIN, ["--port", "0"]);
    try {
      const { value } = await server.stdout.getReader().read();
      const [address, port] = /http:\/\/127\.0\.0\.1:(\d+)\//.exec(new TextDecoder().decode(value));
      assertMatch(await (await fetch(address)).text(), /<title>brkmap playground/);
      const other = await fetch(`${address}package.json`);
      assertEquals([other.status, await other.text()], [404, ""]);
      assertMatch(await complaint("--port", port), /it is in use/);
    } finally {
      server.kill();
      await server.status;
    }
  });

  it("refuses what it cannot do", async () => {
    assertMatch(await complaint("--out", "a.mem"), /a scenario's name/);
    assertMatch(await complaint("--port", "http"), /--port must be a number/);
    assertMatch(await complaint("a.mem"), /takes no file/);
  });

  it("builds a page that works when it is run by URL", async () => {
    const server = Deno.serve({ hostname: "127.0.0.1", port: 0, onListen() {} }, async (request) => {
      const body = await Deno.readFile(join(ROOT, new URL(request.url).pathname)).catch(() => null);
      return new Response(body, { status: body ? 200 : 404, headers: { "content-type": "application/typescript" } });
    });
    const out = join(scratchFolder(), "page.html");
    const host = `127.0.0.1:${server.addr.port}`;
    try {
      const { success, stderr } = await start(`http://${host}/cli/main.ts`, ["--out", out], [
        "--reload=http://127.0.0.1",
      ]).output();
      assert(success, new TextDecoder().decode(stderr));
    } finally {
      await server.shutdown();
    }
    await withPage(async (page) => {
      await page.goto(`file://${out}`);
      await page.locator(".account", { hasText: "database killed" }).waitFor();
      assert(await page.locator(".cm-line .call").count() > 0);
    });
  });
});
