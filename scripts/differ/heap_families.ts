// Scenarios about malloc.
import { MiB, PAGE_SIZE } from "../../kernel/base/units.ts";
import type { Episode, Family } from "./family.ts";
import { HeapCalls } from "./heap_calls.ts";
import { COMMITTED, PRIVATE, PROTECTIONS, spawnInAnyMode, WRITABLE } from "./kernel_families.ts";
import type { Random } from "./random.ts";

const MODE_0 = "echo 0 > /proc/sys/vm/overcommit_memory";
const SIZES = "grep '^Vm(Peak|Size|Data)' /proc/a/status";

function calls(random: Random, count: number, largest: number, extra: () => string[] = () => []): Episode {
  const heap = new HeapCalls(random, random.pick([12, 60, 400]), largest);
  return Array.from({ length: count }, () => [...heap.next(), ...extra()]).flat().map((call) => `a: ${call}`);
}

function foreignBreak(random: Random): string[] {
  return random.chance(0.002) ? [`sbrk(${random.scaled(1, 200_000)})`] : [];
}

function tightLimit(random: Random, megabytes: number): string {
  return random.weighted([
    [2, () => `a: setrlimit(RLIMIT_AS, ${2400 + random.scaled(100, megabytes * 1024)}K)`],
    [2, () => `a: setrlimit(RLIMIT_DATA, ${random.scaled(100_000, megabytes * MiB)})`],
    [1, () => `a: mmap(0x555555559000 + ${random.scaled(1, 600) * 4}K, 4K, PROT_READ, MAP_PRIVATE | MAP_ANONYMOUS)`],
  ]);
}

function environment(random: Random): string {
  const size = (): number => random.pick([0, 4096, random.scaled(1, 8 * MiB)]);
  const tunables = [
    `tcache_count=${random.pick([0, 1, 3, 20, 70000])}`,
    `tcache_max=${random.pick([0, 100, 600, 1032, 2000])}`,
    `tcache_unsorted_limit=${random.between(0, 5)}`,
    `mxfast=${random.pick([0, 24, 64, 160, 161])}`,
    `top_pad=0x${size().toString(16)}`,
    `trim_threshold=${size()}`,
    `mmap_threshold=${size()}`,
    `perturb=${random.between(0, 300)}`,
    `arena_test=${random.between(0, 3)}`,
  ].filter(() => random.chance(0.25)).map((entry) => `glibc.malloc.${entry}`);
  const variables = [
    `MALLOC_TOP_PAD_=${size()}`,
    `MALLOC_TRIM_THRESHOLD_=${size()}`,
    `MALLOC_MMAP_THRESHOLD_=${size()}`,
    `MALLOC_MMAP_MAX_=${random.between(0, 4)}`,
    `MALLOC_PERTURB_=${random.between(0, 255)}`,
    `MALLOC_ARENA_MAX=${random.between(0, 4)}`,
  ].filter(() => random.chance(0.2));
  return [...variables, ...(tunables.length > 0 ? [`GLIBC_TUNABLES=${tunables.join(":")}`] : [])].join(" ");
}

function mallopt(random: Random): string[] {
  if (!random.chance(0.004)) return [];
  const size = random.pick([-1, 0, random.scaled(1, 4 * MiB), random.scaled(1, 4 * MiB)]);
  return [random.pick([
    `mallopt(M_MXFAST, ${random.between(0, 170)})`,
    `mallopt(M_TRIM_THRESHOLD, ${size})`,
    `mallopt(M_TOP_PAD, ${size})`,
    `mallopt(M_MMAP_THRESHOLD, ${size})`,
    `mallopt(M_MMAP_MAX, ${random.between(-1, 5)})`,
    `mallopt(M_PERTURB, ${random.between(0, 255)})`,
    `mallopt(${random.pick(["M_ARENA_MAX", "M_ARENA_TEST", "M_CHECK_ACTION", "7"])}, 3)`,
  ])];
}

/** Threads start and end and free each other's blocks. Half way one of them may fork, and the child goes on. */
function threaded(random: Random): Episode {
  const largest = random.pick([3000, 200_000, 30 * MiB]);
  const heap = new HeapCalls(random, random.pick([30, 200]), largest);
  const strict = ["echo 2 > /proc/sys/vm/overcommit_memory", "echo 100000 > /proc/sys/vm/overcommit_ratio"];
  const env = random.chance(0.4) ? environment(random).replace(/perturb=|PERTURB_=/g, "none=") : "";
  const episode = [...(random.chance(0.3) ? strict : [MODE_0]), `spawn a ${env}`];
  if (random.chance(0.3)) episode.push(tightLimit(random, 900));
  let threads = ["a"];
  const most = random.pick([2, 5, 14]);
  for (let step = 0; step < 1200; step++) {
    const thread = random.pick(threads);
    const stack = random.pick(["", "", "64K", "1M", "100000", "20M"]);
    if (threads.length <= most && random.chance(0.03)) {
      episode.push(`${thread}: t${step} = pthread_create(${stack})`);
      threads.push(`t${step}`);
    } else if (thread !== threads[0] && random.chance(0.012)) {
      episode.push(`${thread}: pthread_exit()`);
      threads = threads.filter((other) => other !== thread);
    } else if (step === 600 && random.chance(0.5)) {
      episode.push(`${thread}: b = fork()`);
      threads = ["b"];
    } else episode.push(...heap.next().map((call) => `${thread}: ${call}`));
  }
  return [...episode, `cat /proc/${threads[0]}/maps`, `${threads[0]}: malloc_stats()`];
}

/** Each child of one parent makes a mistake, and goes on until glibc notices. */
function corrupting(random: Random): Episode {
  const heap = new HeapCalls(random, 40, random.pick([130, 3000, 200_000]));
  const some = (count: number): string[] =>
    Array.from({ length: count }, () => heap.next()).flat().filter((call) => !/peek|memmove|stats/.test(call));
  const episode = [MODE_0, `spawn a ${random.chance(0.3) ? "GLIBC_TUNABLES=glibc.malloc.tcache_count=0" : ""}`];
  episode.push(...heap.sizes.map((_, slot) => `a: p[${slot}] = malloc(${heap.sizes[slot] = heap.size()})`));
  const actor = random.chance(0.25) ? "t" : "a";
  if (actor === "t") episode.push("a: t = pthread_create()");
  episode.push(...some(random.between(10, 120)).map((call) => `${actor}: ${call}`));
  const slot = random.between(0, 39);
  const block = `p[${slot}]`;
  const word = random.pick([0, 1, 0x21, random.between(2, 400) * 8 + 1, "0x4141414141414141", -1, -15, `p[0] - 16`]);
  const mistakes = random.pick([
    [`free(${block})`, ...some(random.between(0, 6)), `free(${block})`],
    [`free(${block} + ${random.pick([1, 8, 32])})`],
    [`realloc(${block} + ${random.pick([0, 0, 8, 32])}, ${heap.size()})`],
    [`poke(${block} + ${random.between(-2, 3) * 8}, ${word})`],
    [`free(${block})`, `poke(${block} + ${random.between(-2, 3) * 8}, ${word})`],
    [`memset(${block}, ${random.pick([0, 0x41, 0xff, 0x42, 0x44])}, ${
      Math.max(heap.sizes[slot], 0) + random.between(1, 60)
    })`],
  ]);
  return [...episode, ...[...mistakes, ...some(80)].map((call) => `${actor}: ${call}`)];
}

/**
 * Words are overwritten again and again, and looked at, to see where glibc carries them before it notices. The thread's
 * cache is off, since its random key would at times be read as a size.
 */
function scribbling(random: Random): Episode {
  const slots = random.pick([3, 6, 20]);
  const heap = new HeapCalls(random, slots, random.pick([40, 130, 1500, 9000, 300_000]));
  const episode = [MODE_0, "spawn a GLIBC_TUNABLES=glibc.malloc.tcache_count=0"];
  const actor = random.chance(0.25) ? "t" : "a";
  if (actor === "t") episode.push("a: t = pthread_create()");
  const block = (): string => `p[${random.between(0, slots - 1)}]`;
  const near = (): string => `${block()} + ${random.between(-2, 3) * 8}`;
  const wild = (): string =>
    random.pick([
      `word | ${2n ** BigInt(random.pick([0, 1, 2, 3, random.between(4, 12), random.between(13, 63)]))}`,
      `word | ${2n ** 32n * BigInt(random.between(0, 2 ** 32 - 1))}`,
      `word + ${random.pick([1, 1, -1]) * random.scaled(1, 300) * 16}`,
      `word - word % ${random.pick([2, 8])}`,
      `${block()} - 16`,
      "0",
    ]);
  const scribble = (at: string): string[] => [`word = peek(${at})`, `poke(${at}, ${wild()})`];
  const calls = heap.sizes.map((_, slot) => `p[${slot}] = malloc(${heap.sizes[slot] = heap.size()})`);
  for (let step = 0; step < 100; step++) {
    for (const call of heap.next().filter((call) => !/memmove|memset|stats|mallinfo/.test(call))) {
      const freed = /^free\((.*)\)$/.exec(call)?.[1];
      const at = freed === undefined ? near() : `${freed} + ${random.pick([0, 0, 0, 8, 16, 24])}`;
      calls.push(call, ...(step > 20 && random.chance(0.1) ? scribble(at) : [`peek(${at})`]));
    }
  }
  return [...episode, ...calls.map((call) => `${actor}: ${call}`)];
}

/** A system call on pages within one of the heap's blocks, or in the way of the next mappings. */
function meddle(random: Random, { sizes }: HeapCalls): string[] {
  const slot = random.between(0, sizes.length - 1);
  const whole = Math.floor(sizes[slot] / PAGE_SIZE) - 1;
  if (whole < 1) return [];
  const first = random.pick([0, random.between(0, whole - 1)]);
  const start = `(p[${slot}] | 4095) + 1 + ${first * PAGE_SIZE}`;
  const range = `${start}, ${random.pick([1, whole - first, random.between(1, whole - first)]) * PAGE_SIZE}`;
  const advice = ["DONTNEED", "HUGEPAGE", "DONTDUMP", "DODUMP", "RANDOM", "NORMAL", "WIPEONFORK", "POPULATE_WRITE"];
  return random.weighted([
    [6, () => [`madvise(${range}, MADV_${random.pick(advice)})`]],
    [3, () => [`mprotect(${range}, PROT_NONE)`, `mprotect(${range}, ${WRITABLE})`]],
    [2, () => [`mprotect(${range}, ${WRITABLE} | PROT_EXEC)`]],
    [2, () => [`mmap(${range}, ${WRITABLE}, ${PRIVATE} | MAP_FIXED)`]],
    [1, () => [`mmap(${range}, ${WRITABLE}, MAP_SHARED | MAP_ANONYMOUS | MAP_FIXED)`]],
    [1, () => [`mmap(NULL, ${random.scaled(1, 70 * MiB)}, ${random.pick(PROTECTIONS)}, ${PRIVATE})`]],
    [1, () => [`setrlimit(RLIMIT_${random.pick(["AS", "DATA"])}, ${random.scaled(3, 600)}M, RLIM_INFINITY)`]],
  ]);
}

/** Threads change the mappings under their blocks, which splits heaps and makes malloc's own system calls fail. */
function meddling(random: Random): Episode {
  const heap = new HeapCalls(random, random.pick([6, 20]), random.pick([100_000, MiB, 40 * MiB]));
  const episode = spawnInAnyMode(random, 45);
  let threads = ["a"];
  for (let step = 0; step < 400; step++) {
    const thread = random.pick(threads);
    if (random.chance(0.005)) {
      episode.push(`${thread}: t${step} = pthread_create(${random.pick(["", "64K"])})`);
      threads.push(`t${step}`);
    } else if (random.chance(0.003)) {
      episode.push(`${thread}: c${step} = fork()`);
      threads = [`c${step}`];
    }
    const calls = random.chance(0.5) ? heap.next() : meddle(random, heap);
    episode.push(...calls.map((call) => `${random.pick(threads)}: ${call}`));
    if (random.chance(0.02)) episode.push(`cat /proc/${threads[0]}/maps`, COMMITTED);
  }
  return episode;
}

const machine = (): string => "ram=2G";

export const HEAP_FAMILIES: Record<string, Family> = {
  heap: {
    machine,
    episodesPerBoot: 10,
    episode: (random) => [
      MODE_0,
      "spawn a",
      ...calls(random, 2000, random.pick([1100, 20_000, 400_000, 40 * MiB]), () => foreignBreak(random)),
      SIZES,
    ],
  },
  limits: {
    machine: (random) => `ram=2G ignore_rlimit_data=${Number(random.chance(0.3))}`,
    episodesPerBoot: 20,
    episode: (random) => [
      MODE_0,
      "spawn a",
      tightLimit(random, 12),
      tightLimit(random, 30),
      ...calls(random, 1000, random.pick([100_000, 3 * MiB]), () => foreignBreak(random)),
      "cat /proc/a/maps",
    ],
  },
  tunables: {
    machine,
    episodesPerBoot: 20,
    episode: (random) => [
      MODE_0,
      `spawn a ${environment(random)}`,
      ...calls(random, 1000, random.pick([1100, 400_000]), () => mallopt(random)),
      SIZES,
    ],
  },
  threads: { machine: (random) => `ram=2G cpus=${random.pick([1, 1, 2])}`, episodesPerBoot: 12, episode: threaded },
  corruption: { machine, episodesPerBoot: 80, episode: corrupting, keepsCrashes: true },
  scribbles: { machine, episodesPerBoot: 100, episode: scribbling, keepsCrashes: true },
  meddling: { machine, episodesPerBoot: 30, episode: meddling },
};
