// Scenarios about mappings, overcommit and the OOM killer.
import type { Episode, Family } from "./family.ts";
import type { Random } from "./random.ts";

export const WINDOW = 0x10000000;
export const PRIVATE = "MAP_PRIVATE | MAP_ANONYMOUS";
export const WRITABLE = "PROT_READ | PROT_WRITE";
export const PROTECTIONS: string[] = [
  WRITABLE,
  WRITABLE,
  WRITABLE,
  "PROT_READ",
  "PROT_NONE",
  "PROT_READ | PROT_EXEC",
  "PROT_WRITE",
];
const ADVICE = ["DONTNEED", "DONTNEED", "DONTFORK", "DOFORK", "NORMAL", "WILLNEED", "RANDOM", "WIPEONFORK", "REMOVE"];
export const COMMITTED = "grep Committed_AS /proc/meminfo";

export const sysctl = (name: string, value: number): string => `echo ${value} > /proc/sys/vm/${name}`;

/** Starts `a` in any overcommit mode, with commit to spare, and at times with few mappings allowed. */
export function spawnInAnyMode(random: Random, highestMapCount: number): Episode {
  return [
    sysctl("overcommit_memory", random.between(0, 2)),
    sysctl("overcommit_ratio", 100_000),
    sysctl("max_map_count", 65530),
    "spawn a",
    ...random.chance(0.4) ? [sysctl("max_map_count", random.between(24, highestMapCount))] : [],
  ];
}

function mappingFlags(random: Random): string {
  const extra = random.pick(["", "", "", "", "", " | MAP_NORESERVE", " | MAP_POPULATE", " | MAP_STACK"]);
  return (random.chance(0.15) ? "MAP_SHARED | MAP_ANONYMOUS" : PRIVATE) + extra;
}

/** Calls on a few dozen pages, so that they collide, split and merge. */
function mappingCall(random: Random, unit: number): string {
  const place = (): string => `0x${(WINDOW + random.between(0, 40) * unit).toString(16)}`;
  const length = (): number => random.scaled(1, 12) * unit - (random.chance(0.1) ? 100 : 0);
  const map = (hint: string, flags: string): string =>
    `mmap(${hint}, ${length()}, ${random.pick(PROTECTIONS)}, ${mappingFlags(random)}${flags})`;
  return random.weighted([
    [10, () => map(place(), " | MAP_FIXED")],
    [3, () => map(place(), random.pick(["", " | MAP_FIXED_NOREPLACE"]))],
    [1, () => map("NULL", "")],
    [4, () => `munmap(${place()}, ${length()})`],
    [10, () => `mprotect(${place()}, ${length()}, ${random.pick(PROTECTIONS)})`],
    [3, () => `mremap(${place()}, ${random.chance(0.05) ? 0 : length()}, ${length()}, ${random.between(0, 1)})`],
    [3, () => `mremap(${place()}, ${length()}, ${length()}, MREMAP_MAYMOVE | MREMAP_FIXED, ${place()})`],
    [0.5, () => `mremap(${place()}, ${unit}, ${unit}, ${random.pick([5, 7])}, ${place()})`],
    [4, () => `madvise(${place()}, ${length()}, MADV_${random.pick(ADVICE)})`],
    [8, () => `poke(${place()}, ${random.between(1, 999)})`],
    [6, () => `peek(${place()})`],
    [1, () => `sbrk(${random.between(-3, 4) * 3000})`],
  ]);
}

function mappings(random: Random): Episode {
  const unit = random.pick([4096, 4096, 4096, 2 ** 20]);
  const episode = [
    sysctl("overcommit_memory", random.between(0, 2)),
    sysctl("overcommit_ratio", 100_000),
    sysctl("max_map_count", 65530),
    "spawn a",
  ];
  if (random.chance(0.25)) episode.push(sysctl("max_map_count", random.between(26, 40)));
  if (random.chance(0.25)) {
    episode.push(
      `a: setrlimit(${random.pick(["RLIMIT_AS, 2336K", "RLIMIT_DATA, 92K"])} + ${random.between(10, 50) * unit})`,
    );
  }
  const actors = ["a"];
  for (let step = 0; step < 400; step++) {
    const actor = random.pick(actors.slice(-2));
    if (random.chance(0.01)) episode.push(`${actor}: c${actors.push(`c${actors.length + 1}`)} = fork()`);
    else episode.push(`${actor}: ${mappingCall(random, unit)}`);
    if (random.chance(0.04)) {
      episode.push(`grep '^(1|7ff[ef][^7]|7ffff7[^d-f]|7ffff7d[^de])|heap' /proc/${actor}/maps`, COMMITTED);
      episode.push(`grep '^Vm(Peak|Size|Data|Lib)' /proc/${actor}/status`);
    }
  }
  return [...episode, sysctl("max_map_count", 65530)];
}

function overcommit(random: Random): Episode {
  const episode = [sysctl("overcommit_memory", 0), "spawn a", "spawn r uid=0"];
  episode.push(sysctl("overcommit_memory", random.pick([0, 1, 2, 2, 2])));
  episode.push(
    random.chance(0.5)
      ? sysctl("overcommit_ratio", random.between(30, 200))
      : sysctl("overcommit_kbytes", random.between(2e5, 9e5)),
  );
  episode.push(sysctl("admin_reserve_kbytes", random.pick([0, 8192, 60_000])));
  episode.push(sysctl("user_reserve_kbytes", random.pick([0, 16_000, 90_000])));
  const actors = ["a", "r"];
  for (let step = 0; step < 30; step++) {
    const actor = random.pick(actors);
    const size = `${random.scaled(8, 1500)}M`;
    const place = `${WINDOW} + ${random.between(0, 7)} * 256M`;
    episode.push(
      `${actor}: ` + random.weighted([
        [4, () => `malloc(${size})`],
        [
          4,
          () =>
            `mmap(${place}, ${size}, ${random.pick(PROTECTIONS)}, ${
              mappingFlags(random).replace("POPULATE", "FIXED")
            })`,
        ],
        [3, () => `mprotect(${place}, ${size}, ${random.pick(PROTECTIONS)})`],
        [2, () => `mremap(${place}, 8M, ${size}, MREMAP_MAYMOVE)`],
        [2, () => `munmap(${place}, ${size})`],
        [2, () => `poke(${place}, 1)`],
        [1, () => `sbrk(${size})`],
        [1, () => `c${actors.push(`c${actors.length + 1}`)} = fork()`],
      ]),
      COMMITTED,
    );
  }
  return [...episode, "grep CommitLimit /proc/meminfo", sysctl("overcommit_memory", 0)];
}

/**
 * Processes take memory in steps of 8 MiB, and limits lie half way between two steps. With swap they share no pages and
 * touch none twice, since the outcome would then depend on which pages Linux swapped out, and which kept their slots.
 */
function pressure(random: Random, groups: string[], hasSwap: boolean): Episode {
  const episode: Episode = [];
  const actors: string[] = [];
  const untouchedFrom = new Map<string, number>();
  for (let i = 0; i < random.between(2, 5); i++) {
    const name = `w${i}`;
    actors.push(name);
    episode.push(`spawn ${name} ${groups.length > 0 ? `cgroup=${random.pick(groups)}` : ""}`);
    if (random.chance(0.5)) episode.push(`echo ${random.between(-9, 10) * 100} > /proc/${name}/oom_score_adj`);
    const flags = !hasSwap && random.chance(0.2) ? "MAP_SHARED | MAP_ANONYMOUS" : PRIVATE;
    episode.push(`${name}: mmap(${WINDOW}, 160M, ${WRITABLE}, ${flags})`);
  }
  for (let step = 0; step < 14; step++) {
    const actor = random.pick(actors);
    const steps = random.between(1, groups.length > 0 || hasSwap ? 7 : 10);
    const first = hasSwap ? untouchedFrom.get(actor) ?? 0 : random.between(0, 10);
    if (first + steps > 20) continue;
    untouchedFrom.set(actor, first + steps);
    const range = [`${WINDOW} + ${first * 8}M`, `${steps * 8}M`];
    episode.push(random.weighted([
      [10, () => `${actor}: touch(${range.join(", ")})`],
      [2, () => `${actor}: memset(${range[0]}, ${step + 1}, ${range[1]})`],
      [1, () => `${actor}: madvise(${range.join(", ")}, MADV_DONTNEED)`],
      [1, () => `${actor}: madvise(${range.join(", ")}, MADV_FREE)`],
      [hasSwap ? 0 : 1.5, () => `${actor}: c${actors.push(`c${actors.length + 1}`)} = fork()`],
      [hasSwap ? 0 : 2, () => `cat /proc/${actor}/oom_score`],
      [hasSwap ? 0 : 2, () => `grep '^Rss(Anon|Shmem)' /proc/${actor}/status`],
      [groups.length && !hasSwap ? 2 : 0, () => `cat /sys/fs/cgroup/${random.pick(groups)}/memory.current`],
    ]));
  }
  return episode;
}

function cgroups(random: Random, number: number): Episode {
  const pod = `/sys/fs/cgroup/pod${number}`;
  const limit = (low: number, high: number): string => `${random.between(low, high) * 8 + 4}M`;
  const hasSwap = random.chance(0.3);
  const episode = [
    `mkdir ${pod}`,
    `echo +memory > ${pod}/cgroup.subtree_control`,
    `echo ${limit(7, 16)} > ${pod}/memory.max`,
  ];
  episode.push(`echo ${hasSwap ? "32M" : 0} > ${pod}/memory.swap.max`);
  for (const child of ["x", "y"]) {
    episode.push(`mkdir ${pod}/${child}`);
    if (random.chance(0.4) && !hasSwap) episode.push(`echo ${limit(3, 10)} > ${pod}/${child}/memory.max`);
    if (random.chance(0.25)) episode.push(`echo 1 > ${pod}/${child}/memory.oom.group`);
  }
  episode.push(...pressure(random, [`pod${number}/x`, `pod${number}/y`], hasSwap));
  if (random.chance(0.3) && !hasSwap) episode.push(`echo ${limit(1, 6)} > ${pod}/memory.max`);
  return [...episode, `grep oom_group_kill ${pod}/memory.events`];
}

export const KERNEL_FAMILIES: Record<string, Family> = {
  mappings: { machine: () => "ram=2G", episodesPerBoot: 25, episode: mappings },
  overcommit: {
    machine: (random) => `ram=512M swap=${random.pick([0, 256])}M`,
    episodesPerBoot: 60,
    episode: overcommit,
  },
  oom: {
    machine: () => "ram=256M",
    episodesPerBoot: 5,
    episode: (
      random,
    ) => [sysctl("oom_kill_allocating_task", Number(random.chance(0.2))), ...pressure(random, [], false)],
  },
  swap: { machine: () => "ram=192M swap=64M", episodesPerBoot: 4, episode: (random) => pressure(random, [], true) },
  cgroups: { machine: () => "ram=1G swap=256M", episodesPerBoot: 6, episode: cgroups },
};
