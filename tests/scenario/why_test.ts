import { assertEquals, assertMatch } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import { runScenario } from "../../mod.ts";

const MAP = "PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS";
const vm = (name, value) => `echo ${value} > /proc/sys/vm/${name}`;

function comments(lines, options) {
  const { transcript } = runScenario(["machine ram=256M", "spawn a", ...lines].join("\n"), options);
  return transcript.split("\n").filter((line) => line.startsWith("#")).join("\n");
}

function lastResult(lines) {
  return runScenario(["machine ram=256M", "spawn a", ...lines].join("\n")).transcript.match(/=> .*/g).at(-1);
}

describe("the explanation of a refusal", () => {
  const LIMITS = {
    RLIMIT_AS: [(size) => `a: setrlimit(RLIMIT_AS, ${size})`, `a: mmap(NULL, 100M, ${MAP})`],
    RLIMIT_DATA: [(size) => `a: setrlimit(RLIMIT_DATA, ${size})`, `a: mmap(NULL, 100M, ${MAP})`],
    RLIMIT_STACK: [(size) => `a: setrlimit(RLIMIT_STACK, ${size})`, "a: alloca(100M)"],
    CommitLimit: [
      (size) => `${vm("overcommit_memory", 2)}\n${vm("overcommit_kbytes", parseInt(size))}`,
      "a: sbrk(100M)",
    ],
  };
  for (const [name, [setLimit, call]] of Object.entries(LIMITS)) {
    it(`names ${name} once, with the least limit that lets the call through`, () => {
      const why = comments([setLimit("20000K"), call]);
      assertEquals(why.split(name).length, 2);
      const enough = Number(/A limit of (\d+) kB/.exec(why)[1]);
      assertMatch(lastResult([setLimit(`${enough}K`), call]), /=> 0x/);
      assertMatch(lastResult([setLimit(`${enough - 4}K`), call]), /ENOMEM|SIGSEGV/);
    });
  }

  it("gives a CommitLimit that is enough for the whole of a fork", () => {
    const lines = (
      kbytes,
    ) => [vm("overcommit_memory", 2), "a: malloc(60M)", vm("overcommit_kbytes", kbytes), "a: b = fork()"];
    assertEquals(lastResult(lines(/A limit of (\d+) kB/.exec(comments(lines(100_000)))[1])), "=> ok");
  });

  it("gives the request for a thread's block, and not the one for its arena", () => {
    const lines = (limit) => [`a: setrlimit(RLIMIT_AS, ${limit})`, "a: t = pthread_create()", "t: malloc(200M)"];
    assertMatch(comments(lines("100M")), /^# why: RLIMIT_AS.*mmap asked for 204804 kB/);
  });

  const CASES = [
    [["a: malloc(300M)"], /RAM plus swap, which is 262144 kB.*307204 kB/],
    [[vm("max_map_count", 19), "a: malloc(1M)"], /max_map_count is 19; the process has 20 mappings/],
    [
      ["a: setrlimit(RLIMIT_AS, 9M)", "a: malloc(20M)"],
      /^# why: RLIMIT_AS is 9216 kB.*mmap asked for 20484 kB.*\n.*ulimit -v.*$/,
    ],
    [["a: setrlimit(RLIMIT_DATA, 1M)", "a: sbrk(2M)"], /92 kB of private writable[^]*limit of 2140 kB/],
    [["a: mallopt(M_MXFAST, 999)"], /M_MXFAST takes 0 to 160/],
    [["a: malloc(SIZE_MAX)"], /above PTRDIFF_MAX/],
    [[vm("overcommit_memory", 1), "a: malloc(200T)"], /address space has no gap for the 200 TiB/],
    [["a: munmap(1, 4K)"], /0x1 is not a multiple of the page size/],
    [["a: mprotect(1G, 4K, 0)"], /nothing is mapped at 0x40000000/],
    [[`a: mmap(0x555555554000, 4K, ${MAP} | MAP_FIXED_NOREPLACE)`], /\/usr\/bin\/app .* is in the way/],
    [["a: setrlimit(RLIMIT_AS, 4M)", "a: t = pthread_create()"], /RLIMIT_AS is 4096 kB.*8196 kB/],
  ];
  for (const [lines, wanted] of CASES) it(`covers ${lines.at(-1)}`, () => assertMatch(comments(lines), wanted));

  it("is left out when malloc finds another way", () => {
    assertEquals(comments([`a: mmap(0x55555555a000, 4K, ${MAP})`, "a: malloc(10)"]), "");
  });
});

describe("the explanation of a death", () => {
  it("suggests an amount of memory that is enough", () => {
    const run = (machine, max) =>
      runScenario(`machine ${machine}
        mkdir /sys/fs/cgroup/g
        echo ${max} > /sys/fs/cgroup/g/memory.max
        echo 1 > /proc/sys/vm/overcommit_memory
        spawn a cgroup=g
        a: p = malloc(800M)
        a: touch(p, 800M)`).transcript;
    for (const ram of [8, 512, 800]) {
      const more = Number(/About (\d+) MiB more RAM/.exec(run(`ram=${ram}M`, "max"))[1]);
      assertMatch(run(`ram=${ram + more}M`, "max"), /800M\) => ok\n$/);
    }
    assertMatch(run("ram=1G", /memory.max of about (\d+) MiB/.exec(run("ram=1G", "100M"))[1] + "M"), /800M\) => ok\n$/);
  });

  const IN_PIECES = {
    "a child's memset of pages of many kinds": ["a: c = fork()", "c: memset(p + 100, 1, 100M - 100)"],
    "a touch across many mappings": [
      "a: madvise(p, 100M, MADV_DONTNEED)\nrepeat 50 as i {\na: madvise(p + i * 2M, 1M, MADV_DONTFORK)\n}",
      `a: mmap(NULL, 100M, ${MAP} | MAP_POPULATE)\na: touch(p, 100M)`,
    ],
    "a memmove": [`a: q = mmap(NULL, 100M, ${MAP})`, "a: memmove(q, p, 100M)"],
    "a child's memmove upward": ["a: c = fork()", "c: memmove(p + 4K, p, 99M)"],
    "a child's MADV_POPULATE_WRITE": ["a: c = fork()", "c: madvise(p, 100M, MADV_POPULATE_WRITE)"],
    "a scan of shared memory that another has partly written": [
      "a: s = mmap(NULL, 100M, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS)\na: c = fork()",
      "repeat 10 as i {\na: touch(s + i * 10M, 1M)\n}\nc: scan(s, 100M)",
    ],
  };
  for (const [name, lines] of Object.entries(IN_PIECES)) {
    it(`suggests enough, and little more, for ${name}`, () => {
      const run = (ram) =>
        runScenario(`machine ram=${ram}M
          spawn a
          a: p = mmap(NULL, 100M, ${MAP})
          repeat 100 as i {
            a: memset(p + i * 1M, i, 1M)
          }
          ${lines.join("\n")}`).transcript;
      const more = Number(/About (\d+) MiB more RAM/.exec(run(128))[1]);
      assertEquals([more, more - 4].map((added) => run(128 + added).includes("oom-kill")), [false, true]);
    });
  }

  it("names what kept pages out of free swap", () => {
    const barriers = {
      "memory.swap.max allows": ["echo 0 > /sys/fs/cgroup/g/memory.swap.max", "MAP_POPULATE"],
      "swappiness 0": [vm("swappiness", 0), "MAP_POPULATE"],
      "MAP_LOCKED cannot": ["", "MAP_LOCKED"],
    };
    for (const [wanted, [setting, flag]] of Object.entries(barriers)) {
      const { transcript } = runScenario(`machine swap=1G
        mkdir /sys/fs/cgroup/g
        echo 10M > /sys/fs/cgroup/g/memory.max
        ${setting}
        spawn a cgroup=g uid=0
        a: mmap(NULL, 20M, ${MAP} | ${flag})`);
      assertMatch(transcript, new RegExp(`There is swap left.*${wanted}`));
    }
  });

  const CASES = [
    [["a: peek(8)"], /read 0x8, in the unmapped first page/],
    [["a: poke(0x555555554000, 1)"], /write 0x555555554000, in \/usr\/bin\/app .*r--p.*no writing/],
    [["a: peek(0x555555560000)"], /unmapped gap, 28 KiB past the end of \/usr\/bin\/app/],
    [["a: t = pthread_create(64K)", "t: alloca(61K)"], /guard page[^]*thread's stack is 64 kB/],
    [["a: p = malloc(8)", "a: free(p)", "a: free(p)"], /freed twice \(found at the block 0x5555555592a0\)/],
    [
      ["spawn b", "echo 1000 > /proc/b/oom_score_adj", "a: p = malloc(255M)", "a: touch(p, 255M)"],
      /a faulted.*RAM plus swap is 262144 kB[^]*chose b[^]*b: 65258 points = 258 for memory .* \+ 65000 for oom_score_adj 1000/,
    ],
    [
      ["mkdir /sys/fs/cgroup/g", "spawn b cgroup=g", "echo 4K > /sys/fs/cgroup/g/memory.max"],
      /memory.max of cgroup \/g was lowered to 4 kB/,
    ],
    [
      [
        "mkdir /sys/fs/cgroup/g",
        "echo +memory > /sys/fs/cgroup/g/cgroup.subtree_control",
        "echo 400K > /sys/fs/cgroup/g/memory.max",
        "mkdir /sys/fs/cgroup/g/first",
        "spawn b cgroup=g/first",
        "repeat 40 as i {",
        "mkdir /sys/fs/cgroup/g/c$i",
        "}",
      ],
      /new cgroups needed 8 KiB of kernel memory, and cgroup \/g reached its memory.max of 400 kB/,
    ],
    [
      [vm("panic_on_oom", 1), "spawn b", "a: p = malloc(255M)", "a: touch(p, 255M)"],
      /^[^\n]*\n.*panic_on_oom is set.*\n.*more RAM.*$/,
    ],
  ];
  for (const [lines, wanted] of CASES) it(`covers ${lines.at(-1)}`, () => assertMatch(comments(lines), wanted));
});

describe("--strace", () => {
  it("shows the system calls beneath each call", () => {
    const lines = ["a: p = malloc(1M)", "a: realloc(p, 1G)", "a: setrlimit(RLIMIT_AS, 1G)"];
    assertEquals(
      comments(lines, { strace: true }).split("\n").filter((line) => !/why|brk/.test(line)).map((line) =>
        line.slice(1).trim()
      ),
      [
        "mmap(NULL, 1052672, PROT_READ|PROT_WRITE, MAP_PRIVATE|MAP_ANONYMOUS, -1, 0) = 0x7ffff7cdc000",
        "mremap(0x7ffff7cdc000, 1052672, 1073745920, MREMAP_MAYMOVE) = -1 ENOMEM (Cannot allocate memory)",
        "mmap(NULL, 1073745920, PROT_READ|PROT_WRITE, MAP_PRIVATE|MAP_ANONYMOUS, -1, 0) = -1 ENOMEM (Cannot allocate memory)",
        "mmap(NULL, 1074790400, PROT_READ|PROT_WRITE, MAP_PRIVATE|MAP_ANONYMOUS, -1, 0) = -1 ENOMEM (Cannot allocate memory)",
        "getrlimit(RLIMIT_AS, {rlim_cur=RLIM64_INFINITY, rlim_max=RLIM64_INFINITY}) = 0",
        "setrlimit(RLIMIT_AS, {rlim_cur=1073741824, rlim_max=RLIM64_INFINITY}) = 0",
      ],
    );
  });
});
