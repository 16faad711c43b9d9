// Scenarios about which pages are resident, and how: locks, huge pages and the counts of faults.
import { KiB, MiB } from "../../kernel/base/units.ts";
import { Cast } from "./cast.ts";
import type { Episode, Family } from "./family.ts";
import { CREATE } from "./file_families.ts";
import { HeapCalls } from "./heap_calls.ts";
import { COMMITTED, PRIVATE, PROTECTIONS, WINDOW, WRITABLE } from "./kernel_families.ts";
import { forMusl } from "./library_families.ts";
import type { Random } from "./random.ts";

export const hugePages = (mode: string): string => `echo ${mode} > /sys/kernel/mm/transparent_hugepage/enabled`;

/** What sets one of these families apart. */
interface Recipe {
  /** Addresses and lengths are multiples of this, which is large enough to show through the tolerances. */
  unit: number;
  steps: number;
  setUp: string[];
  advice: string[];
  /** How often a mapping is of a file or shared. */
  sharing: number;
  /** Its own calls, for a range that is given as two arguments. */
  call(range: string): string;
  look(actor: string): string[];
}

function episodeOf(random: Random, number: number, recipe: Recipe): Episode {
  const { unit } = recipe;
  const place = (): string => `0x${(WINDOW + random.between(0, 20) * unit).toString(16)}`;
  const length = (): string => `${random.scaled(1, 10) * unit / KiB}K`;
  const paths = recipe.sharing > 0 ? [`/dev/shm/pod${number}`, `/data/pod${number}`] : [];
  const source = (flags: string): string => {
    if (!random.chance(recipe.sharing)) return `${PRIVATE}${flags}`;
    if (random.chance(0.3)) return `MAP_SHARED | MAP_ANONYMOUS${flags}`;
    return `MAP_${random.pick(["SHARED", "PRIVATE"])}${flags}, ${random.between(3, 4)}, ${random.between(0, 2) * unit}`;
  };
  const fill = `mmap(${WINDOW}, ${30 * unit}, ${WRITABLE}, ${PRIVATE} | MAP_FIXED)`;
  const cast = new Cast(random);
  const episode = [...recipe.setUp, `a: ${fill}`];
  // The files are cached whole, so that nothing is read ahead.
  for (const path of paths) episode.push(`a: write_file("${path}", ${12 * unit})`, `a: open("${path}", ${CREATE})`);
  for (let step = 0; step < recipe.steps; step++) {
    const actor = cast.pick();
    const range = `${place()}, ${length()}`;
    const flags = " | MAP_FIXED" + random.pick(["", "", "", "", " | MAP_POPULATE", " | MAP_LOCKED", " | MAP_STACK"]);
    const calls = random.weighted([
      [12, () => [recipe.call(range)]],
      [5, () => [`mmap(${range}, ${random.pick(PROTECTIONS)}, ${source(flags)})`]],
      [1, () => [`munmap(${range})`]],
      [3, () => [`mprotect(${range}, ${random.pick(PROTECTIONS)})`]],
      [1, () => [`mremap(${range}, ${length()}, 0)`]],
      [2, () => [`mremap(${range}, ${length()}, MREMAP_MAYMOVE | MREMAP_FIXED, ${place()})`]],
      [5, () => [`madvise(${range}, ${random.pick(recipe.advice)})`]],
      [2, () => [`${random.pick(["scan", "touch"])}(${range})`]],
      [6, () => [`poke(${place()}, ${random.between(1, 999)})`]],
      [3, () => [`peek(${place()})`]],
      [0.6, () => [cast.start("fork")]],
      [0.1, () => ["execve()", fill]],
      [0.4, () => [cast.exit(actor)]],
    ]);
    episode.push(...calls.map((call) => `${actor}: ${call}`));
    if (random.chance(0.15)) episode.push(...recipe.look(cast.pick()));
  }
  return [...episode, ...paths.map((path) => `rm ${path}`)];
}

const advice = (names: string): string[] => names.split(" ").map((name) => `MADV_${name}`);

function locks(random: Random, number: number): Episode {
  const unit = random.pick([4 * KiB, 4 * KiB, 256 * KiB]);
  const limit = (): string => `setrlimit(RLIMIT_MEMLOCK, ${random.pick([8 * MiB, random.between(0, 24) * unit])})`;
  return episodeOf(random, number, {
    unit,
    steps: 250,
    setUp: [`spawn a uid=${random.pick([0, 1000, 1000, 1000])}`, `a: ${limit()}`],
    advice: advice("DONTNEED DONTNEED_LOCKED FREE REMOVE COLD POPULATE_READ POPULATE_WRITE DONTFORK"),
    sharing: 0.25,
    call: (range) =>
      random.weighted([
        [8, () => `mlock(${range})`],
        [2, () => `mlock2(${range}, ${random.pick([0, 1, 1, 1, 2])})`],
        [6, () => `munlock(${range})`],
        [1, () => `mlockall(${random.between(0, 7)})`],
        [1, () => "munlockall()"],
        [1, () => `sbrk(${random.between(-2, 4) * unit})`],
        [0.5, limit],
      ]),
    look: (actor) => [
      `grep '^(VmSize|VmLck|RssAnon|RssShmem)' /proc/${actor}/status`,
      ...random.chance(0.3) ? [`grep '^1|heap' /proc/${actor}/maps`, COMMITTED] : [],
    ],
  });
}

function huge(random: Random, number: number): Episode {
  const mode = (): string => hugePages(random.pick(["always", "always", "always", "madvise"]));
  return episodeOf(random, number, {
    unit: random.pick([MiB, MiB, 2 * MiB]),
    steps: 100,
    setUp: [mode(), "spawn a uid=0"],
    advice: advice("DONTNEED DONTNEED HUGEPAGE HUGEPAGE NOHUGEPAGE COLLAPSE FREE COLD POPULATE_WRITE DONTFORK"),
    sharing: 0,
    call: (range) =>
      random.weighted([
        [10, () => `poke(${range.split(",")[0]}, 1)`],
        [2, () => `${random.pick(["mlock", "munlock"])}(${range})`],
        [0.5, () => `prctl(PR_SET_THP_DISABLE, ${random.pick([0, 0, 1])})`],
      ]),
    look: (actor) => [
      `grep '^(Anonymous|AnonHugePages)' /proc/${actor}/smaps_rollup`,
      "grep AnonHugePages /proc/meminfo",
    ],
  });
}

function faults(random: Random, number: number): Episode {
  return episodeOf(random, number, {
    unit: 512 * KiB,
    steps: 40,
    setUp: ["spawn a uid=0"],
    advice: advice("DONTNEED DONTNEED FREE POPULATE_READ POPULATE_WRITE"),
    sharing: 0.4,
    call: (range) => `${random.pick(["scan", "touch", "mlock", "munlock"])}(${range})`,
    look: (actor) => [`${actor}: getrusage()`],
  });
}

/** What malloc itself touches decides which huge pages there are, and a limit on locks makes its system calls fail. */
function heaps(random: Random): Episode {
  const libc = random.pick(["glibc", "glibc", "glibc-2.39", "musl"]);
  const heap = new HeapCalls(random, random.pick([12, 60]), random.pick([100_000, 3 * MiB]));
  const cast = new Cast(random);
  const episode = [
    hugePages(random.pick(["always", "madvise", "never"])),
    `spawn a libc=${libc} GLIBC_TUNABLES=glibc.malloc.hugetlb=${random.between(0, 1)}`,
    ...random.chance(0.4) ? [`a: mlockall(${random.pick([2, 3, 6, 7])})`] : [],
    ...random.chance(0.3) ? ["a: t = pthread_create(64K)"] : [],
  ];
  const caller = episode.at(-1)!.includes("pthread") ? "t" : "a";
  for (let step = 0; step < 300; step++) {
    episode.push(...heap.next().map((call) => `${caller}: ${call}`));
    if (random.chance(0.004)) episode.push(`${caller}: ${cast.start(random.pick(["fork", "posix_spawn"]))}`);
    if (!random.chance(0.04)) continue;
    episode.push("grep '^(VmSize|VmLck|RssAnon)' /proc/a/status", "grep AnonHugePages /proc/a/smaps_rollup");
  }
  return libc === "musl" ? forMusl(episode) : episode;
}

export const RESIDENCE_FAMILIES: Record<string, Family> = {
  locks: { machine: () => "ram=1G", episodesPerBoot: 30, episode: locks },
  // Linux boots without the huge zero page on the smaller machine.
  huge: { machine: (random) => `ram=${random.pick(["500M", "2G", "2G"])}`, episodesPerBoot: 30, episode: huge },
  heaps: { machine: () => "ram=2G", episodesPerBoot: 20, episode: heaps },
  faults: { machine: () => "ram=1G", episodesPerBoot: 30, episode: faults },
};
