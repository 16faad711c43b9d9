// Scenarios about the files of /proc and /sys/fs/cgroup: odd values, and trees that change under their processes.
import type { Episode, Family } from "./family.ts";
import { PRIVATE, sysctl, WRITABLE } from "./kernel_families.ts";
import type { Random } from "./random.ts";

/** Those at which no value keeps the guest from going on, and their usual values. */
const SYSCTLS = {
  admin_reserve_kbytes: 8192,
  oom_dump_tasks: 1,
  oom_kill_allocating_task: 0,
  overcommit_kbytes: 0,
  overcommit_ratio: 50,
  panic_on_oom: 0,
  swappiness: 60,
  user_reserve_kbytes: 8192,
};

function oddValue(random: Random): string {
  const edge = 2n ** BigInt(random.pick([31, 32, 53, 63, 64])) + BigInt(random.between(-1, 1));
  const number = random.pick([0, 1, 2, random.between(0, 20), random.scaled(1, 2000), random.scaled(1, 1e13), edge]);
  const digits = random.weighted([
    [8, () => `${number}`],
    [2, () => random.pick(["0x", "0X"]) + number.toString(16)],
    [2, () => "0".repeat(random.pick([1, 1, 12, 22])) + number.toString(random.pick([8, 10]))],
    [1, () => random.pick(["max", "MAX", "0x", "", "k"])],
  ]);
  const sign = random.chance(0.25) ? random.pick(["-", "-", "-", "+", "--"]) : "";
  const tail = random.chance(0.3) ? random.pick([..."kKMgTPEbx,.", "MB", " 1", " x", ".5", "e3", " k"]) : "";
  return `${random.chance(0.15) ? "-n " : ""}${sign}${digits}${tail}`;
}

/** A size in kB gets no number of 14 digits or more, since the model refuses those above 2^53. */
function values(random: Random, number: number): Episode {
  const pod = `/sys/fs/cgroup/pod${number}`;
  const paths = [
    ...Object.keys(SYSCTLS).map((name) => `/proc/sys/vm/${name}`),
    ...["oom_adj", "oom_score_adj"].flatMap((name) => Array(2).fill(`/proc/a/${name}`)),
    ...["max", "max", "max", "swap.max", "oom.group"].map((name) => `${pod}/memory.${name}`),
  ];
  const episode = ["spawn a", `mkdir ${pod}`];
  for (let step = 0; step < 4; step++) {
    const path = random.pick(paths);
    const value = oddValue(random);
    if (/^(-n )? ?$/.test(value) || (path.endsWith("kbytes") && /[\da-f]{14}/.test(value))) continue;
    episode.push(`echo ${value} > ${path}`, `cat ${path}`);
    if (path.includes("overcommit")) episode.push("grep CommitLimit /proc/meminfo");
    if (path.includes("_adj")) episode.push("cat /proc/a/oom_score_adj", "cat /proc/a/oom_adj");
  }
  return [...Object.entries(SYSCTLS).map(([name, value]) => sysctl(name, value)), ...episode];
}

/** Groups gain and lose the memory controller, while processes move among them and take memory 8 MiB at a time. */
function trees(random: Random, number: number): Episode {
  const groups = ["", "/x", "/y", "/x/deep"].map((path) => `/sys/fs/cgroup/pod${number}${path}`);
  const episode = [...groups.map((group) => `mkdir ${group}`), "spawn a", "spawn b"];
  const actors = ["a", "b"];
  for (let step = 0; step < 50; step++) {
    const [group, actor] = [random.pick(groups), random.pick(actors)];
    const block = `0x10000000 + ${random.between(0, 3) * 8}M, 8M`;
    const flags = `${PRIVATE} | MAP_FIXED | MAP_POPULATE`;
    episode.push(random.weighted([
      [5, () => `echo ${random.pick(["+memory", "+memory", "-memory"])} > ${group}/cgroup.subtree_control`],
      [5, () => `echo ${actor} > ${group}/cgroup.procs`],
      [1, () => `echo ${actor} > /sys/fs/cgroup/cgroup.procs`],
      [4, () => `${actor}: mmap(${block}, ${WRITABLE}, ${flags})`],
      [1, () => `${actor}: munmap(${block})`],
      [0.5, () => `${actor}: c${actors.push(`c${actors.length + 1}`)} = fork()`],
      [2, () => `echo ${random.pick(["max", "500M"])} > ${group}/memory.${random.pick(["max", "swap.max"])}`],
      [8, () => `cat ${group}/memory.${random.pick(["current", "current", "current", "peak", "max", "swap.max"])}`],
      [2, () => `cat ${group}/cgroup.${random.pick(["subtree_control", "controllers"])}`],
      [1, () => `cat /proc/${actor}/cgroup`],
    ]));
  }
  return episode;
}

export const PROC_FAMILIES: Record<string, Family> = {
  values: { machine: () => "ram=1G", episodesPerBoot: 100, episode: values },
  trees: { machine: () => "ram=1G", episodesPerBoot: 15, episode: trees },
};
