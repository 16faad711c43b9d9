// Decides how each process gets its size in the model. The kernel scores a shared page in full for every process that
// maps it, so the sizes add up to more than there is, and the sharing has to be rebuilt too.
import { processName } from "../scenario/text/script.ts";
import { descendants, type Group, limitOver } from "./cgroups.ts";
import { sum } from "./files.ts";
import type { Machine } from "./machine.ts";
import { type RealProcess, scored } from "./processes.ts";

/** A file whose pages a cgroup pays for, and that processes may map. Sizes are in pages. */
export interface Pool {
  /** `forked` is anonymous memory that processes share since a fork. */
  kind: "forked" | "shmem" | "cache";
  group: Group;
  pages: number;
}

/** A process of the scenario. */
export interface Member {
  name: string;
  real: RealProcess;
  group: Group;
  /** A process that is smaller than any with glibc gets musl, if the machine is small enough for that to show. */
  libc: keyof typeof STARTS;
  /** What it has of its own, beyond what any process starts with. */
  resident: number;
  swapped: number;
  /** How much it maps of each pool. */
  maps: Map<Pool, number>;
}

export interface Plan {
  members: Member[];
  pools: Pool[];
  /** Swap in use that no process here accounts for. */
  otherSwap: number;
}

/** What a process of the model has from its start. */
const STARTS = {
  glibc: { anonymous: 23, file: 228, pageTables: 8 },
  musl: { anonymous: 3, file: 9, pageTables: 6 },
};
/** An error of this share of RAM moves an `oom_score` by less than 1. */
const HARMLESS = 0.001;
/** A mapping or a pool of less than 256 KiB is not worth its lines. */
const NEGLIGIBLE = 64;
const PAGES_PER_TABLE = 512;

/** Only `ownShare` of each process's anonymous memory is made its own. The rest keeps its score, as a mapped file. */
export function makePlan(root: Group, { ram, swapUsed }: Machine, ownShare: number): Plan {
  const groups = descendants(root);
  const members = groups.flatMap((group) => group.members.map((real) => start(real, group, ram)));
  shrink(members, sum(members.map((member) => member.resident)) * (1 - ownShare));
  const within = (group: Group) => (each: { group: Group }): boolean => isWithin(each.group, group);
  const pools: Pool[] = [];
  // A group's figures include those of its children, so the children go first.
  for (const group of groups.toReversed()) {
    const own = members.filter(within(group));
    const pooled = (kind: Pool["kind"]): number =>
      sum(pools.filter(within(group)).map((pool) => pool.kind === kind ? pool.pages : 0));
    const anonymous = (): number =>
      sum(own.map((member) => member.resident + STARTS[member.libc].anonymous)) + pooled("forked");
    const holds = Math.min(group.usage?.anonymous ?? ram, group.max ?? ram) * ownShare;
    pools.push(...shareForked(own, anonymous() - holds));
    // A process that was moved into a group brings pages along for which another group pays.
    if (anonymous() + (group.usage?.shmem ?? 0) > (group.max ?? Infinity)) shrink(own, anonymous() - holds);
    if (!group.usage) continue;
    // Under a limit, what else cannot be dropped takes room too. The machine has `used` for that.
    const tables = sum(own.map((member) => member.real.pageTables));
    const others = limitOver(group) === Infinity ? 0 : holds + group.usage.kernel * ownShare - anonymous() - tables;
    const shmem = Math.floor(group.usage.shmem * ownShare + Math.max(0, others)) - pooled("shmem");
    if (shmem >= NEGLIGIBLE) pools.push({ kind: "shmem", group, pages: shmem });
  }

  // Swap is shared after a fork too.
  const swapShare = Math.min(1, swapUsed / sum(members.map((member) => member.swapped)) || 0) * ownShare;
  for (const member of members) {
    member.swapped = Math.floor(member.swapped * swapShare);
    mapShmem(member, pools);
  }
  pools.push(...mapFiles(members, groups, ownShare));
  const otherSwap = Math.floor(swapUsed * ownShare) - sum(members.map((member) => member.swapped));
  return {
    members: members.sort((a, b) => a.real.pid - b.real.pid),
    pools,
    otherSwap: otherSwap < NEGLIGIBLE ? 0 : otherSwap,
  };
}

function start(real: RealProcess, group: Group, ram: number): Member {
  const libc = scored(real) + ram * HARMLESS < sum(Object.values(STARTS.glibc)) ? "musl" : "glibc";
  const member: Member = { name: processName(real), real, group, libc, resident: 0, swapped: 0, maps: new Map() };
  // Page tables beyond those that its size takes anyway are memory of its own like any other.
  const tables = real.pageTables - STARTS[libc].pageTables - Math.floor(scored(real) / PAGES_PER_TABLE);
  member.swapped = Math.max(0, Math.min(real.swapped, lack(member)));
  member.resident = Math.max(0, Math.min(real.anonymous - STARTS[libc].anonymous + tables, lack(member)));
  return member;
}

/** What the member still lacks of its real size. */
function lack({ real, libc, resident, swapped, maps }: Member): number {
  const pages = resident + swapped + sum([...maps.values()]);
  return Math.floor((scored(real) - sum(Object.values(STARTS[libc]))) * PAGES_PER_TABLE / (PAGES_PER_TABLE + 1)) -
    pages;
}

/** Where processes have `excess` more than their group holds, those of one program are taken to share that much. */
function shareForked(members: Member[], excess: number): Pool[] {
  if (excess < NEGLIGIBLE) return [];
  const byProgram = new Map<string, Member[]>();
  for (const member of members.filter((member) => member.maps.size === 0)) {
    const key = `${member.group.path} ${member.real.program}`;
    byProgram.get(key)?.push(member) ?? byProgram.set(key, [member]);
  }
  const families = [...byProgram.values()].filter((family) => family.length > 1)
    .map((family) => family.sort((a, b) => b.resident - a.resident));
  const poolSize = (family: Member[], share: number): number => Math.floor(family[1].resident * share);
  const saving = (share: number): number =>
    sum(
      families.flatMap((family) => family.slice(1).map((member) => Math.min(member.resident, poolSize(family, share)))),
    );
  let [low, high] = [0, 1];
  for (let step = 0; step < 16; step++) {
    if (saving((low + high) / 2) < excess) low = (low + high) / 2;
    else high = (low + high) / 2;
  }
  return families.filter((family) => poolSize(family, high) >= NEGLIGIBLE).map((family) => {
    const pool: Pool = { kind: "forked", group: family[0].group, pages: poolSize(family, high) };
    for (const member of family.filter((member) => member.resident > 0)) {
      member.maps.set(pool, Math.min(member.resident, pool.pages));
      member.resident -= member.maps.get(pool)!;
    }
    return pool;
  });
}

function shrink(members: Member[], pages: number): void {
  const share = Math.min(1, Math.max(0, pages) / sum(members.map((member) => member.resident)) || 0);
  for (const member of members) member.resident -= Math.ceil(member.resident * share);
}

/** From the nearest group's shared memory first. */
function mapShmem(member: Member, pools: Pool[]): void {
  let wanted = Math.min(member.real.shmem, lack(member));
  if (wanted < NEGLIGIBLE) return;
  const shmem = pools.filter((pool) => pool.kind === "shmem");
  for (const pool of new Set([...shmem.filter((pool) => isWithin(member.group, pool.group)), ...shmem])) {
    if (wanted >= NEGLIGIBLE) member.maps.set(pool, Math.min(wanted, pool.pages));
    wanted -= pool.pages;
  }
}

/** All the rest is mapped files: as far as it goes in the nearest limited group's cache, which can drop them. */
function mapFiles(members: Member[], groups: Group[], ownShare: number): Pool[] {
  const limited = groups.filter((group) => group.max !== undefined && group.usage).toReversed();
  const pools: Pool[] = [];
  for (const group of [...limited, groups[0]]) {
    const below = sum(pools.filter((pool) => isWithin(pool.group, group)).map((pool) => pool.pages));
    const room = group.parent ? Math.floor(group.usage!.cache * ownShare) - below : Infinity;
    const pool: Pool = { kind: "cache", group, pages: 0 };
    for (const member of members.filter((member) => isWithin(member.group, group))) {
      const pages = Math.min(room, lack(member));
      if (pages < NEGLIGIBLE) continue;
      member.maps.set(pool, pages);
      pool.pages = Math.max(pool.pages, pages);
    }
    if (pool.pages > 0) pools.push(pool);
  }
  return pools;
}

function isWithin(group: Group | null, ancestor: Group): boolean {
  return group !== null && (group === ancestor || isWithin(group.parent, ancestor));
}
