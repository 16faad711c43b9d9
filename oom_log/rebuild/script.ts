// Writes the plan of a rebuilt shortage as a scenario.
import { OOM_EXEMPT } from "../../kernel/base/oom_score.ts";
import { printable } from "../../scenario/text/printable.ts";
import { wrap } from "../write/words.ts";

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

/** Sizes are in the model's pages. */
export interface Plan {
  introduction: string[];
  /** RAM, or the cgroup's `memory.max`. */
  limit: number;
  swap: number;
  /** The name of the cgroup that runs out, or null for the machine. */
  cgroup: string | null;
  members: Member[];
  /** What every member touches less than its size, so that all fit. */
  cut: number;
  /** What `FILLER` touches. */
  filler: number;
  /** Who asks for the page that is not there. */
  trigger: string;
  killsAllocatingTask: boolean;
  /** Settings that make the model choose as the real kernel did where it otherwise would not, and why. */
  override: { why: string; oomScoreAdjs: Map<string, number> } | null;
}

/** The exempt process that holds the memory which the table does not account for. */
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
  const sections = [
    plan.introduction.flatMap(comment),
    [...limits(plan), ...grouped ? group(plan.cgroup) : []],
    plan.cut === 0 ? [] : comment(
      `The logged sizes do not fit, as they count shared pages once for each process. Every process is ` +
        `${kilobytes(plan.cut)} smaller here, down to nothing, which keeps the differences in points.`,
    ),
    ...plan.members.map((member) => start(member, place(member.inGroup), touchedPages(member, plan.cut))),
    [
      ...comment("Whatever else held memory, such as the kernel and tmpfs. This leaves a few pages free."),
      ...start({ name: FILLER, uid: 0, oomScoreAdj: OOM_EXEMPT }, place(false), plan.filler),
    ],
    plan.override ? [...comment(plan.override.why), ...[...plan.override.oomScoreAdjs].map(setAdjustment)] : [],
    [
      ...comment("The request that finds no memory."),
      ...plan.killsAllocatingTask ? ["echo 1 > /proc/sys/vm/oom_kill_allocating_task"] : [],
      ...use(plan.trigger, LAST_REQUEST),
    ],
  ];
  return sections.filter((lines) => lines.length > 0).map((lines) => lines.join("\n") + "\n").join("\n");
}

/** Touching 512 pages takes one more for their page table, and the logged size includes page tables. */
function touchedPages(member: Member, cut: number): number {
  return Math.ceil(Math.max(0, member.pages - cut) * 512 / 513);
}

function limits({ cgroup, limit, swap }: Plan): string[] {
  const swapOption = swap > 0 ? ` swap=${kilobytes(swap)}` : "";
  if (cgroup === null) return [`machine ram=${kilobytes(limit)}${swapOption}`];
  return [
    ...comment("The log does not give the machine's size. Any that is well above the limit will do."),
    `machine ram=${2 * Math.ceil((limit + swap) / PAGES_PER_GIB)}G${swapOption}`,
    `mkdir ${CGROUPS}/${cgroup}`,
    `echo ${kilobytes(limit)} > ${CGROUPS}/${cgroup}/memory.max`,
  ];
}

function group(cgroup: string | null): string[] {
  const parent = cgroup === null ? CGROUPS : `${CGROUPS}/${cgroup}`;
  return [
    ...cgroup === null ? [] : [`echo +memory > ${parent}/cgroup.subtree_control`, `mkdir ${parent}/others`],
    `mkdir ${parent}/group`,
    `echo 1 > ${parent}/group/memory.oom.group`,
  ];
}

function start({ name, uid, oomScoreAdj }: Omit<Member, "pages" | "inGroup">, place: string, pages: number): string[] {
  return [
    `spawn ${name} uid=${uid}${place}`,
    ...oomScoreAdj === 0 ? [] : [setAdjustment([name, oomScoreAdj])],
    ...pages > 0 ? use(name, kilobytes(pages)) : [],
  ];
}

function setAdjustment([name, value]: [string, number]): string {
  return `echo ${value} > /proc/${name}/oom_score_adj`;
}

function use(name: string, size: string): string[] {
  return [`${name}: p = malloc(${size})`, `${name}: touch(p, ${size})`];
}

function kilobytes(pages: number): string {
  return pages % 256 === 0 ? `${pages / 256}M` : `${pages * 4}K`;
}

function comment(text: string): string[] {
  return wrap(printable(text), 98).map((line) => `# ${line}`);
}
