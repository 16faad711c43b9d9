// Writes the plan as a scenario.
import { OOM_EXEMPT } from "../kernel/base/oom_score.ts";
import { comment, joinSections, pagesAsSize } from "../scenario/text/script.ts";
import { descendants, type Group } from "./cgroups.ts";
import { sum } from "./files.ts";
import type { Machine } from "./machine.ts";
import type { Member, Plan, Pool } from "./plan.ts";

/** What the rest of the system holds and has been promised, in pages. */
export interface Rest {
  used: number;
  committed: number;
}

const CGROUPS = "/sys/fs/cgroup";
/** Holds the swap that no process was seen to have. */
const OTHERS = "others_in_swap";
/** These could refuse or upset the building of the machine, so they are set last. */
const LATE_SETTINGS = /overcommit|reserve|oom/;

export function writeScript(machine: Machine, root: Group, plan: Plan, rest: Rest, introduction: string[]): string {
  const { members, pools } = plan;
  const paths = new Map(
    pools.map((pool, i) => [pool, `${pool.kind === "cache" ? "/data" : "/mnt"}/${pool.kind}${i + 1}`]),
  );
  const settings = (late: boolean): string[] =>
    [...machine.settings].filter(([name]) => LATE_SETTINGS.test(name) === late)
      .map(([name, value]) => `echo ${value} > /proc/sys/vm/${name}`);
  const sizes = { ram: machine.ram, swap: machine.swap, ...rest };
  const options = Object.entries(sizes).map(([name, pages]) => `${name}=${pages === 0 ? 0 : pagesAsSize(pages)}`);
  const forked = pools.filter((pool) => pool.kind === "forked");
  return joinSections([
    introduction.flatMap(comment),
    [`machine ${options.join(" ")} cpus=${machine.cpus}`, ...settings(false)],
    descendants(root).slice(1).flatMap(makeGroup),
    members.flatMap((member) => spawn(member)),
    // This comes first, since pages pass through RAM on their way there.
    titled("What is in swap.", [
      ...plan.otherSwap > 0
        ? [
          `spawn ${OTHERS} uid=0`,
          `echo ${OOM_EXEMPT} > /proc/${OTHERS}/oom_score_adj`,
          ...swapOut(OTHERS, plan.otherSwap),
        ]
        : [],
      ...members.flatMap((member) => member.swapped > 0 ? swapOut(member.name, member.swapped) : []),
    ]),
    titled(
      "What belongs to no one process. A forked file is memory that processes share since a fork. A shmem file is a " +
        "cgroup's tmpfs and shared memory, and under a limit whatever else it cannot drop. A cache file stands for " +
        "programs, libraries and other mapped files.",
      [
        ...pools.some((pool) => pool.kind !== "cache")
          ? [`mount -t tmpfs -o size=${pagesAsSize(machine.ram + machine.swap)} tmpfs /mnt`]
          : [],
        ...pools.flatMap((pool) => fill(pool, paths.get(pool)!)),
      ],
    ),
    titled("What each process has resident.", members.flatMap((member) => takeMemory(member, paths))),
    titled("These now go with the last process that maps them.", forked.map((pool) => `rm ${paths.get(pool)}`)),
    settings(true),
    invitation(members),
  ]);
}

function titled(title: string, lines: string[]): string[] {
  return lines.length > 0 ? [...comment(title), ...lines] : [];
}

function makeGroup({ path, max, high, min, low, swapMax, killsWholeGroup, children }: Group): string[] {
  const limits = Object.entries({ max, high, min, low, "swap.max": swapMax });
  const written = (pages: number): string => pages === Infinity ? "max" : pages === 0 ? "0" : pagesAsSize(pages);
  return [
    `mkdir ${CGROUPS}/${path}`,
    ...limits.flatMap(([file, pages]) =>
      pages === undefined ? [] : [`echo ${written(pages)} > ${CGROUPS}/${path}/memory.${file}`]
    ),
    ...killsWholeGroup ? [`echo 1 > ${CGROUPS}/${path}/memory.oom.group`] : [],
    ...children.length > 0 ? [`echo +memory > ${CGROUPS}/${path}/cgroup.subtree_control`] : [],
  ];
}

function spawn({ name, real: { uid, oomScoreAdj }, group: { path }, libc }: Member): string[] {
  return [
    `spawn ${name} uid=${uid}${path && ` cgroup=${path}`}${libc === "glibc" ? "" : ` libc=${libc}`}`,
    ...oomScoreAdj === 0 ? [] : [`echo ${oomScoreAdj} > /proc/${name}/oom_score_adj`],
  ];
}

function swapOut(name: string, pages: number): string[] {
  const size = pagesAsSize(pages);
  return [
    `${name}: p = mmap(NULL, ${size}, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS)`,
    `${name}: touch(p, ${size})`,
    `${name}: madvise(p, ${size}, MADV_PAGEOUT)`,
  ];
}

/** Pages are charged to the group of whoever brings them in. One that has children cannot hold that process itself. */
function fill({ kind, group, pages }: Pool, path: string): string[] {
  const isInner = group.parent !== null && group.children.length > 0;
  const place = isInner ? `${group.path}/_loader` : group.path;
  const size = pagesAsSize(pages);
  return [
    ...isInner ? [`mkdir ${CGROUPS}/${place}`] : [],
    `spawn loader uid=0${place && ` cgroup=${place}`}`,
    ...kind === "cache"
      ? [`file ${path} ${size}`, `loader: read_file("${path}")`]
      : [`loader: write_file("${path}", ${size})`],
    "loader: exit(0)",
    ...isInner ? [`rmdir ${CGROUPS}/${place}`] : [],
  ];
}

function takeMemory({ name, resident, maps }: Member, paths: Map<Pool, string>): string[] {
  const own = pagesAsSize(resident);
  return [
    ...resident > 0 ? [`p = malloc(${own})`, `touch(p, ${own})`] : [],
    ...[...maps].flatMap(([pool, pages]) => [
      `fd = open("${paths.get(pool)}", O_RDONLY)`,
      `p = mmap(NULL, ${pagesAsSize(pages)}, PROT_READ, MAP_SHARED, fd, 0)`,
      `scan(p, ${pagesAsSize(pages)})`,
    ]),
  ].map((call) => `${name}: ${call}`);
}

function invitation(members: Member[]): string[] {
  const size = (member: Member): number => sum([member.resident, member.swapped]);
  const largest = members.reduce((most, member) => size(member) > size(most) ? member : most, members[0]);
  const name = largest?.name ?? "app";
  return [
    "# Now add what happens next, and run it. For example:",
    ...largest ? [] : ["# spawn app"],
    `# ${name}: more = malloc(2G)`,
    `# ${name}: touch(more, 2G)`,
  ];
}
