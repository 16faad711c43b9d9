// Each kind of cure is read from the explanation, written into the scenario as a user would, and run.
import { assert, assertEquals, assertMatch, assertStringIncludes } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import { runScenario } from "../../mod.ts";
import { SETTINGS } from "../../scenario/explain/cures.ts";

const MAP = "PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS";
const fill = (rounds, size) => `repeat ${rounds} {\napp: p = malloc(${size})\napp: memset(p, 1, ${size})\n}`;
const inGroup = (max) => `mkdir /sys/fs/cgroup/g\necho ${max} > /sys/fs/cgroup/g/memory.max\nspawn app cgroup=g\n`;
const threads = "repeat 32 as i {\napp: t[i] = pthread_create()\nt[i]: malloc(1000)\n}";
/** Freeing a large block raises glibc's thresholds, and each thread's arena then keeps what the thread has freed. */
const takeTurns = "app: p = malloc(30M)\napp: free(p)\nrepeat 6 as i {\napp: t[i] = pthread_create()\n" +
  "t[i]: p = malloc(20M)\nt[i]: touch(p, 20M)\nt[i]: free(p)\n}";
const STRICT = "sysctl vm.overcommit_memory=2\n";
const whyOf = (text, options) => runScenario(text, options).incidents.flatMap(({ why }) => why).join("\n");

/** By setting: the pattern that finds the figure, the figure that fails, and the scenario for a figure. */
const CASES = {
  "memory.max": [
    /A memory.max of about (\d+) MiB/,
    512,
    (n) => `machine ram=4G\n${inGroup(`${n}M`)}${fill(100, "10M")}`,
  ],
  "memory.swap.max": [
    /A memory.swap.max of about (\d+) MiB/,
    10,
    (n) => `machine swap=1G\n${inGroup("50M")}echo ${n}M > /sys/fs/cgroup/g/memory.swap.max\n${fill(30, "10M")}`,
  ],
  "RLIMIT_NOFILE": [
    /A limit of (\d+) \(ulimit -n\)/,
    1024,
    (n) => `spawn app\n${n === 1024 ? "" : `app: ulimit -n ${n}`}\nrepeat 1500 {\napp: dup(1)\n}`,
  ],
  "MALLOC_MMAP_THRESHOLD_": [
    /MALLOC_MMAP_THRESHOLD_=(\d+)/,
    0,
    (n) => inGroup("100M").replace("cgroup=g", n ? `cgroup=g MALLOC_MMAP_THRESHOLD_=${n}` : "$&") + takeTurns,
  ],
  "RAM or swap": [
    /About (\d+) MiB more RAM or swap/,
    0,
    (n) => `machine ram=256M swap=${n}M\nspawn app\n${fill(50, "10M")}`,
  ],
  "RAM": [
    /About (\d+) MiB more RAM/,
    0,
    (n) =>
      `machine ram=${256 + n}M swap=1G\nspawn app uid=0\nrepeat 50 {\napp: mmap(NULL, 10M, ${MAP} | MAP_LOCKED)\n}`,
  ],
  "swap": [
    /About (\d+) MiB more swap/,
    0,
    (n) => `machine swap=${n}M\nspawn app\nrepeat 4 as i {\napp: malloc(1G + i * 1G)\n}`,
  ],
  "RLIMIT_AS": [
    /A limit of (\d+) kB \(ulimit -v\)/,
    102400,
    (n) => `spawn app\napp: ulimit -v ${n}\n${fill(40, "10M")}`,
  ],
  "RLIMIT_DATA": [
    /A limit of (\d+) kB \(ulimit -d\)/,
    1024,
    (n) => `spawn app\napp: ulimit -d ${n}\n${fill(900, "10K")}`,
  ],
  "RLIMIT_STACK": [
    /A limit of (\d+) kB \(ulimit -s\)/,
    8192,
    (n) => `spawn app\n${n === 8192 ? "" : `app: ulimit -s ${n}`}\nrepeat 30 {\napp: alloca(1M)\n}`,
  ],
  "RLIMIT_MEMLOCK": [
    /A limit of (\d+) kB \(ulimit -l\)/,
    64,
    (n) => `spawn app\napp: ulimit -l ${n}\nrepeat 5 {\napp: mmap(NULL, 1M, ${MAP} | MAP_LOCKED)\n}`,
  ],
  "root": [
    /Running as root \(uid=(\d+)\)/,
    1000,
    (n) => `spawn app uid=${n}\nrepeat 20 {\napp: mmap(NULL, 1M, ${MAP} | MAP_LOCKED)\n}`,
  ],
  "thread stack": [
    /A stack of (\d+) kB, from pthread_create,/,
    64,
    (n) => `spawn app\napp: t = pthread_create(${n}K)\nrepeat 90 {\nt: alloca(10K)\n}`,
  ],
  "max_map_count": [
    /A max_map_count of (\d+)/,
    50,
    (n) =>
      `sysctl vm.max_map_count=${n}\nspawn app\nrepeat 300 as i {\napp: mmap(NULL, 4K, i % 2, MAP_PRIVATE | MAP_ANON)\n}`,
  ],
  "CommitLimit": [
    /A limit of (\d+) kB \(overcommit_kbytes plus swap\)/,
    200000,
    (n) => `machine swap=100000K\n${STRICT}sysctl vm.overcommit_kbytes=${n - 100000}\nspawn app\n${fill(70, "10M")}`,
  ],
  "overcommit_ratio": [
    /An overcommit_ratio of (\d+)/,
    50,
    (n) => `${STRICT}sysctl vm.overcommit_ratio=${n}\nspawn app\n${fill(70, "10M")}`,
  ],
  "overcommit_memory": [
    /vm.overcommit_memory=(\d+)/,
    0,
    (n) => `sysctl vm.overcommit_memory=${n}\nspawn app\napp: malloc(2G)`,
  ],
  "tmpfs size": [
    /A size of (\d+) MiB for the tmpfs at \/mnt/,
    16,
    (n) => `mount -t tmpfs -o size=${n}M tmpfs /mnt\nspawn app\nrepeat 50 {\napp: write_file("/mnt/log", 1M)\n}`,
  ],
  "small pages": [
    /transparent_hugepage\/enabled set to (never)/,
    "always",
    (mode) =>
      `echo ${mode} > /sys/kernel/mm/transparent_hugepage/enabled\n${
        inGroup("100M")
      }app: p = mmap(NULL, 200M, ${MAP})\n` +
      "repeat 100 as i {\napp: poke(p + i * 2M, 1)\n}\napp: q = malloc(20M)\napp: memset(q, 1, 20M)",
  ],
  "MALLOC_ARENA_MAX": [
    /MALLOC_ARENA_MAX=(\d+)/,
    16,
    (n) => `machine cpus=2\nspawn app MALLOC_ARENA_MAX=${n}\napp: setrlimit(RLIMIT_AS, 1G)\n${threads}`,
  ],
};

describe("a cure that would have let it finish", () => {
  it("is tested here for every setting", () => assertEquals(Object.keys(CASES).sort(), Object.keys(SETTINGS).sort()));

  for (const [setting, [phrase, failing, scenario]] of Object.entries(CASES)) {
    it(`does so, with little to spare: ${setting}`, () => {
      const why = whyOf(scenario(failing));
      const advice = new RegExp(`^${phrase.source} would have let it finish\\.$`, "m");
      assertMatch(why, advice);
      const [, figure] = advice.exec(why);
      const enough = typeof failing === "number" ? Number(figure) : figure;
      assertEquals(whyOf(scenario(enough)), "");
      if (SETTINGS[setting].step > 0) {
        assert(whyOf(scenario(Math.floor(enough * 0.96))) !== "", `${enough} is too much`);
      }
    });
  }

  it("names each limit that stands in the way", () => {
    const scenario = (max, more) => `machine ram=${256 + more}M\n${inGroup(`${max}M`)}${fill(40, "10M")}`;
    const [, max, more] = /A memory.max of about (\d+) MiB and about (\d+) MiB more RAM.* would have let it finish/
      .exec(whyOf(scenario(100, 0)));
    assertEquals(whyOf(scenario(Number(max), Number(more))), "");
  });

  it("says what the later lines need too", () => {
    const scenario = (max) => `${inGroup(`${max}M`)}${fill(20, "10M")}\n${fill(30, "10M")}`;
    const why = whyOf(scenario(100));
    assertMatch(why, /about 20\d MiB would have let it finish\.\nA later repeat would meet the same limit/);
    assertEquals(whyOf(scenario(/about (\d+) MiB is enough for the rest/.exec(why)[1])), "");
  });

  it("averts SIGBUS in /dev/shm, which a remount makes larger", () => {
    const scenario = (mount) =>
      `machine ram=256M\n${mount}\nspawn app\napp: fd = open("/dev/shm/x", O_RDWR | O_CREAT, 0600)\napp: ftruncate(fd, 150M)\n` +
      "app: p = mmap(NULL, 150M, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0)\napp: memset(p, 1, 150M)";
    const [, size] = /had no room[^]*A size of (\d+) MiB for the tmpfs at \/dev\/shm would have let it finish/.exec(
      whyOf(scenario("")),
    );
    assertEquals(whyOf(scenario(`mount -o remount,size=${size}M /dev/shm`)), "");
  });

  it("can be applied where the process cannot raise the limit itself", () => {
    const scenario = (option) => `spawn app ${option}\napp: p = malloc(20M)\napp: mlock(p, 20M)`;
    const [, option] = /given to spawn as (memlock=\d+K), would have let it finish/.exec(whyOf(scenario("")));
    assertEquals(whyOf(scenario(option)), "");
  });

  it("is offered when strict overcommit refuses a start", () => {
    const scenario = (ratio) =>
      `machine ram=64M\n${STRICT}sysctl vm.overcommit_ratio=${ratio}\nrepeat 150 as i {\nspawn w[i]\n}`;
    const [, ratio] = /cannot start[^]*An overcommit_ratio of (\d+) would have let it finish/.exec(whyOf(scenario(50)));
    assertEquals(whyOf(scenario(ratio)), "");
  });

  it("is posix_spawn only if there is room for that", () => {
    const scenario = (others, size, call) =>
      `machine committed=${others}K\n${STRICT}spawn app\napp: sbrk(${size})\napp: child = ${call}()`;
    assertStringIncludes(whyOf(scenario(509000, "4M", "fork")), "posix_spawn commits no copy");
    assertEquals(whyOf(scenario(509000, "4M", "posix_spawn")) + whyOf(scenario(509000, "4M", "vfork")), "");
    assertMatch(whyOf(scenario(515600, 0, "fork")), /copied yet\.\nA limit/);
    assertStringIncludes(whyOf(scenario(515600, 0, "posix_spawn")), "CommitLimit");
  });

  it("follows only the first three kills of a loop", () => {
    const why = whyOf(`${inGroup("50M")}repeat 12 {\napp: w = fork()\nw: p = malloc(20M)\nw: touch(p, 20M)\n}`);
    assertEquals(why.match(/The OOM killer chose/g).length, 3);
    assertMatch(why, /7 more statements killed a process\.\nA memory.max of about 24\d MiB/);
  });

  it("is offered when nothing can be killed", () => {
    const scenario = (max) => `${inGroup(`${max}M`)}echo -1000 > /proc/app/oom_score_adj\n${fill(20, "10M")}`;
    const why = whyOf(scenario(100));
    assertStringIncludes(why, "With an oom_score_adj above -1000");
    assertEquals(whyOf(scenario(/about (\d+) MiB would have let it finish/.exec(why)[1])), "");
  });
});

describe("a cure that could not be tried", () => {
  const rounds = (result) => Number(/^\d+/.exec(result)[0]);
  const endless = (max) => `machine ram=1T\n${inGroup(`${max}M`)}${fill("1T", "10M")}`;

  it("speaks only of the one call, which it does let through", () => {
    const [{ why, result }] = runScenario(endless(100), { rehearse: false }).incidents;
    assertMatch(
      why.slice(-2).join(" "),
      /^A memory.max of about \d+ MiB would have let this call through\..*brkmap fit/,
    );
    const [cured] = runScenario(endless(/\d+/.exec(why.at(-2))[0]), { rehearse: false }).incidents;
    assertEquals(rounds(cured.result), rounds(result) + 1);
  });

  it("is for a loop's first kill, whose figures do not follow from another's", () => {
    const scenario = (max) =>
      `${inGroup(max)}repeat 4 as i {\napp: w = fork()\nw: p = malloc(20M << i)\nw: touch(p, 20M << i)\n}`;
    assertMatch(whyOf(scenario("50M"), { rehearse: false }), /about 6\d MiB would have let this call through/);
  });

  it("is all that an endless loop gets", () =>
    assertMatch(whyOf(endless(100)), /let this call through\.\n.*brkmap fit.*$/));
});

describe("what holds the memory", () => {
  const pinned = "repeat 1000 as i {\napp: b[i] = malloc(64K)\napp: memset(b[i], 1, 64K)\n}\napp: malloc(100)\n" +
    "repeat 1000 as i {\napp: free(b[i])\n}\n";

  it("is named if it was freed, with what malloc_trim gives back", () => {
    const scenario = (trim) => `${inGroup("100M")}${pinned}${trim}app: p = mmap(NULL, 80M, ${MAP})\napp: touch(p, 80M)`;
    assertMatch(
      whyOf(scenario("")),
      /app has freed 62\.\d+ MiB that is still resident.*malloc_trim\(0\) would give back about 62/,
    );
    assertEquals(whyOf(scenario("app: malloc_trim(0)\n")), "");
  });

  it("is not said to be trimmable at the top of threads' arenas, where fewer arenas help", () => {
    assertMatch(whyOf(inGroup("100M") + takeTurns), /freed 80.* malloc_trim leaves alone[^]*MALLOC_ARENA_MAX=2 would/);
    assertMatch(whyOf(inGroup("100M") + takeTurns.replace("free(p)\n}", "free(p)\nt[i]: malloc_trim(0)\n}")), /OOM/);
    assertEquals(whyOf(inGroup("100M").replace("=g", "=g MALLOC_ARENA_MAX=2") + takeTurns), "");
  });

  it("is not said to be trimmable if it lies between blocks in use", () => {
    const text = `${inGroup("10M")}repeat 3000 as i {\napp: b[i] = malloc(2000)\napp: malloc(8)\n}\n` +
      `repeat 3000 as i {\napp: free(b[i])\n}\n${fill(1, "9M")}`;
    assertMatch(whyOf(text), /app has freed 5\.\d+ MiB .* too small to give back/);
  });

  const HOLDERS = {
    "arenas and stacks": [
      CASES.MALLOC_ARENA_MAX[2](16),
      /896 MiB is reserved by 14 of malloc's arenas and 120\.1 MiB is the stacks of 15 threads/,
    ],
    "an exempt process": [
      `machine ram=256M\nspawn db\necho -1000 > /proc/db/oom_score_adj\ndb: q = malloc(200M)\ndb: touch(q, 200M)\nspawn app\n${
        fill(9, "10M")
      }`,
      /Exempt, so that no kill can take it back: db \(200\.1 MiB\)/,
    ],
    "files in a tmpfs": [
      `${inGroup("100M")}app: write_file("/dev/shm/a", 20M)\napp: write_file("/dev/shm/b", 60M)\n${fill(9, "10M")}`,
      /Files in a tmpfs hold 80 MiB: \/dev\/shm\/b \(60 MiB\) and \/dev\/shm\/a \(20 MiB\)\. They belong to no process/,
    ],
    "a file without a name": [
      `${inGroup("100M")}app: fd = memfd_create("pool", 0)\napp: fallocate(fd, 0, 0, 70M)\n${fill(9, "10M")}`,
      /memfd_create, hold 70 MiB: \/memfd:pool/,
    ],
    "a shared mapping": [
      `${inGroup("100M")}app: s = mmap(NULL, 70M, PROT_WRITE, MAP_SHARED | MAP_ANON)\napp: touch(s, 70M)\n${
        fill(9, "10M")
      }`,
      /Shared mappings hold 70 MiB/,
    ],
    "locked page cache": [
      `file /data/index 7M\n${inGroup("20M")}app: fd = open("/data/index", O_RDONLY)\n` +
      `app: m = mmap(NULL, 7M, PROT_READ, MAP_SHARED, fd, 0)\napp: mlock(m, 7M)\n${fill(9, "10M")}`,
      /7 MiB is locked/,
    ],
    "page tables": [
      `${inGroup("20M")}app: p = mmap(NULL, 64G, PROT_READ, MAP_PRIVATE | MAP_ANON)\napp: scan(p, 64G)`,
      /Page tables .* take 19/,
    ],
    "files' promises": [
      `${STRICT}spawn app\napp: write_file("/dev/shm/a", 400M)\napp: malloc(200M)`,
      /Files in a tmpfs hold 400 MiB of it/,
    ],
    "threads' promises": [
      `${STRICT}spawn app\nrepeat 100 {\napp: t = pthread_create()\n}`,
      /Of that, 4\d\d\.\d MiB is the stacks of \d+ threads/,
    ],
    "the rest of the system": [
      `machine ram=256M used=200M\nspawn app\n${fill(9, "10M")}`,
      /rest of the system .* holds 200 MiB/,
    ],
    "another's promises": [
      `${STRICT}spawn jvm\njvm: malloc(400M)\nspawn app\napp: malloc(200M)`,
      /Other processes hold .* jvm \(400\.\d MiB\)/,
    ],
  };
  for (const [name, [text, wanted]] of Object.entries(HOLDERS)) {
    it(`is named: ${name}`, () => assertMatch(whyOf(text), wanted));
  }

  it("is not named if it is the victim's own data", () => {
    assertEquals(whyOf(`${inGroup("100M")}${fill(20, "10M")}`).split("\n").length, 5);
  });
});
