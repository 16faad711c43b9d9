import { assert, assertEquals, assertMatch, assertStringIncludes, assertThrows } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import fc from "fast-check";
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { runScenario } from "../../scenario/mod.ts";
import { SnapshotError, takeSnapshot } from "../../snapshot/mod.ts";
import { brkmap } from "../oom_logs/logs.ts";

const CGROUPS = "/sys/fs/cgroup";
const MiB = 2 ** 20;

/**
 * The files of a guest with Linux 6.12, 512 MiB and swap. db and three children share 120 MiB, web forked three with
 * 80 MiB, idle is mostly in swap, search maps a file, and app has a tmpfs file in a pod that is limited to 120 MiB.
 */
const GUEST = Object.fromEntries(
  Deno.readTextFileSync(new URL("guest.txt", import.meta.url)).split(/^==> /m).slice(1).map((part) =>
    part.split(" <==\n")
  ),
);

function snapshotOf(copy, options) {
  const below = (path) =>
    Object.keys(copy).filter((file) => file.startsWith(path + "/")).map((file) => file.slice(path.length + 1));
  const folders = (
    path,
  ) => [...new Set(below(path).filter((rest) => rest.includes("/")).map((rest) => rest.split("/")[0]))];
  return takeSnapshot({
    read: (path) => copy[path] ?? null,
    folders: (path) => below(path).length > 0 ? folders(path) : null,
  }, options);
}

const only = (copy, keep) => Object.fromEntries(Object.entries(copy).filter(([path]) => keep(path)));

/** The model after the scenario, in which nothing may go wrong. */
function modelOf(scenario) {
  let kernel;
  const { incidents, warnings } = runScenario(scenario, { rehearse: false, onStep: (step) => kernel = step.kernel });
  assertEquals([incidents, warnings], [[], []]);
  return kernel;
}

function assertScores(copy) {
  const kernel = modelOf(snapshotOf(copy).scenario);
  const real = Object.keys(copy).filter((path) => path.endsWith("/oom_score"));
  for (const path of real) {
    const { pid, name } = kernel.processes.find(({ name }) => name.endsWith("_" + path.split("/")[2]));
    const score = Number(kernel.readFile(`/proc/${pid}/oom_score`));
    assert(Math.abs(score - Number(copy[path])) <= 3, `${name} has ${score} for ${copy[path]}`);
  }
  return real.length;
}

function victims(scenario, ...statements) {
  return runScenario(scenario + statements.join("\n"), { rehearse: false }).incidents.flatMap(({ killed }) => killed);
}

/** The files of a made-up process. Sizes are in MiB. */
function processFiles(pid, name, anon, { file = 0, adj = 0, cgroup = "0::/" } = {}) {
  return {
    [`/proc/${pid}/status`]: `Name:\t${name}\nUid:\t0\t0\t0\t0\nVmRSS:\t${(anon + file) * 1024} kB\n` +
      `RssAnon:\t${anon * 1024} kB\nRssFile:\t${file * 1024} kB\nVmPTE:\t${40 + 2 * (anon + file)} kB\n`,
    [`/proc/${pid}/oom_score_adj`]: `${adj}\n`,
    [`/proc/${pid}/cgroup`]: cgroup + "\n",
  };
}
const HOST = {
  "/proc/meminfo": "MemTotal: 8388608 kB\nMemAvailable: 6000000 kB\n",
  "/proc/sys/vm/overcommit_memory": "0\n",
};

describe("a snapshot of a real guest", () => {
  const { scenario, notes } = snapshotOf(GUEST);

  it("has each oom_score within 3, though the sizes add up to more than RAM and swap", () => {
    assertEquals([assertScores(GUEST), notes], [13, []]);
  });

  it("has as much RAM, free swap and committed memory", () => {
    const model = modelOf(scenario).readFile("/proc/meminfo");
    for (const name of ["MemTotal", "SwapFree", "Committed_AS"]) {
      const [ours, real] = [model, GUEST["/proc/meminfo"]].map((text) => Number(text.match(`${name}: +(\\d+)`)[1]));
      assert(Math.abs(ours - real) < 10 * 1024, `${name} is ${ours} for ${real}`);
    }
  });

  it("picks the victims that the guest then picked, and no sooner", () => {
    const inPod = ["app_155: more = malloc(60M)", "app_155: memset(more, 1, 30M)", "app_155: memset(more, 1, 48M)"];
    const outside = [
      "idle_153: more = malloc(400M)",
      "idle_153: memset(more, 1, 265M)",
      "idle_153: memset(more, 1, 300M)",
    ];
    assertEquals(victims(scenario, ...inPod.slice(0, 2)), []);
    assertEquals(victims(scenario, ...inPod), ["proxy_156"]);
    // In the guest app died too, in the same call, though the first kill had made room for it.
    assertEquals(victims(scenario, ...inPod, "kill app_155", ...outside.slice(0, 2)), ["proxy_156"]);
    assertEquals(victims(scenario, ...inPod, "kill app_155", ...outside), ["proxy_156", "idle_153"]);
  });

  it("copies memory.min and memory.low", () => {
    const copy = { ...GUEST, [`${CGROUPS}/pod/memory.min`]: `${20 * MiB}\n`, [`${CGROUPS}/pod/memory.low`]: "max\n" };
    const kernel = modelOf(snapshotOf(copy).scenario);
    for (const file of [`${CGROUPS}/pod/memory.min`, `${CGROUPS}/pod/memory.low`]) {
      assertEquals(kernel.readFile(file), copy[file]);
    }
  });

  it("keeps the scores when files are missing, and says what it could not see", () => {
    const cases = [
      [(path) => !path.startsWith(CGROUPS), /No cgroup files/],
      [(path) => !path.includes("/pod"), /could not be read: \/pod\/app, \/pod\/proxy/],
      [(path) => !path.startsWith("/proc/1/"), /hidepid/],
      [(path) => !path.startsWith("/proc/sys"), /\/proc\/sys\/vm/],
      [(path) => !path.endsWith("memory.stat"), /^$/],
    ];
    for (const [keep, note] of cases) {
      assertScores(only(GUEST, keep));
      assertMatch(snapshotOf(only(GUEST, keep)).notes.join(), note);
    }
  });

  it("says so if a score is not the real one", () => {
    assertMatch(snapshotOf({ ...GUEST, "/proc/153/oom_score": "900\n" }).notes.join(), /idle_153 has 7\d\d for 900/);
  });

  it("is built under strict overcommit too, which then holds", () => {
    const strict = snapshotOf({ ...GUEST, "/proc/sys/vm/overcommit_memory": "2\n" }).scenario;
    modelOf(strict);
    assertEquals(runScenario(strict + "idle_153: malloc(10M)", { rehearse: false }).incidents[0].result, "NULL ENOMEM");
  });

  it("can leave a process out", () => {
    assert(!snapshotOf(GUEST, { without: 154 }).scenario.includes("search"));
  });
});

describe("a snapshot's cgroups", () => {
  const grown = (copy, size) =>
    victims(snapshotOf(copy).scenario, `java_7: p = malloc(${size})`, `java_7: touch(p, ${size})`);
  const v1 = (folder) => ({
    [`${folder}/memory.limit_in_bytes`]: `${512 * MiB}\n`,
    [`${folder}/memory.memsw.limit_in_bytes`]: `${512 * MiB}\n`,
    [`${folder}/memory.stat`]: `total_cache ${100 * MiB}\ntotal_rss ${300 * MiB}\ntotal_shmem ${100 * MiB}\n`,
  });
  const v2 = (folder) => ({
    [`${folder}/memory.max`]: `${512 * MiB}\n`,
    [`${folder}/memory.stat`]: `anon ${300 * MiB}\nfile ${100 * MiB}\nshmem ${100 * MiB}\n`,
  });
  const hybrid = "4:cpu,cpuacct:/\n3:memory:/docker/abc\n0::/";
  const mount = `40 36 0:36 /docker/abc ${CGROUPS}/memory ro - cgroup cgroup rw,memory\n`;
  const views = {
    "version 1": [hybrid, v1(`${CGROUPS}/memory/docker/abc`), {
      [`${CGROUPS}/memory/memory.limit_in_bytes`]: "9223372036854771712\n",
      [`${CGROUPS}/memory/docker/memory.limit_in_bytes`]: "9223372036854771712\n",
    }],
    "version 1, in a container": [hybrid, v1(`${CGROUPS}/memory`), { "/proc/self/mountinfo": mount }],
    "version 1, in a copy from a container": [hybrid, v1(`${CGROUPS}/memory`)],
    "version 2, with odd names": ["0::/a b\\x2dc:d.scope/leaf", v2(`${CGROUPS}/a b\\x2dc:d.scope`)],
    "version 2, in a container": ["0::/", v2(CGROUPS)],
  };
  for (const [name, [cgroup, ...files]] of Object.entries(views)) {
    it(`have their limit and their tmpfs on ${name}`, () => {
      const copy = Object.assign({}, HOST, processFiles(7, "java", 300, { cgroup, file: 20 }), ...files);
      assertEquals([grown(copy, "100M"), grown(copy, "120M")], [[], ["java_7"]]);
    });
  }

  it("do not exempt a container's process 1", () => {
    const copy = { ...HOST, ...v2(CGROUPS), ...processFiles(1, "node", 300), "/proc/1/oom_score": "690\n" };
    assertScores(copy);
    assertMatch(snapshotOf(copy).notes.join(), /within a container/);
  });
});

describe("a snapshot of any machine", () => {
  it("runs, and has the scores that Linux would give", () => {
    const size = fc.oneof(fc.nat(3), fc.nat(200));
    const row = fc.record({
      name: fc.constantFrom("a", "Web Content", "(sd-pam)", "7z", "é\x1b", "x\\nkill a"),
      anon: size,
      file: size,
      adj: fc.constantFrom(0, 0, 1000, -998, 300),
      limited: fc.boolean(),
    });
    const property = fc.property(
      fc.array(row),
      fc.integer({ min: 420, max: 2000 }),
      fc.integer({ min: 8, max: 300 }),
      (rows, ram, max) => {
        const copy = {
          "/proc/meminfo": `MemTotal: ${ram * 1024} kB\nMemAvailable: 20000 kB\n`,
          [`${CGROUPS}/g/memory.max`]: `${max * MiB}`,
        };
        rows.forEach(({ name, anon, file, adj, limited }, i) => {
          const points = (anon + file) * 256.5 + 10 + adj * Math.floor(ram * 256 / 1000);
          Object.assign(copy, processFiles(i + 2, name, anon, { file, adj, cgroup: limited ? "0::/g" : "0::/" }));
          copy[`/proc/${i + 2}/oom_score`] = String(
            Math.trunc((1000 + Math.trunc(points * 1000 / (ram * 256))) * 2 / 3),
          );
        });
        assertScores(copy);
      },
    );
    fc.assert(property, { seed: 1, numRuns: Number(Deno.env.get("PROPERTY_RUNS") ?? 25) });
  });

  it("needs MemTotal", () => {
    assertThrows(() => snapshotOf({ "/proc/meminfo": "junk" }), SnapshotError, "no MemTotal");
  });
});

describe("brkmap snapshot", () => {
  it("reads a copy, given as its root or as its proc", async () => {
    const folder = mkdtempSync(join(tmpdir(), "snapshot-"));
    try {
      for (const [path, text] of Object.entries(GUEST)) {
        mkdirSync(dirname(folder + path), { recursive: true });
        writeFileSync(folder + path, text);
      }
      const expected = { code: 0, stdout: snapshotOf(GUEST).scenario, stderr: "" };
      for (const place of [folder, join(folder, "proc")]) {
        assertEquals(await brkmap(["snapshot", "--proc", place]), expected);
      }
      const { code, stderr } = await brkmap(["snapshot", "--proc", join(folder, "sys")]);
      assertEquals(code, 2);
      assertStringIncludes(stderr, "is not a copy of /proc");
    } finally {
      rmSync(folder, { recursive: true });
    }
  });

  if (Deno.build.os === "linux") {
    it("has the process that started it, on this machine", async () => {
      const { stdout } = await brkmap(["snapshot"]);
      assert(modelOf(stdout).processes.some(({ name }) => name.endsWith(`_${Deno.pid}`)));
    });
  }
});
