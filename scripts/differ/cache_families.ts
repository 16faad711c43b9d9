// Scenarios about who is charged for a file's pages, and what gives way when memory is short.
// Memory is taken in large steps, and limits lie half way between two. Files are read whole, so that what Linux reads
// ahead makes no difference.
import type { Episode, Family } from "./family.ts";
import { CREATE, PUNCH } from "./file_families.ts";
import { COMMITTED, PRIVATE, sysctl, WINDOW, WRITABLE } from "./kernel_families.ts";
import type { Random } from "./random.ts";
import { hugePages } from "./residence_families.ts";

const CGROUPS = "/sys/fs/cgroup";

/** Two processes in the groups `x` and `y` of one pod, each with every file open and mapped. */
class Pod {
  readonly path: string;
  readonly files: string[];
  readonly actors = ["x", "y"];
  readonly #random: Random;
  readonly #number: number;
  readonly #size: string;

  constructor(random: Random, number: number, size: string) {
    this.#random = random;
    this.#number = number;
    this.#size = size;
    this.path = `${CGROUPS}/pod${number}`;
    this.files = Array.from({ length: 6 }, (_, i) => `${i < 4 ? "/data" : "/dev/shm"}/pod${number}-${i}`);
  }

  setUp(): Episode {
    const episode = [`mkdir ${this.path}`, `echo +memory > ${this.path}/cgroup.subtree_control`];
    for (const name of this.actors) {
      episode.push(`mkdir ${this.path}/${name}`, `spawn ${name} uid=0 cgroup=pod${this.#number}/${name}`);
      episode.push(`${name}: mmap(${this.#place(this.files.length)}, 64M, ${WRITABLE}, ${PRIVATE} | MAP_FIXED)`);
      this.files.forEach((path, i) => {
        episode.push(`${name}: open("${path}", ${CREATE})`, `${name}: ftruncate(${3 + i}, ${this.#size})`);
        episode.push(`${name}: ${this.#map(i, "MAP_SHARED")}`);
      });
    }
    return episode;
  }

  tearDown(): Episode {
    return this.files.map((path) => `rm ${path}`);
  }

  group(): string {
    return this.path + this.#random.pick(["", "/x", "/y"]);
  }

  /** On a whole file, or as much anonymous memory. A word is read or written only once all its pages are there. */
  calls(): string[] {
    const random = this.#random;
    const file = random.between(0, this.files.length - 1);
    const [fd, size] = [3 + file, this.#size];
    const place = this.#place(random.chance(0.7) ? file : this.files.length + random.between(0, 3));
    const actor = random.pick(this.actors);
    return random.weighted([
      [4, () => [`read_file("${this.files[file]}")`]],
      [3, () => [`pwrite(${fd}, ${this.#place(this.files.length + 7)}, ${size}, 0)`]],
      [4, () => [`scan(${place}, ${size})`, `peek(${place})`]],
      [5, () => [`madvise(${place}, ${size}, MADV_POPULATE_WRITE)`, `poke(${place}, ${random.between(1, 999)})`]],
      [2, () => [`madvise(${place}, ${size}, MADV_DONTNEED)`]],
      [1, () => [`mlock(${place}, ${size})`]],
      [1, () => [`munlock(${place}, ${size})`]],
      [2, () => [this.#map(file, random.pick(["MAP_SHARED", "MAP_PRIVATE"]))]],
      [1, () => [`fallocate(${fd}, ${PUNCH}, 0, ${size})`]],
      [2, () => [`fsync(${fd})`, `posix_fadvise(${fd}, 0, 0, POSIX_FADV_DONTNEED)`]],
    ]).map((call) => `${actor}: ${call}`);
  }

  fork(): string {
    const parent = this.#random.pick(this.actors);
    return `${parent}: c${this.actors.push(`c${this.actors.length + 1}`)} = fork()`;
  }

  #map(file: number, type: string): string {
    return `mmap(${this.#place(file)}, ${this.#size}, ${WRITABLE}, ${type} | MAP_FIXED, ${3 + file}, 0)`;
  }

  #place(slot: number): string {
    return `0x${(WINDOW + slot * 8 * 2 ** 20).toString(16)}`;
  }
}

/** With room for everything, so that each figure follows from the calls alone. Steps are smaller here, for speed. */
function cache(random: Random, number: number): Episode {
  const pod = new Pod(random, number, "2M");
  const episode = pod.setUp();
  for (let step = 0; step < 60; step++) {
    episode.push(...random.weighted([
      [30, () => pod.calls()],
      [1, () => [pod.fork()]],
      [1, () => ["sync", sysctl("drop_caches", 1)]],
      [1, () => [`echo ${random.pick(pod.actors)} > ${pod.path}/${random.pick(["x", "y"])}/cgroup.procs`]],
      [6, () => [`grep '^(anon|file|shmem|file_mapped) ' ${pod.group()}/memory.stat`]],
      [1, () => [`cat ${pod.group()}/memory.current`]],
      [3, () => [`grep '^Rss' /proc/${random.pick(pod.actors)}/status`, COMMITTED]],
    ]));
  }
  const left = [`rmdir ${pod.path}/x`, `grep '^(file|shmem) ' ${pod.path}/memory.stat`];
  return [...episode, ...pod.actors.map((name) => `kill ${name}`), ...left, ...pod.tearDown()];
}

/** Under a limit. Which pages went is Linux's choice, so only kills, contents and what cannot go are looked at. */
function containers(random: Random, number: number): Episode {
  const pod = new Pod(random, number, "8M");
  const limit = (low: number, high: number): string => `${random.between(low, high) * 8 + 4}M`;
  const hasSwap = random.chance(0.3);
  const episode = [
    hugePages(random.pick(["never", "never", "always"])),
    ...pod.setUp(),
    `echo ${limit(2, 6)} > ${pod.path}/memory.max`,
    `echo ${hasSwap ? "max" : 0} > ${pod.path}/memory.swap.max`,
    `echo 500 > /proc/${random.pick(pod.actors)}/oom_score_adj`,
  ];
  if (random.chance(0.3)) episode.push(`echo ${limit(0, 3)} > ${pod.path}/x/memory.low`);
  for (let step = 0; step < 30; step++) {
    episode.push(...random.weighted([
      [30, () => [...pod.calls(), "sync"]],
      [hasSwap ? 1 : 0, () => [pod.fork()]],
      [1, () => [`echo 200M > ${pod.group()}/memory.reclaim`]],
      [hasSwap ? 0 : 5, () => [`grep '^(anon|shmem) ' ${pod.group()}/memory.stat`]],
    ]));
  }
  return [...episode, ...pod.tearDown()];
}

/** The whole machine is short of memory, which files and a process that only grows compete for. */
function shortage(random: Random, number: number): Episode {
  const pod = new Pod(random, number, "8M");
  const episode = [...pod.setUp(), "spawn hog", "echo 1000 > /proc/hog/oom_score_adj"];
  for (let step = 0; step < 30; step++) {
    episode.push(...random.weighted([
      [3, () => [...pod.calls(), "sync"]],
      [1, () => [`hog: mmap(NULL, ${random.between(1, 3) * 16}M, ${WRITABLE}, ${PRIVATE} | MAP_POPULATE)`]],
    ]));
  }
  return [...episode, ...pod.tearDown()];
}

export const CACHE_FAMILIES: Record<string, Family> = {
  cache: { machine: () => "ram=1G", episodesPerBoot: 20, episode: cache },
  containers: { machine: () => "ram=1G swap=256M", episodesPerBoot: 10, episode: containers },
  shortage: { machine: (random) => `ram=192M swap=${random.pick([0, 64])}M`, episodesPerBoot: 5, episode: shortage },
};
