// Scenarios about what programs seldom do: rare flags and advice, odd arguments, and stacks that meet their limits.
import * as constants from "../../kernel/base/constants.ts";
import { BREAK_START } from "../../kernel/base/layout.ts";
import { hex, PAGE_SIZE } from "../../kernel/base/units.ts";
import type { Episode, Family } from "./family.ts";
import { COMMITTED, PROTECTIONS, spawnInAnyMode, sysctl, WRITABLE } from "./kernel_families.ts";
import type { Random } from "./random.ts";

const ADVICE = Object.keys(constants).filter((name) => name.startsWith("MADV_"));
const FLAGS = ["GROWSDOWN", "LOCKED", "NORESERVE", "POPULATE", "STACK", "32BIT"];
/** Nothing else, where MAP_32BIT looks, the heap, and the top of the usual mappings. Each has 40 free pages. */
const WINDOWS = [0x10000000, 0x40000000, BREAK_START, 0x7ffff7db5000];
const STACK_BOTTOM = 0x7ffffffde000;

function look(actor: string): Episode {
  return [
    `grep '^[^/]*$|zero' /proc/${actor}/maps`,
    `grep '^Vm(Peak|Size|Lck|Data|Stk|Lib)' /proc/${actor}/status`,
    `grep VmFlags /proc/${actor}/smaps`,
    COMMITTED,
  ];
}

function rareCall(random: Random, window: number): string {
  const place = (): string => hex(window + random.between(0, 28) * PAGE_SIZE);
  const length = (): number => random.scaled(1, 12) * PAGE_SIZE;
  const odd = (): string => random.pick(["0", "1", "SIZE_MAX", "SIZE_MAX - 4095", "PTRDIFF_MAX", "128T", "200T"]);
  const flags = (): string =>
    [random.pick(["PRIVATE", "PRIVATE", "PRIVATE", "SHARED"]), "ANONYMOUS", ...FLAGS.filter(() => random.chance(0.15))]
      .map((name) => `MAP_${name}`).join(" | ");
  const protection = (): string => random.pick(PROTECTIONS);
  return random.weighted([
    [10, () => `mmap(${place()}, ${length()}, ${protection()}, ${flags()} | MAP_FIXED)`],
    [3, () => `mmap(${random.pick(["NULL", place()])}, ${length()}, ${protection()}, ${flags()})`],
    [1, () => `mmap(${odd()}, ${random.pick([odd(), length()])}, PROT_NONE, ${flags()})`],
    [3, () => `munmap(${place()}, ${length()})`],
    [6, () => `mprotect(${place()}, ${length()}, ${protection()})`],
    [
      1,
      () => `mprotect(${place()}, ${length()}, PROT_READ | ${random.pick([8, 16, 0x1000000, 0x2000000, 0x3000000])})`,
    ],
    [12, () => `madvise(${place()}, ${length()}, ${random.pick(ADVICE)})`],
    [4, () => `mremap(${place()}, ${random.chance(0.1) ? 0 : length()}, ${length()}, ${random.between(0, 1)})`],
    [3, () => `mremap(${place()}, ${length()}, ${length()}, MREMAP_MAYMOVE | MREMAP_FIXED, ${place()})`],
    [2, () => `mremap(${place()}, 8K, 8K, ${random.pick([5, 7])}, ${place()})`],
    [1, () => `mremap(${place()}, 4K, ${odd()}, ${random.between(0, 1)})`],
    [8, () => `poke(${place()}, ${random.between(1, 999)})`],
    [5, () => `peek(${place()})`],
    [2, () => `brk(${hex(BREAK_START)} + ${random.between(0, 30) * 4000})`],
    [0.3, () => `setrlimit(RLIMIT_MEMLOCK, ${random.between(0, 30) * 4}K, 8M)`],
  ]);
}

/** Limits that a few dozen pages or a dozen mappings reach. */
function cramp(random: Random): Episode {
  const room = (): string => `${random.between(8, 60) * 4}K`;
  return [
    sysctl("max_map_count", random.between(25, 36)),
    `a: setrlimit(RLIMIT_AS, 2336K + ${room()})`,
    `a: setrlimit(RLIMIT_DATA, 92K + ${room()})`,
  ].filter(() => random.chance(0.5));
}

function rare(random: Random, isCramped: boolean): Episode {
  const window = random.pick(WINDOWS);
  const episode = [
    sysctl("overcommit_memory", isCramped ? random.between(0, 2) : 0),
    sysctl("max_map_count", 65530),
    `spawn a uid=${random.pick([0, 1000, 1000])}`,
    ...isCramped ? cramp(random) : [],
  ];
  const actors = ["a"];
  for (let step = 0; step < 200; step++) {
    const actor = random.pick(actors.slice(-2));
    if (random.chance(0.01)) episode.push(`${actor}: c${actors.push(`c${actors.length + 1}`)} = fork()`);
    else episode.push(`${actor}: ${rareCall(random, window)}`);
    if (random.chance(0.08)) episode.push(...look(actor));
  }
  return episode;
}

/** The main stack, or a thread's, goes down among mappings and limits until it faults. */
function stacks(random: Random): Episode {
  const depth = random.pick([60, 400, 3000]);
  const below = (): string => hex(STACK_BOTTOM - random.between(1, depth) * PAGE_SIZE);
  const kilobytes = (base: number): string => `${base * 1024 + random.between(0, depth * PAGE_SIZE)}`;
  const episode = [sysctl("overcommit_memory", 0), "spawn a"];
  const actor = random.chance(0.2) ? "t" : "a";
  if (actor === "t") episode.push(`a: t = pthread_create(${kilobytes(64)})`);
  const kind = (): string => random.pick(["PRIVATE", "PRIVATE | MAP_GROWSDOWN", "SHARED"]);
  for (let step = 0; step < 14; step++) {
    episode.push(
      `${actor}: ` + random.weighted([
        // Takes whole pages, so that the recorded program's own calls stay within the last one.
        [4, () => `alloca(${random.between(1, depth / 4) * PAGE_SIZE - 16})`],
        [3, () => random.pick([`poke(${below()}, 1)`, `peek(${below()})`])],
        [2, () => `setrlimit(RLIMIT_STACK, ${kilobytes(132)}, RLIM_INFINITY)`],
        [1, () => `setrlimit(${random.pick([`RLIMIT_AS, ${kilobytes(2336)}`, "RLIMIT_DATA, 92K"])}, RLIM_INFINITY)`],
        [2, () => `mmap(${below()}, 4K, ${random.pick(PROTECTIONS)}, MAP_${kind()} | MAP_ANONYMOUS)`],
        [
          1,
          () =>
            `mmap(${below()}, 4K, ${random.pick(PROTECTIONS)}, MAP_${kind()} | MAP_ANONYMOUS | MAP_FIXED_NOREPLACE)`,
        ],
        [1, () => `madvise(${below()}, 8K, ${random.pick(["MADV_DONTDUMP", "MADV_POPULATE_WRITE"])})`],
      ]),
    );
    if (random.chance(0.3)) episode.push(...look("a"));
  }
  return episode;
}

/** Processes read, write and give up parts of shared memory. Unlike RssShmem, Pss_Shmem is compared exactly. */
function sharing(random: Random): Episode {
  const window = 0x10000000 - random.pick([0, 21]) * PAGE_SIZE;
  const place = (): string => hex(window + random.between(0, 35) * PAGE_SIZE);
  const range = (): string => `${place()}, ${random.scaled(1, 9) * PAGE_SIZE}`;
  const map = (range: string): string =>
    `mmap(${range}, ${WRITABLE}, MAP_SHARED | MAP_ANONYMOUS | MAP_FIXED${
      random.pick(["", "", " | MAP_POPULATE", " | MAP_NORESERVE", " | MAP_NORESERVE"])
    })`;
  const advice = ["DONTNEED", "PAGEOUT", "PAGEOUT", "REMOVE", "POPULATE_READ", "POPULATE_WRITE"];
  const episode = [sysctl("overcommit_memory", 0), "spawn a", `a: ${map(`${hex(window)}, ${44 * PAGE_SIZE}`)}`];
  const actors = ["a"];
  for (let step = 0; step < 40; step++) {
    const actor = random.pick(actors);
    episode.push(
      `${actor}: ` + random.weighted([
        [1, () => map(range())],
        [4, () => `poke(${place()}, ${random.between(1, 999)})`],
        [4, () => random.pick([`peek(${place()})`, `scan(${range()})`])],
        [1, () => `mprotect(${range()}, ${random.pick(PROTECTIONS)})`],
        [6, () => `madvise(${range()}, MADV_${random.pick(advice)})`],
        [1, () => `mremap(${range()}, 8K, MREMAP_MAYMOVE | MREMAP_FIXED, ${place()})`],
        [1, () => `c${actors.push(`c${actors.length + 1}`)} = fork()`],
      ]),
      `grep Pss_Shmem /proc/${actor}/smaps_rollup`,
      COMMITTED,
    );
  }
  return episode;
}

/** Threads' stacks are mapped, refused, cached and reused. The recorder cannot end the first thread. */
function crowds(random: Random): Episode {
  const episode = spawnInAnyMode(random, 40);
  let threads = ["a"];
  let process = "a";
  for (let step = 0; step < 60; step++) {
    const thread = random.pick(threads);
    const size = random.pick(["", "", random.scaled(1, 200) * 4096, random.scaled(10_000, 60_000_000)]);
    const call = random.weighted([
      [8, () => `${threads[threads.push(`t${step}`) - 1]} = pthread_create(${size})`],
      [thread === process ? 0 : 8, () => (threads = threads.filter((other) => other !== thread), "pthread_exit()")],
      [0.5, () => `${(threads = [process = `c${step}`])[0]} = fork()`],
      [5, () => `malloc(${random.scaled(8, 100_000_000)})`],
      [1, () => `setrlimit(RLIMIT_${random.pick(["AS", "DATA", "STACK"])}, ${random.scaled(3, 600)}M, RLIM_INFINITY)`],
    ]);
    episode.push(`${thread}: ${call}`);
    if (random.chance(0.15)) episode.push(`grep '^(Vm(Peak|Size|Data)|Threads)' /proc/${process}/status`, COMMITTED);
  }
  return [...episode, `cat /proc/${process}/maps`];
}

export const RARE_FAMILIES: Record<string, Family> = {
  rare: { machine: () => "ram=2G", episodesPerBoot: 40, episode: (random) => rare(random, false) },
  cramped: { machine: () => "ram=2G", episodesPerBoot: 40, episode: (random) => rare(random, true) },
  sharing: { machine: () => "ram=2G", episodesPerBoot: 40, episode: sharing },
  crowds: { machine: (random) => `ram=2G cpus=${random.pick([1, 2])}`, episodesPerBoot: 40, episode: crowds },
  stacks: { machine: () => "ram=2G", episodesPerBoot: 100, episode: stacks, keepsCrashes: true },
};
