import { assert, assertEquals } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import { fileURLToPath } from "node:url";
import { runScenario } from "../mod.ts";

const FOLDER = new URL("../examples/", import.meta.url);
const FILES = [...Deno.readDirSync(FOLDER)].filter(({ isFile }) => isFile).map(({ name }) => name).sort();
const read = (name) => Deno.readTextFileSync(new URL(name, FOLDER));

/** Each scenario's failures and deaths in order, so that writing new results in cannot spoil its story unnoticed. */
const STORIES = {
  "fork-fails.mem": ["fork: CommitLimit"],
  "heap-bins.mem": [],
  "empty-dir.mem": ["app killed", "write_file: tmpfs size"],
  "huge-pages.mem": [],
  "page-cache.mem": [],
  "innocent-victim.mem": ["database killed", "batch killed"],
  "max-map-count.mem": ["mmap: max_map_count", "malloc: max_map_count"],
  "overcommit-modes.mem": ["malloc: RAM plus swap", "app killed"],
  "overcommit.mem": ["app killed"],
  "resident-after-free.mem": [],
  "sidecar.mem": ["proxy killed", "app killed"],
  "slow-leak.mem": ["server killed"],
  "strict-overcommit.mem": ["malloc: CommitLimit", "malloc: CommitLimit"],
  "thread-arenas.mem": ["pthread_create: RLIMIT_AS"],
};

const PRINTED = {
  "copy_on_write.ts": [
    "filled: 601 MiB in use, 600 MiB committed",
    "forked: 603 MiB in use, 1201 MiB committed",
    "rewritten: 703 MiB in use, 1201 MiB committed",
    "store reads 2",
    "saver reads 1",
    "saved: 601 MiB in use, 600 MiB committed",
  ],
  "overcommit.ts": [
    "mode 0: got 2000 MiB, filled 450 MiB and died of SIGKILL",
    "mode 1: got 2000 MiB, filled 450 MiB and died of SIGKILL",
    "mode 2: got 200 MiB, filled 200 MiB and lived",
  ],
  "protect_database.ts": ["oom_score_adj 0: database is killed", "oom_score_adj -224: batch is killed"],
};

function storyOf(name, set = {}) {
  const story = [];
  let rule;
  let watched;
  const onStep = ({ kernel, statement, failed, result }) => {
    if (!watched) {
      watched = kernel;
      kernel.on("kill", ({ process }) => story.push(`${process.name} killed`));
      kernel.on("refusal", ({ refusal }) => rule = refusal.rule);
    }
    if (failed && result !== "SIGKILL" && statement !== "}") story.push(`${/(\w+)\(/.exec(statement)[1]}: ${rule}`);
  };
  runScenario(read(name), { set, onStep });
  return story;
}

describe("the examples", () => {
  it("are all tested here, and all in the recipes", () => {
    // The Python program is run by scripts/trace_accuracy.ts.
    assertEquals(FILES, [...Object.keys({ ...STORIES, ...PRINTED }), "indexer.py"].sort());
    const recipes = read("../docs/recipes.md");
    assertEquals(FILES.filter((name) => !recipes.includes(name)), []);
    const named = [...recipes.matchAll(/examples\/([\w.-]+)/g)].map(([, name]) => name);
    assertEquals(named.filter((name) => !FILES.includes(name)), []);
  });

  for (const [name, story] of Object.entries(STORIES)) {
    it(`${name} gives its results and tells its story`, () => {
      const { differences, checked } = runScenario(read(name));
      assertEquals(differences, []);
      assert(checked >= 5);
      assertEquals(storyOf(name), story);
    });
  }

  it("overcommit-modes.mem ends differently in each mode", () => {
    assertEquals(storyOf("overcommit-modes.mem", { MODE: 1 }), ["app killed"]);
    assertEquals(storyOf("overcommit-modes.mem", { MODE: 2 }), ["malloc: CommitLimit", "malloc: CommitLimit"]);
  });

  for (const [name, lines] of Object.entries(PRINTED)) {
    it(`${name} prints what it should, with no permissions`, async () => {
      const args = ["run", "--no-config", fileURLToPath(new URL(name, FOLDER))];
      const { code, stdout } = await new Deno.Command(Deno.execPath(), { args, stderr: "inherit" }).output();
      assertEquals([code, new TextDecoder().decode(stdout)], [0, lines.join("\n") + "\n"]);
    });
  }
});
