// Files, huge pages, locks, exec and the other allocators, as a report shows them.
import { assert, assertEquals } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import { LIBC_NAMES, MiB, runScenario } from "../../mod.ts";
import { report, sum } from "./support.ts";

const POD = `echo always > /sys/kernel/mm/transparent_hugepage/enabled\nmkdir /sys/fs/cgroup/pod
  echo 400M > /sys/fs/cgroup/pod/memory.max\nfile /data/big 1G\nspawn app cgroup=pod
  app: p = malloc(100M)\napp: memset(p, 1, 100M)\napp: mlock(p, 6M)\napp: read_file("/data/big", 200M)
  echo 380M > /sys/fs/cgroup/pod/memory.high\napp: fd = open("/data/big", O_RDONLY)
  app: m = mmap(NULL, 100M, PROT_READ, MAP_SHARED, fd, 0)\napp: scan(m, 100M)
  repeat 4 {\napp: write_file("/dev/shm/x", 40M)\n}`;

const byName = ({ layers, lines }) =>
  Object.fromEntries([...layers, ...lines].map(({ name, values }) => [name, values]));
const lastCard = ({ steps, views }) => views[steps.at(-1).after.views[0][0]];

/** A figure of a file after each step, or 0 before the file is there. */
function figures(path, pattern, unit = 1) {
  const all = [];
  const exists = (kernel) => !path.includes("pod") || kernel.cgroup("pod");
  runScenario(POD, {
    onStep: ({ kernel }) => all.push(exists(kernel) ? unit * pattern.exec(kernel.readFile(path))[1] : 0),
  });
  return all;
}

const less = (a, b) => a.map((figure, i) => figure - b[i]);

describe("a report of a container with files", () => {
  const data = report(POD);

  it("has the figures of /proc/meminfo in the machine's chart", () => {
    const meminfo = (name) => figures("/proc/meminfo", new RegExp(`^${name}: +(\\d+)`, "m"), 1024);
    const shown = byName(data.charts[0]);
    assertEquals(shown["tmpfs and shared memory"], meminfo("Shmem"));
    assertEquals(shown["page cache"], less(meminfo("Cached"), meminfo("Shmem")));
    assertEquals([shown["in huge pages"], shown.locked], [meminfo("AnonHugePages"), meminfo("Mlocked")]);
  });

  it("has those of memory.stat in the cgroup's, and the working set as Kubernetes computes it", () => {
    const stat = (name) => figures("/sys/fs/cgroup/pod/memory.stat", new RegExp(`^${name} (\\d+)`, "m"));
    const current = figures("/sys/fs/cgroup/pod/memory.current", /(\d+)/);
    const chart = data.charts[1];
    const shown = byName(chart);
    assertEquals(current.map((_, i) => sum(chart.layers.map(({ values }) => values[i]))), current);
    assertEquals([shown.anonymous, shown["page cache"]], [stat("anon"), less(stat("file"), stat("shmem"))]);
    assertEquals(shown["working set (kubectl top, docker stats)"], less(current, stat("inactive_file")));
    assertEquals([...new Set(chart.softLimit.values)], [0, 380 * MiB]);
  });

  it("has a mapped file, huge pages and locks on the process's card", () => {
    const { space, huge, locked } = lastCard(data);
    assert(space.some((row) => data.regions[row].name === "/data/big") && huge > 90 * MiB && locked >= 6 * MiB);
  });
});

describe("a report's heap", () => {
  for (const libc of LIBC_NAMES) {
    it(`names the blocks of ${libc}`, () => {
      const data = report(`spawn a libc=${libc}\na: one = malloc(100)\na: two = malloc(100)\na: free(one)`);
      const tiles = lastCard(data).heap.tiles.map((tile) => data.tiles[tile]);
      const isLive = (name) => tiles.find((tile) => tile[4] === name)[3][0][0] === "in use";
      assertEquals(["one", "two"].map(isLive), [false, true]);
      assertEquals(tiles.some((tile) => tile[4] === "thread cache"), libc.startsWith("glibc"));
    });
  }

  it("is that of a user's allocator, even one whose walk fails", () => {
    class Bump {
      constructor(host) {
        this.host = host;
        this.blocks = [];
      }
      malloc(size) {
        const address = this.host.sbrk(size);
        this.blocks.push({ address, size, state: "in use", arena: 0 });
        return address;
      }
      free() {}
      walk(walker) {
        for (const block of this.blocks) walker.block(block);
        if (this.blocks.length > 1) throw new Error("lost my way");
      }
    }
    const { steps, views, tiles } = report("spawn a\na: one = malloc(64)\na: two = malloc(64)", { allocator: Bump });
    const heaps = steps.map(({ after }) => views[after.views[0][0]].heap);
    assertEquals(heaps[1].tiles.map((tile) => tiles[tile][4]), ["one"]);
    assert(heaps[2].problems.some((problem) => problem.includes("lost my way")));
  });

  it("is the new program's after a thread's execve", () => {
    const data = report(
      'spawn a\na: old = malloc(100)\na: big = malloc(5000)\na: t = pthread_create()\nt: execve()\nt: strdup("x")',
    );
    const tiles = lastCard(data).heap.tiles.map((tile) => data.tiles[tile]);
    assertEquals(tiles.map((tile) => tile[4]), ["thread cache", "", ""]);
  });
});
