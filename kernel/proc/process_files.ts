// The files in /proc/PID.
import { RLIM_INFINITY, RLIMIT_AS, RLIMIT_DATA, RLIMIT_MEMLOCK, RLIMIT_RSS, RLIMIT_STACK } from "../base/constants.ts";
import {
  fromOomAdj,
  OLD_ADJ_MAX,
  OLD_ADJ_MIN,
  OOM_ADJ_MAX,
  OOM_EXEMPT,
  oomPoints,
  oomScore,
} from "../base/oom_score.ts";
import { PAGE_SIZE } from "../base/units.ts";
import type { AddressSpace } from "../mm/address_space.ts";
import type { Task } from "../tasks/task.ts";
import { lines, type VirtualFolder } from "./file.ts";
import { parseInt32 } from "./numbers.ts";
import { maps, smaps, smapsRollup } from "./smaps.ts";

/** Linux ignores the characters after these. */
const LONGEST_ADJUSTMENT = 12;

const LIMIT_NAMES: [number, string][] = [
  [RLIMIT_DATA, "Max data size"],
  [RLIMIT_STACK, "Max stack size"],
  [RLIMIT_RSS, "Max resident set"],
  [RLIMIT_MEMLOCK, "Max locked memory"],
  [RLIMIT_AS, "Max address space"],
];

export const PROCESS_FILES: VirtualFolder<Task> = {
  cgroup: { read: ({ group }) => lines([`0::${group.path}`]) },
  comm: { read: ({ command }) => lines([command]) },
  limits: { read: limits },
  maps: { read: maps },
  oom_adj: {
    read: ({ oomScoreAdj }) => lines([Math.min(Math.trunc(oomScoreAdj * -OLD_ADJ_MIN / OOM_ADJ_MAX), OLD_ADJ_MAX)]),
    write(task, text): void {
      task.oomScoreAdj = fromOomAdj(adjustment(text, OLD_ADJ_MIN, OLD_ADJ_MAX));
    },
  },
  oom_score: {
    read({ machine, footprint, oomScoreAdj }): string {
      const totalPages = machine.ram + machine.swap;
      return lines([oomScore(oomPoints(footprint, oomScoreAdj, totalPages), totalPages)]);
    },
  },
  oom_score_adj: {
    read: ({ oomScoreAdj }) => lines([oomScoreAdj]),
    write(task, text): void {
      task.oomScoreAdj = adjustment(text, OOM_EXEMPT, OOM_ADJ_MAX);
    },
  },
  smaps: { read: smaps },
  smaps_rollup: { read: smapsRollup },
  stat: { read: stat },
  statm: {
    read: ({ space, pages }) =>
      `${space.total} ${pages.resident} ${pages.file + pages.shared} ${programCode(space)} 0 ${
        space.data + space.stack
      } 0\n`,
  },
  status: { read: status },
};

function adjustment(text: string, min: number, max: number): number {
  return parseInt32(text.slice(0, LONGEST_ADJUSTMENT), min, max);
}

function status({ command, pid, parentPid, uid, space, pages, tables, threads, refusesHugePages }: Task): string {
  const sizes = {
    VmPeak: space.peak,
    VmSize: space.total,
    VmLck: space.locked,
    VmPin: 0,
    VmHWM: pages.notePeak(),
    VmRSS: pages.resident,
    RssAnon: pages.anonymous,
    RssFile: pages.file,
    RssShmem: pages.shared,
    VmData: space.data,
    VmStk: space.stack,
    VmExe: programCode(space),
    VmLib: space.code - programCode(space),
    VmPTE: tables.count,
    VmSwap: pages.swapped,
  };
  return lines([
    `Name:\t${command}`,
    `Tgid:\t${pid}`,
    `Pid:\t${pid}`,
    `PPid:\t${parentPid}`,
    `Uid:${`\t${uid}`.repeat(4)}`,
    ...Object.entries(sizes).map(([name, count]) => `${name}:\t${String(count * 4).padStart(8)} kB`),
    `THP_enabled:\t${Number(!refusesHugePages)}`,
    `Threads:\t${threads}`,
  ]);
}

/** Fields that the model lacks, such as times, are 0. */
function stat(task: Task): string {
  const { space, pages, limits } = task;
  const fields = Array(53).fill(0);
  Object.assign(fields, {
    1: task.pid,
    2: `(${task.command})`,
    3: "S",
    4: task.parentPid,
    10: task.minorFaults,
    12: task.majorFaults,
    18: 20, // The priority.
    20: task.threads,
    23: space.total * PAGE_SIZE,
    24: pages.resident,
    25: limits.get(RLIMIT_RSS).soft,
    28: space.layout.stackPointer,
    47: space.layout.breakStart,
  });
  return lines([fields.slice(1).join(" ")]);
}

function limits(task: Task): string {
  const row = (name: string, soft: string, hard: string, units: string): string =>
    `${name.padEnd(25)} ${soft.padEnd(20)} ${hard.padEnd(20)} ${units.padEnd(10)}`;
  const show = (limit: bigint): string => limit === RLIM_INFINITY ? "unlimited" : String(limit);
  return lines([
    row("Limit", "Soft Limit", "Hard Limit", "Units"),
    ...LIMIT_NAMES.map(([resource, name]) => {
      const { soft, hard } = task.limits.get(resource);
      return row(name, show(soft), show(hard), "bytes");
    }),
  ]);
}

function programCode({ layout, code }: AddressSpace): number {
  return Math.min(layout.codePages, code);
}
