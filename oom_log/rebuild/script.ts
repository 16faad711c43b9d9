// Writes the plan of a rebuilt shortage as a scenario.
import { OOM_EXEMPT } from "../../kernel/base/oom_score.ts";
import { comment, joinSections, pagesAsSize } from "../../scenario/text/script.ts";

/** A process of the scenario. */
export interface Member {
  name: string;
  uid: number;
  oomScoreAdj: number;
  /** Its size in the log, in the model's pages. */
  pages: number;
  /** Whether `memory.oom.group` takes it along with the victim. */
  inGroup: boolean;
}

/** Memory that no process held, in the model's pages. */
export interface Unheld {
  /** The machine's `used`, or a file in a cgroup, and what that stands for. */
  used: number;
  usedBy: string;
  shmem: number;
}

/** Sizes are in the model's pages. */
export interface Plan {
  introduction: string[];
  /** RAM, or the cgroup's `memory.max`. */
  limit: number;
  /** The swap that may be used. */
  swap: number;
  /** The machine's swap. A cgroup is held to `swap` if this is more. */
  machineSwap: number;
  /** The name of the cgroup that runs out, or null for the machine. */
  cgroup: string | null;
  members: Member[];
  unheld: Unheld;
  /** What every member touches less than its size, so that all fit. */
  cut: number;
  /** What `FILLER` touches, and what that stands for. */
  filler: number;
  fillerStandsFor: string;
  /** Who asks for the page that is not there. Null if nobody does, as the limit is lowered instead. */
  trigger: string | null;
  /** Files of `/proc/sys/vm` that decide what the OOM killer does. */
  settings: Record<string, number>;
  /** Settings that make the model choose as the real kernel did where it otherwise would not, and why. */
  override: { why: string; oomScoreAdjs: Map<string, number> } | null;
}

/** The exempt process that takes whatever room is left. */
export const FILLER = "everything_else";
/** More than is left free, and less than that plus what the smallest process gives back, so that one kill ends it. */
const LAST_REQUEST = "160K";
const PAGES_PER_GIB = 262144;
const CGROUPS = "/sys/fs/cgroup";

export function writeScript(plan: Plan): string {
  const grouped = plan.members.some((member) => member.inGroup);
  const place = (inGroup: boolean): string => {
    const path = [plan.cgroup, grouped && (inGroup ? "group" : plan.cgroup && "others")].filter(Boolean).join("/");
    return path && ` cgroup=${path}`;
  };
  const settings = Object.entries(plan.settings).map(([name, value]) => `echo ${value} > /proc/sys/vm/${name}`);
  return joinSections([
    plan.introduction.flatMap(comment),
    [...machine(plan), ...grouped ? group(plan.cgroup) : []],
    files(plan, place(false)),
    plan.cut === 0 ? [] : comment(
      `The logged sizes do not fit, as they count shared pages once for each process. Every process is ` +
        `${pagesAsSize(plan.cut)} smaller here, down to nothing, which keeps the differences in points.`,
    ),
    ...plan.members.map((member) => start(member, place(member.inGroup), touchedPages(member, plan.cut))),
    plan.trigger === null ? [] : [
      ...comment(`${plan.fillerStandsFor} This leaves a few pages free.`),
      ...start({ name: FILLER, uid: 0, oomScoreAdj: OOM_EXEMPT }, place(false), plan.filler),
    ],
    plan.override ? [...comment(plan.override.why), ...[...plan.override.oomScoreAdjs].map(setAdjustment)] : [],
    plan.trigger === null
      ? [...comment("The limit is lowered."), ...settings, setLimit(plan)]
      : [...comment("The request that finds no memory."), ...settings, ...use(plan.trigger, LAST_REQUEST)],
  ]);
}

/** Touching 512 pages takes one more for their page table, and the logged size includes page tables. */
function touchedPages(member: Member, cut: number): number {
  return Math.ceil(Math.max(0, member.pages - cut) * 512 / 513);
}

function machine(plan: Plan): string[] {
  const { cgroup, limit, swap, machineSwap, members, unheld: { used, usedBy, shmem } } = plan;
  const swapOption = machineSwap > 0 ? ` swap=${pagesAsSize(machineSwap)}` : "";
  if (cgroup === null) {
    const line = `machine ram=${pagesAsSize(limit)}${swapOption}`;
    return used > 0
      ? [...comment(`No process held what is used: ${usedBy}.`), `${line} used=${pagesAsSize(used)}`]
      : [line];
  }
  const most = plan.trigger === null
    ? members.reduce((sum, member) => sum + member.pages, limit + shmem + used)
    : limit + swap;
  return [
    ...comment("The log does not give the machine's size. Any that is well above the limit will do."),
    `machine ram=${2 * Math.ceil(most / PAGES_PER_GIB)}G${swapOption}`,
    `mkdir ${CGROUPS}/${cgroup}`,
    ...plan.trigger === null ? [] : [setLimit(plan)],
    ...machineSwap > swap ? [`echo ${pagesAsSize(swap)} > ${CGROUPS}/${cgroup}/memory.swap.max`] : [],
  ];
}

function setLimit({ limit, cgroup }: Plan): string {
  return `echo ${pagesAsSize(limit)} > ${CGROUPS}/${cgroup}/memory.max`;
}

function group(cgroup: string | null): string[] {
  const parent = cgroup === null ? CGROUPS : `${CGROUPS}/${cgroup}`;
  return [
    ...cgroup === null ? [] : [`echo +memory > ${parent}/cgroup.subtree_control`, `mkdir ${parent}/others`],
    `mkdir ${parent}/group`,
    `echo 1 > ${parent}/group/memory.oom.group`,
  ];
}

/** The model charges a cgroup no kernel memory but page tables, so there a file stands for that too. */
function files({ cgroup, unheld: { shmem, used, usedBy } }: Plan, place: string): string[] {
  const kernel = cgroup === null ? 0 : used;
  const write = (name: string, pages: number, what: string): string[] =>
    pages > 0 ? [...comment(what), `writer: write_file("/mnt/${name}", ${pagesAsSize(pages)})`] : [];
  return shmem + kernel === 0 ? [] : [
    ...comment("What no process held. These files stay when their writer has gone, and no kill frees them."),
    `mount -t tmpfs -o size=${pagesAsSize(shmem + kernel)} tmpfs /mnt`,
    `spawn writer uid=0${place}`,
    ...write("shmem", shmem, "Shared memory and tmpfs files."),
    ...write("kernel", kernel, `This stands for ${usedBy}.`),
    "writer: exit(0)",
  ];
}

function start({ name, uid, oomScoreAdj }: Omit<Member, "pages" | "inGroup">, place: string, pages: number): string[] {
  return [
    `spawn ${name} uid=${uid}${place}`,
    ...oomScoreAdj === 0 ? [] : [setAdjustment([name, oomScoreAdj])],
    ...pages > 0 ? use(name, pagesAsSize(pages)) : [],
  ];
}

function setAdjustment([name, value]: [string, number]): string {
  return `echo ${value} > /proc/${name}/oom_score_adj`;
}

function use(name: string, size: string): string[] {
  return [`${name}: p = malloc(${size})`, `${name}: touch(p, ${size})`];
}
