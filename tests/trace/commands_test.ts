import { assert, assertEquals, assertMatch } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import { fileURLToPath } from "node:url";
import { MAIN } from "../../scripts/traces/workshop.ts";
import { isTrace, replayTrace, tuneTrace } from "../../trace/mod.ts";

const CANNOT_TRACE = Deno.build.os !== "linux" || Deno.build.arch !== "x86_64";
const STORED = fileURLToPath(new URL("stored/v1.trace", import.meta.url));
const folder = Deno.makeTempDirSync();
addEventListener("unload", () => Deno.removeSync(folder, { recursive: true }));

function start(args, env = {}) {
  return new Deno.Command(Deno.execPath(), {
    args: ["run", "-A", "--no-config", MAIN, ...args],
    env: { XDG_CACHE_HOME: `${folder}/cache`, ...env },
    cwd: folder,
    stdin: "piped",
    stdout: "piped",
    stderr: "piped",
  }).spawn();
}

async function brkmap(args, { env, input = "" } = {}) {
  const child = start(args, env);
  const [{ code, signal, stdout, stderr }] = await Promise.all([
    child.output(),
    new Blob([input]).stream().pipeTo(child.stdin),
  ]);
  return { code, signal, out: new TextDecoder().decode(stdout), err: new TextDecoder().decode(stderr) };
}

async function assertRefused(args, message, options) {
  const { code, out, err } = await brkmap(args, options);
  assertEquals([code, out], [2, ""]);
  assertMatch(err, message);
}

describe("brkmap trace", () => {
  if (CANNOT_TRACE) return;

  it(
    "passes input, output and status through, and never overwrites by default",
    async () => {
      for (const name of ["sh.trace", "sh.2.trace"]) {
        const { code, out, err } = await brkmap(["trace", "--", "sh", "-c", "cd /; cat; exit 7", "--help"], {
          input: "in",
        });
        assertEquals([code, out], [7, "in"]);
        assertMatch(err, new RegExp(`^brkmap: wrote ${name} `));
        assertEquals(replayTrace(Deno.readFileSync(`${folder}/${name}`)).processes, 2);
      }
    },
  );

  it("passes signals both ways", async () => {
    const killed = await brkmap(["trace", "-o", "k", "sh", "-c", "kill -KILL $$"]);
    assertEquals(killed.signal, "SIGKILL");
    assertMatch(killed.err, /sh was killed by SIGKILL; wrote k/);
    const child = start([
      "trace",
      "-o",
      "k",
      "--",
      "sh",
      "-c",
      "trap 'exit 9' TERM; echo; while :; do sleep 0.1; done",
    ]);
    const reader = child.stdout.getReader();
    await reader.read();
    child.kill("SIGTERM");
    assertEquals((await child.status).code, 9);
    await Promise.all([reader.cancel(), child.stderr.cancel(), child.stdin.close()]);
    assertEquals(replayTrace(Deno.readFileSync(`${folder}/k`)).unfinished, []);
  });

  it("refuses what it cannot trace, before it runs anything", async () => {
    const prepare =
      "echo 'int main(void) { return 0; }' | cc -static -x c -o alone -; cp /bin/true root; chmod u+s root; echo mine > notes";
    assert(new Deno.Command("sh", { args: ["-ec", prepare], cwd: folder }).outputSync().success);
    await assertRefused(["trace", "./alone"], /statically linked/);
    await assertRefused(["trace", "./root"], /setuid/);
    await assertRefused(["trace", "no-such-program"], /no such command/);
    await assertRefused(["trace", "-o", "notes", "echo", "ran"], /it exists, and is not a trace/);
    await assertRefused(["trace", "echo", "ran"], /needs a C compiler/, {
      env: { CC: "no-cc", XDG_CACHE_HOME: `${folder}/new` },
    });
    assertEquals(Deno.readTextFileSync(`${folder}/notes`), "mine\n");
  });

  it("gives out the library, which works alone", async () => {
    assertEquals((await brkmap(["trace", "--library", "tracer.so"])).code, 0);
    const env = { BRKMAP_TRACE: "alone.trace", LD_PRELOAD: `${folder}/tracer.so` };
    new Deno.Command("true", { env, cwd: folder }).outputSync();
    assert(isTrace(Deno.readFileSync(`${folder}/alone.trace`)));
  });
});

describe("brkmap replay and tune", () => {
  it("replay prints JSON, and writes a page", async () => {
    const args = ["replay", "-", "--memory-max", "32M", "--env", "MALLOC_ARENA_MAX=2", "--json", "--html", "page.html"];
    const { code, out } = await brkmap(args, { input: Deno.readFileSync(STORED) });
    const { peakAnonymous, killed, calls, conditions } = JSON.parse(out);
    assertEquals([code, killed, conditions.env], [0, ["workers"], { MALLOC_ARENA_MAX: "2" }]);
    assert(peakAnonymous > 31 * 2 ** 20 && calls > 0);
    assertMatch(Deno.readTextFileSync(`${folder}/page.html`), /^<!doctype html>[^]*freed but still resident/);
  });

  it("replay refuses a setting that glibc would ignore, and a file that is no trace", async () => {
    await assertRefused(
      ["replay", STORED, "--env", "MALLOC_MMAP_THRESHOLD=4096"],
      /did you mean 'MALLOC_MMAP_THRESHOLD_'/,
    );
    await assertRefused(["replay", STORED, "--env", "MALLOC_TOP_PAD_=1M"], /plain number/);
    await assertRefused(["replay", MAIN], /cannot replay .*main.ts: it is not a trace/);
    await assertRefused(["tune", MAIN], /cannot replay .*main.ts: it is not a trace/);
  });

  it("tune finds on all cores what the library finds on one", async () => {
    const { out } = await brkmap(["tune", STORED, "--json"]);
    const rows = JSON.parse(out);
    const [withMusl, ...settings] = tuneTrace(Deno.readFileSync(STORED));
    assertEquals(rows.map(({ musl: _, ...row }) => row), settings);
    assertEquals(rows.find(({ traced }) => traced).musl.peakAnonymous, withMusl.peakAnonymous);
  });
});
