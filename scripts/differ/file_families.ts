// Scenarios about descriptors, the bytes in files, and mappings of them.
import { Cast } from "./cast.ts";
import type { Episode, Family } from "./family.ts";
import { COMMITTED, PRIVATE, PROTECTIONS, sysctl, WINDOW, WRITABLE } from "./kernel_families.ts";
import type { Random } from "./random.ts";

export const CREATE = "O_RDWR | O_CREAT";
export const PUNCH = "FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE";

const BUFFER = 0x20000000;
const BUFFER_PAGES = 6;
const MAP_BUFFER = `mmap(${BUFFER}, ${BUFFER_PAGES * 4}K, ${WRITABLE}, ${PRIVATE} | MAP_FIXED)`;
const ADVICE = "DONTNEED DONTNEED REMOVE REMOVE POPULATE_READ POPULATE_WRITE PAGEOUT FREE DONTFORK RANDOM NORMAL".split(
  " ",
);

/** Calls on a few files of a few pages, and on a few dozen pages of address space, so that they all collide. */
class FileCalls {
  readonly paths: string[];
  readonly #random: Random;

  constructor(random: Random, folders: string[], number: number) {
    this.#random = random;
    this.paths = ["x", "y", "z"].map((name) => `${random.pick(folders)}/pod${number}-${name}`);
  }

  onDescriptor(): string {
    const random = this.#random;
    const [fd, path] = [this.#descriptor(), random.pick(this.paths)];
    const access = random.pick(["O_RDWR", "O_RDWR", "O_RDWR", "O_RDWR", "O_RDONLY", "O_WRONLY"]);
    const flags = ["O_EXCL", "O_TRUNC", "O_APPEND", "O_CLOEXEC"].filter(() => random.chance(0.1));
    const bytes = `${random.chance(0.8) ? this.#inBuffer() : this.#inWindow()}, ${this.#length()}`;
    const range = `${this.#offset()}, ${this.#length()}`;
    return random.weighted([
      [3, () => `open("${path}", ${[access, ...flags, ...random.chance(0.8) ? ["O_CREAT"] : []].join(" | ")})`],
      [0.3, () => `memfd_create("scratch", ${random.between(0, 1)})`],
      [2.5, () => `close(${fd})`],
      [0.5, () => `dup(${fd})`],
      [0.5, () => `unlink("${path}")`],
      [8, () => `${random.pick(["read", "write"])}(${fd}, ${bytes})`],
      [10, () => `${random.pick(["pread", "pwrite"])}(${fd}, ${bytes}, ${this.#offset()})`],
      [3, () => `lseek(${fd}, ${random.pick([0, 0, this.#offset(), -this.#length()])}, ${random.between(0, 2)})`],
      [3, () => `ftruncate(${fd}, ${this.#offset() + this.#length()})`],
      [3, () => `fallocate(${fd}, ${random.pick([0, "FALLOC_FL_KEEP_SIZE", PUNCH, PUNCH])}, ${range})`],
      [1, () => `posix_fadvise(${fd}, ${range}, ${random.pick([4, 4, random.between(0, 6)])})`],
      [1, () => `${random.pick(["fsync", "fdatasync"])}(${fd})`],
      [0.5, () => `${random.pick(["read_file", "write_file"])}("${path}", ${this.#length()})`],
      [3, () => `memset(${BUFFER}, ${random.between(1, 255)}, ${random.between(1, BUFFER_PAGES * 4096)})`],
      [8, () => `peek(${this.#inBuffer()})`],
    ]);
  }

  onMapping(): string {
    const random = this.#random;
    const place = (): string => `0x${(WINDOW + random.between(0, 24) * 4096).toString(16)}`;
    const length = (): number => random.scaled(1, 10) * 4096;
    const range = `${place()}, ${length()}`;
    const extra = random.pick(["", "", "", "", " | MAP_POPULATE", " | MAP_NORESERVE", " | MAP_LOCKED"]);
    const source = (page: number): string =>
      `${random.pick(PROTECTIONS)}, MAP_${random.pick(["SHARED", "PRIVATE"])} | MAP_FIXED${extra}, ` +
      `${this.#descriptor()}, ${page * 4096}`;
    const page = random.between(0, 24);
    return random.weighted([
      [4, () => `mmap(${range}, ${source(random.between(0, 5))})`],
      // Offsets that follow the addresses let neighbours merge.
      [4, () => `mmap(0x${(WINDOW + page * 4096).toString(16)}, ${length()}, ${source(page % 8)})`],
      [0.5, () => `mmap(${range}, ${WRITABLE}, ${PRIVATE} | MAP_FIXED)`],
      [1, () => `munmap(${range})`],
      [4, () => `mprotect(${range}, ${random.pick(PROTECTIONS)})`],
      [1, () => `mremap(${place()}, ${random.chance(0.2) ? 0 : length()}, ${length()}, ${random.between(0, 1)})`],
      [1.5, () => `mremap(${range}, ${length()}, MREMAP_MAYMOVE | MREMAP_FIXED, ${place()})`],
      [4, () => `madvise(${range}, MADV_${random.pick(ADVICE)})`],
      [1, () => `msync(${range}, ${random.pick([4, 4, random.between(0, 7)])})`],
      [1, () => `${random.pick(["mlock", "munlock"])}(${range})`],
      [8, () => `poke(${this.#inWindow()}, ${random.between(1, 999)})`],
      [14, () => `peek(${this.#inWindow()})`],
    ]);
  }

  #descriptor(): number {
    return this.#random.scaled(3, 9);
  }

  #offset(): number {
    const random = this.#random;
    return random.between(0, 7) * 4096 + random.pick([0, 0, 0, 4, 100, 4090]);
  }

  #length(): number {
    const random = this.#random;
    return random.pick([8, random.between(1, 5) * 4096, random.scaled(1, 30_000)]);
  }

  #inBuffer(): string {
    return `0x${
      (BUFFER + this.#random.between(0, BUFFER_PAGES - 1) * 4096 + this.#random.pick([0, 0, 96])).toString(16)
    }`;
  }

  #inWindow(): string {
    return `0x${(WINDOW + this.#random.between(0, 28) * 4096 + this.#random.pick([0, 0, 0, 96, 4088])).toString(16)}`;
  }
}

/** `mappingShare` is how many of the calls are on mappings. The third folder is a tmpfs that soon fills. */
function files(random: Random, number: number, mappingShare: number): Episode {
  const small = `/dev/shm/pod${number}`;
  const calls = new FileCalls(random, random.pick([["/data"], [small], ["/data", "/dev/shm", small]]), number);
  const cast = new Cast(random);
  const episode = [
    sysctl("overcommit_memory", random.between(0, 2)),
    `mkdir ${small}`,
    `mount -t tmpfs -o size=${random.between(6, 30) * 4}K tmpfs ${small}`,
    "spawn a",
    `a: ${MAP_BUFFER}`,
    ...calls.paths.map((path) => `a: open("${path}", ${CREATE})`),
    ...[3, 4].map((fd) => `a: ftruncate(${fd}, ${random.between(1, 40_000)})`),
  ];
  for (let step = 0; step < 400; step++) {
    const actor = cast.pick();
    const next = random.weighted([
      [100, () => [random.chance(mappingShare) ? calls.onMapping() : calls.onDescriptor()]],
      [0.7, () => [cast.start("fork")]],
      [0.2, () => ["execve()", MAP_BUFFER]],
      [0.4, () => [cast.exit(actor)]],
    ]);
    episode.push(...next.map((call) => `${actor}: ${call}`));
    if (random.chance(0.04)) episode.push(COMMITTED);
    if (random.chance(0.04 * mappingShare)) {
      const name = cast.pick();
      episode.push(`grep '^1|pod|memfd' /proc/${name}/maps`, `grep '^Vm(Size|Lck|Data|Lib)' /proc/${name}/status`);
    }
  }
  return [...episode, ...calls.paths.map((path) => `rm ${path}`)];
}

const machine = (random: Random): string => `ram=1G swap=${random.pick([0, 0, 64])}M`;

export const FILE_FAMILIES: Record<string, Family> = {
  descriptors: { machine, episodesPerBoot: 25, episode: (random, number) => files(random, number, 0) },
  files: { machine, episodesPerBoot: 25, episode: (random, number) => files(random, number, 0.6) },
};
