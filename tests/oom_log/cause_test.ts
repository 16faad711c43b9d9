import { assert, assertEquals, assertMatch } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import { formatExplanation } from "../../oom_log/mod.ts";
import { brkmap, counter, explainAll, explainOne, recorded, report, task, without } from "../oom_logs/logs.ts";
import { memInfo, withMemInfo, zone } from "../oom_logs/mem_info.ts";

const MiB = 2 ** 20;
const app = task(20, "app", 2000);
const plain = (version = "4.9.0", options = {}) => report({ version, tasks: [app], victim: app, ...options });
const inMiB = (e) => Object.fromEntries(e.holders.map(({ kind, bytes }) => [kind, Math.round(bytes / MiB)]));
const textOf = (log) => formatExplanation(explainOne(log));

describe("explain on what held the memory", () => {
  // Each was recorded with so much put there on purpose.
  const truths = [
    ["tmpfs", "shmem", 180, /df -h -t tmpfs/],
    ["cgroup-tmpfs", "shmem", 80, /emptyDir/],
    ["huge-pages", "huge pages", 180, /180 MiB of it was unused. Lower vm.nr_hugepages/],
    ["ramfs", "page cache", 170, /ramfs/],
    ["page-tables", "page tables", 105, /belong to sparse/],
  ];
  for (const [name, kind, size, advice] of truths) {
    it(`finds ${kind} in ${name}.log, and does not advise an oom_score_adj`, () => {
      const e = explainOne(recorded(name));
      assertEquals([e.cause.code, e.holders[0].kind, e.adjustingHelps], ["shortage", kind, false]);
      assert(Math.abs(e.holders[0].bytes / MiB - size) < 4);
      assertMatch(formatExplanation(e), /oom_score_adj will not help/);
      assertMatch(formatExplanation(e), advice);
      assert(!formatExplanation(e).includes("To spare it"));
    });
  }

  it("counts every byte once", () => {
    for (const name of [...truths.map(([name]) => name), "machine", "group", "cgroup-swap", "sysrq"]) {
      const { holders, free, holdersOf } = explainOne(recorded(name));
      assertEquals(holders.reduce((sum, { bytes }) => sum + bytes, free ?? 0), holdersOf, name);
    }
  });

  it("names the largest slab caches", () => {
    const slabs = "Unreclaimable slab info:\nName  Used  Total\nfilp  10KB  12KB\nkmalloc-4k  800000KB  819200KB\n";
    const log = withMemInfo(plain(), { zones: [zone("Normal", 1000, 4)], slab: 900 }).replace("[ pid", slabs + "[ pid");
    assertMatch(textOf(log), /Slab 900 MiB \(90%\)[^]*kmalloc-4k \(800 MiB\) and filp/);
  });

  it("calls what no counter has unaccounted, but only if it has seen every counter", () => {
    const log = withMemInfo(plain(), { zones: [zone("Normal", 1000, 4)], anon: 94 });
    assertEquals(inMiB(explainOne(log)), { "unaccounted": 900, "processes": 94, "slab": 1, "page tables": 1 });
    const cut = explainOne(without(log, /slab_/));
    assertEquals([inMiB(cut), cut.advice], [{ "processes": 94, "page tables": 1 }, []]);
  });

  it("blames a slow disk for dirty cache", () => {
    assertMatch(
      textOf(withMemInfo(plain(), { zones: [zone("Normal", 1000, 4)], cache: 900, dirty: 850 })),
      /dirty_bytes/,
    );
  });

  it("adds up processes of one name, and points out an exempt hog", () => {
    const workers = Array.from({ length: 30 }, (_, i) => task(100 + i, "php-fpm", 6000));
    const db = task(9, "db", 60_000);
    assertMatch(
      textOf(report({ version: "6.1.0", tasks: [db, ...workers], victim: db })),
      /30 processes named php-fpm/,
    );
    const hog = task(9, "hog", 240_000, { adj: -1000 });
    assertMatch(textOf(report({ version: "6.1.0", tasks: [hog, app], victim: app })), /hog \(9\).*may not kill/);
  });

  it("names the process that had the most, if another died too, and the limit as its owner sets it", () => {
    const [db, sidecar] = [task(9, "db", 200_000), task(10, "sidecar", 100, { adj: 1000 })];
    const log = report({
      version: "6.1.0",
      tasks: [db, sidecar],
      victim: sidecar,
      counters: [counter("memory", 8e5, 8e5)],
    });
    assertMatch(textOf(log), /belongs to db \(9\), with 781 MiB, and not to sidecar \(10\).*raise the cgroup's limit/);
    assertMatch(textOf(log.replace("=/pod", "=/kubepods/pod1")), /raise resources.limits.memory/);
  });

  it("blames the kernel by cgroup v1's kmem counter alone", () => {
    const counters = [counter("memory", 102_400, 102_400), counter("kmem", 92_200)];
    const e = explainOne(plain("3.10.0", { counters }));
    assertEquals([inMiB(e), e.adjustingHelps], [{ "slab": 90, "processes": 8, "page tables": 0 }, false]);
  });

  it("reads the Mem-Info of kernels with one list for all pages", () => {
    const log = `java invoked oom-killer: gfp_mask=0x201d2, order=0, oomkilladj=0
      Active:5120 inactive:2560 dirty:3 writeback:5 unstable:0 free:256 slab:256000 mapped-file:10 mapped-anon:6400 pagetables:512
      Out of memory: Killed process 7 (java).`;
    assertEquals(inMiB(explainOne(log)), { "slab": 1000, "processes": 25, "page cache": 5, "page tables": 2 });
  });

  it("says if the rows do not account for the processes' memory, or for swap", () => {
    const { notes } = explainOne(withMemInfo(plain(), { zones: [zone("Normal", 1000, 4)], anon: 900, swap: 500 }));
    assertMatch(notes.join(), /only 7.8 MiB of the processes' memory.*of the 500 MiB in swap. The rest is shmem/);
  });

  it("says that a table of small processes does not show the holder", () => {
    const e = explainOne(plain());
    assertEquals([e.holdersFrom, e.advice], ["table", []]);
    assertMatch(e.notes[0], /only 7.8 MiB of the 977 MiB/);
  });

  it("uses the sizes on a lone kill", () => {
    const line = "Memory cgroup out of memory: Killed process 7 (x) total-vm:409600kB, anon-rss:102400kB, " +
      "file-rss:2048kB, shmem-rss:0kB, UID:0 pgtables:1024kB oom_score_adj:975";
    assertEquals(inMiB(explainOne(line)), { "processes": 100, "page cache": 2, "page tables": 1 });
    assertMatch(textOf(line), /x \(7\), which had 100 MiB of anonymous memory/);
  });
});

describe("explain on the statistics of cgroup v1", () => {
  const stats = (path, { cache = 0, rss = 0, anon = rss }) => {
    return `Memory cgroup stats for ${path}: cache:${cache}KB rss:${rss}KB rss_huge:0KB mapped_file:0KB swap:0KB ` +
      `inactive_anon:0KB active_anon:${anon}KB inactive_file:0KB active_file:${cache + rss - anon}KB unevictable:0KB`;
  };
  const full = counter("memory", 102_400, 102_400);
  const holdersOf = (...counters) => inMiB(explainOne(plain("3.10.0", { counters })));

  it("adds up the cgroups below, and finds shmem where it has no figure", () => {
    const groups = [
      stats("/pod", {}),
      stats("/pod/a", { rss: 10_240 }),
      stats("/pod/b", { cache: 92_160, anon: 81_920 }),
    ];
    assertEquals(holdersOf(full, ...groups), { "shmem": 80, "processes": 10, "page cache": 10 });
  });

  it("counts swap only under a full memory+swap counter", () => {
    const own = stats("/pod", { rss: 51_200 });
    const both = counter("memory+swap", 204_800, 204_800);
    assertEquals(holdersOf(counter("memory", 51_200, 102_400), both, own), { processes: 200 });
    assertEquals(holdersOf(counter("memory", 51_200, 51_200), counter("memory+swap", 204_800), own), { processes: 50 });
  });

  it("takes kernel memory for slab", () => {
    assertEquals(holdersOf(full, counter("kmem", 92_160), stats("/pod", { rss: 10_240 })).slab, 90);
  });

  it("takes the totals of Linux 6.5 and later", () => {
    const lines = [
      "cache 0",
      "rss 0",
      "shmem 0",
      `total_cache ${90 * MiB}`,
      `total_rss ${10 * MiB}`,
      `total_shmem ${90 * MiB}`,
    ];
    assertEquals(holdersOf(full, "Memory cgroup stats for /pod:", ...lines), { shmem: 90, processes: 10 });
  });
});

describe("explain on why the kernel acted", () => {
  it("knows that a recent kernel leaves out the zones that the request could not use", () => {
    const zones = [zone("DMA", 650, 504, { cma: 500, reserves: "0 0 3188 3188" }), zone("HighMem", 3200, 3000)];
    const whole = withMemInfo(plain("6.1.0"), { zones }, "gfp_mask=0xcc0(GFP_KERNEL), order=0");
    for (const log of [whole, whole.replace(/Node 0 HighMem free.*\n.*\n/, "").replace(/Node 0 HighMem:.*\n/, "")]) {
      assertMatch(
        textOf(log),
        /Only low memory ran out.*higher zones had 2.9 GiB.*500 MiB of it was free, but in the CMA/,
      );
      assertMatch(textOf(log), /A 64-bit kernel.*cma=/);
    }
  });

  const causeOf = (log) => explainOne(log).cause.code;

  for (const code of ["sysrq", "limit-lowered", "kswapd"]) {
    it(`knows ${code}.log, with or without its call trace`, () => {
      assertEquals([causeOf(recorded(code)), causeOf(without(recorded(code), /\+0x/))], [code, code]);
      assert(!/ran out of memory|reached its/.test(textOf(recorded(code))));
    });
  }

  it("knows SysRq on Linux 3.10, which logs order 0, by any one sign", () => {
    const log = report({ version: "3.10.0", tasks: [task(2, "kworker/0:1", 0), app], victim: app });
    assertEquals(causeOf(log), "shortage");
    assertEquals(causeOf("SysRq : Manual OOM execution\n" + log), "sysrq");
    for (const sign of ["Workqueue: events moom_callback", " [<ffffffff8139a5bd>] moom_callback+0x4d/0x50"]) {
      assertEquals(causeOf(log.replace(" oom_kill_process", `${sign}\n$&`)), "sysrq");
    }
    assertEquals(causeOf(log.replace(" oom_kill_process", " ? moom_callback+0x4d/0x50\n$&")), "shortage");
  });

  it("knows that the kernel's own data cannot go to HighMem", () => {
    const zones = [zone("Normal", 800, 4, { reserves: "0 0 25000" }), zone("HighMem", 3200, 2000)];
    const log = (flags) => withMemInfo(plain(), { zones, slab: 700, anon: 1200 }, `gfp_mask=${flags}, order=0`);
    assertMatch(textOf(log("0xd0")), /only the Normal zone, with 4 MiB free.*slab took 700 MiB/);
    assertEquals([causeOf(log("0xd0")), causeOf(log("0x201da"))], ["zone", "unknown"]);
  });

  it("knows that it cannot go to the CMA area either", () => {
    const options = { zones: [zone("DMA", 1000, 504, { cma: 500 })], anon: 400 };
    assertMatch(textOf(withMemInfo(plain(), options, "gfp_mask=0xcc0(GFP_KERNEL), order=0")), /CMA/);
  });

  it("knows a cpuset before Linux 5.0, by the free pages that its zones do not show", () => {
    const log = withMemInfo(plain(), {
      zones: [zone("Normal", 1000, 4), zone("Normal", 1000, 900, { node: 1 })],
      anon: 1000,
    });
    assertMatch(textOf(without(log, /Node 1/)), /others had 900 MiB free[^]*cpuset.mems/);
    assertEquals(causeOf(without(log, /Node/)), "unknown");
  });

  it("does not take what a low zone withholds for free memory", () => {
    const zones = [zone("DMA32", 3000, 500, { reserves: "0 0 127000" }), zone("Normal", 1000, 4)];
    assertEquals(causeOf(withMemInfo(plain(), { zones, anon: 3400 })), "shortage");
  });

  it("tells fragmentation from a shortage that a large request met first", () => {
    const log = (free) => {
      const zones = [zone("Normal", 1000, free, { blocks: [900, 40, 0, 0] })];
      return withMemInfo(plain(), { zones, anon: 990 - free }, "gfp_mask=0x27000c0, order=2");
    };
    assertMatch(textOf(log(200)), /16 KiB in one piece.*200 MiB was free in smaller pieces of at most 8 KiB/);
    assertEquals([causeOf(log(200)), causeOf(log(4))], ["fragmentation", "shortage"]);
  });
});

describe("explain on a page allocation failure", () => {
  const failure = (request, free, version = "5.4.0") => {
    return `swapper/1: page allocation failure: ${request}\nCPU: 1 PID: 0 Comm: swapper/1 Not tainted ${version} #1\n` +
      " warn_alloc+0x1/0x2\n __alloc_pages_nodemask+0x1/0x2\n kmalloc_order+0x1/0x2\n eth_refill+0x1/0x2\n" +
      memInfo({ zones: [zone("Normal", 1000, free)], anon: 990 - free });
  };
  const large = failure("order:4, mode:0x40cc0(GFP_KERNEL|__GFP_COMP)", 50);

  it("says what was refused, to whom, and that nothing died", () => {
    const e = explainOne(large);
    assertEquals([e.kind, e.cause.code, e.order, e.killed, e.missing], [
      "allocation failure",
      "fragmentation",
      4,
      [],
      [],
    ]);
    assertMatch(formatExplanation(e), /64 KiB in one piece[^]*\(eth_refill\)/);
  });

  it("knows when vmalloc lacked addresses or was asked for too much, and not pages", () => {
    const old = (line) => explainOne(`${line}\n${failure("order:0, mode:0xd2", 500, "3.10.0")}`);
    const recent = (words, free = 500) => {
      return explainOne(failure("", free).replace("page allocation failure: ", `${words}, mode:0xcc0(GFP_KERNEL)`));
    };
    const cases = [
      [old("vmalloc: allocation failure: 37748736 bytes"), /no gap for a buffer of 36 MiB.*vmalloc=/],
      [old("vmalloc: allocation failure: 0 bytes"), /Nothing ran out/],
      [recent("vmalloc: allocation failure: 37748736 bytes"), /no gap/],
      [recent("vmalloc error: size 327680, vm_struct allocation failed"), /no gap for a buffer of 320 KiB/],
      [recent("vmalloc error: size 1073741848, exceeds total pages"), /Nothing ran out.*\(eth_refill\)/],
    ];
    for (const [{ cause, advice, trigger }, words] of cases) {
      assertEquals([cause.code, trigger.name], ["vmalloc", "swapper/1"]);
      assertMatch(cause.text + advice, words);
    }
    assertEquals(recent("vmalloc error: size 8192, failed to allocate pages", 2).cause.code, "shortage");
  });

  it("knows a request that could not wait", () => {
    const causeOf = (mode, version) => explainOne(failure(`order:0, mode:${mode}`, 2, version)).cause.code;
    const atomic = [causeOf("0xa20(GFP_ATOMIC)", "5.4.0"), causeOf("0x20", "3.10.0"), causeOf("0x2080020", "4.4.0")];
    const waiting = [causeOf("0xcc0(GFP_KERNEL)", "5.4.0"), causeOf("0xd0", "3.10.0"), causeOf("0x24000c0", "4.4.0")];
    assertEquals([new Set(atomic), new Set(waiting)], [new Set(["no-wait"]), new Set(["shortage"])]);
  });

  it("leaves the numbers of OOM reports, and their JSON, as they are without it", async () => {
    const log = large + recorded("machine") + large;
    assertEquals(explainAll(log).map((e) => [e.number, e.killed]), [[1, [129]], [2, []], [3, []]]);
    const count = async (text, ...args) =>
      JSON.parse((await brkmap(["explain", "-", "--json", ...args], text)).stdout).length;
    assertEquals([await count(log), await count(log, "--all"), await count(large)], [1, 3, 1]);
  });

  it("stops after twenty", () => {
    assertMatch(explainAll(large.repeat(23)).at(-1).notes.join(), /3 more such failures/);
  });
});

describe("explain on fragments", () => {
  const zones = [3, 4].map((node) => zone("Normal", 1020 + node / 64, 700 + node / 16, { node, min: node }));
  const log = withMemInfo(plain("6.12.0"), { zones, pageKb: 16 });
  const fragment = without(log, /pages R|pages r|\*16kB|Killed|_anon:|swap +=/);

  it("takes the page size from the free lists, or from what all sizes are multiples of, or says that it assumed it", () => {
    const sizeIn = (text) => [explainOne(text).pageSize, explainOne(text).pageSizeFrom];
    assertEquals([sizeIn(log), sizeIn(fragment)], [[16384, "free lists"], [16384, "alignment"]]);
    assertMatch(textOf(without(fragment, /Node/)), /4 KiB \(assumed/);
  });

  it("does not give the sum of some zones as the machine's size", () => {
    const e = explainOne(fragment);
    assertEquals([e.limit, e.totalFrom], [null, "fragments"]);
    assert(!/of RAM/.test(formatExplanation(e)));
  });
});
