// The tracer, on real programs. These need x86-64 Linux, cc and perl.
import { assert, assertEquals, assertMatch } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import { fileURLToPath } from "node:url";
import { MiB } from "../../mod.ts";
import { embeddedTracer, MODULE } from "../../scripts/embed_tracer.ts";
import { isCloseEnough, SETTINGS, Workshop } from "../../scripts/traces/workshop.ts";

const CANNOT_TRACE = Deno.build.os !== "linux" || Deno.build.arch !== "x86_64";
const decode = (bytes) => new TextDecoder().decode(bytes);

function assertClose(replayed, real, what = "") {
  assert(isCloseEnough(replayed, real), `${what}: replayed ${replayed / MiB} MiB, real ${real / MiB}`);
}

describe("the tracer's source", () => {
  it("is the same in the module that ships: if not, run scripts/embed_tracer.ts", () => {
    assert(Deno.readTextFileSync(MODULE) === embeddedTracer());
  });
});

describe("the tracer", () => {
  if (CANNOT_TRACE) return;
  const workshop = new Workshop();
  addEventListener("unload", () => workshop.remove());
  const build = (name, compiler = "cc") => {
    const source = fileURLToPath(new URL(`programs/${name}.c`, import.meta.url));
    workshop.build([
      compiler,
      "-O1",
      "-fno-builtin",
      "-Wall",
      "-Wextra",
      "-Werror",
      "-o",
      `${name}-${compiler}`,
      source,
      "-lpthread",
    ]);
    return `${workshop.folder}/${name}-${compiler}`;
  };
  const has = (tool) => workshop.run(["sh", "-c", `command -v ${tool}`]).success;
  const awkward = build("awkward");

  const REAL_PROGRAMS = {
    "threads and a fork": () => [build("workers")],
    "partly written blocks and mappings": () => [build("partial")],
    "Perl": () => ["perl", "-e", `$h{$_} = "v" x ($_ % 9000) for 1 .. 12000; select undef, undef, undef, 0.1`],
    "Perl's forked children": () => [
      "perl",
      "-e",
      `@a = map { "v" x 1000 } 1 .. 20000; for $n (1, 2) { fork or do { tr/v/w/ for @a[0 .. 8000]; sleep 1; exit } } 1 until wait < 0`,
    ],
  };
  for (const [name, commandFor] of Object.entries(REAL_PROGRAMS)) {
    it(`predicts three settings from one trace of ${name}`, () => {
      const command = commandFor();
      const { path } = workshop.trace(command);
      for (const env of SETTINGS) {
        const replay = workshop.replay(path, { env });
        assertClose(replay.peakAnonymous, workshop.realPeak(command, env), JSON.stringify(env));
        assertEquals(replay.warnings, []);
      }
    });
  }

  it("predicts the default from a trace made under other settings, and keeps no other variable", () => {
    const command = [build("workers")];
    const env = {
      MALLOC_ARENA_MAX: "1",
      GLIBC_TUNABLES: "glibc.rtld.nns=7:glibc.malloc.top_pad=0",
      MALLOC_SECRET: "hunter2",
    };
    const { path } = workshop.trace([...command, "hunter2"], env);
    assert(!/hunter2|rtld/.test(decode(Deno.readFileSync(path))));
    assertEquals(workshop.replay(path).traced.env, { MALLOC_ARENA_MAX: "1", GLIBC_TUNABLES: "glibc.malloc.top_pad=0" });
    const replay = workshop.replay(path, { env: { MALLOC_ARENA_MAX: "", GLIBC_TUNABLES: "" } });
    assertClose(replay.peakAnonymous, workshop.realPeak(command));
  });

  // Each with the signal that ends it.
  const WAYS = {
    exits_at_once: null,
    aborts: "SIGABRT",
    crashes: "SIGSEGV",
    is_killed: "SIGKILL",
    closes_descriptors: null,
    forks_among_threads: null,
    forks_without_libc: null,
    execs_without_environment: null,
    outlives_main_thread: null,
    guards_a_block: null,
    keeps_errno_and_contents: null,
    leaves_namespace: "SIGKILL",
  };
  for (const [way, signal] of Object.entries(WAYS)) {
    it(`follows a program that ${way.replaceAll("_", " ")}`, () => {
      const { path, output } = workshop.trace([awkward, way]);
      assertEquals([decode(output.stderr), output.signal, output.success], ["", signal, signal === null]);
      const replay = workshop.replay(path);
      assertClose(replay.peakAnonymous, 40 * MiB);
      assertEquals([replay.warnings, replay.unfinished], [[], signal ? ["awkward-cc"] : []]);
    });
  }

  it("neither hangs in a signal handler nor outlives the last thread", () => {
    for (const way of ["is_interrupted", "ends_last_thread"]) {
      const { path, output } = workshop.trace([awkward, way]);
      assert(output.success);
      assertClose(workshop.replay(path).peakAnonymous, 40 * MiB, way);
    }
  });

  it("gives up with a message, and lets the program go on", () => {
    for (const [way, reason] of [["enters_sandbox", /sandbox/], ["runs_out_of_room", /limit on a file's size/]]) {
      const { path, output } = workshop.trace([awkward, way]);
      assert(output.success);
      assertMatch(decode(output.stderr), reason);
      assertMatch(workshop.replay(path).warnings[0], reason);
    }
  });

  it("takes under 8 bytes a call", () => {
    const { path, output } = workshop.trace([awkward, "many_calls"]);
    assertEquals(decode(output.stdout), "done\n");
    assert(Deno.statSync(path).size < 8 * workshop.replay(path).calls);
  });

  it("adds a second run to a trace, and leaves any other file alone", () => {
    const { path } = workshop.trace([awkward, "plain"]);
    const again = (file) => workshop.run([awkward, "plain"], { BRKMAP_TRACE: file, LD_PRELOAD: workshop.library });
    again(path);
    assertEquals(workshop.replay(path).processes, 2);
    assertClose(workshop.replay(path).peakAnonymous, 40 * MiB);
    Deno.writeTextFileSync(`${workshop.folder}/notes`, "mine");
    assertMatch(decode(again("notes").stderr), /cannot trace to .*notes: it exists/);
    assertEquals(Deno.readTextFileSync(`${workshop.folder}/notes`), "mine");
  });

  it("warns of a program's own malloc, and still has its peak", () => {
    const replay = workshop.replay(workshop.trace([build("own_malloc")]).path);
    assertClose(replay.peakAnonymous, 40 * MiB);
    assertMatch(replay.warnings.join(), /own_malloc-cc had a malloc of its own/);
  });

  it("warns of a child that it could not follow", () => {
    workshop.build(["sh", "-c", "echo 'int main(void) { return 0; }' | cc -static -x c -o alone -"]);
    const replay = workshop.replay(workshop.trace(["sh", "-c", "./alone; true"]).path);
    assertMatch(replay.warnings.join(), /alone ran without being traced/);
  });

  it("follows the traced mode of huge pages, and predicts the others", () => {
    const command = [build("huge")];
    const { path } = workshop.trace(command);
    assertClose(workshop.replay(path).peakAnonymous, workshop.realPeak(command));
    for (const [thp, peak] of [["never", 0], ["madvise", 32], ["always", 64]]) {
      assertClose(workshop.replay(path, { thp }).peakAnonymous, peak * MiB, thp);
    }
  });

  it("predicts the same program built with musl, and lets such a child run", () => {
    if (!has("musl-gcc")) return console.warn("not checked: there is no musl-gcc");
    for (const name of ["workers", "churn"]) {
      const { path } = workshop.trace([build(name)]);
      const withMusl = build(name, "musl-gcc");
      assertClose(workshop.replay(path, { libc: "musl" }).peakAnonymous, workshop.realPeak([withMusl]), name);
      const child = workshop.trace(["env", withMusl]);
      assertEquals([decode(child.output.stderr), child.output.success], ["", true]);
    }
  });
});
