// The OOM killer's lines in the kernel log, in Linux 6.12's format, for the figures that the model has.
import { PAGE_SIZE } from "../base/units.ts";
import type { Cgroup } from "../phys/cgroup.ts";
import type { Machine } from "../tasks/machine.ts";
import type { Task } from "../tasks/task.ts";

const FAULT_FLAGS = "0x140dca(GFP_HIGHUSER_MOVABLE|__GFP_COMP|__GFP_ZERO)";
const CHARGE_FLAGS = "0xcc0(GFP_KERNEL)";
/** How Linux prints a limit of `max`, in kB. */
const NO_LIMIT = "9007199254740988";
const TABLE_HEADING =
  "[  pid  ]   uid  tgid total_vm      rss rss_anon rss_file rss_shmem pgtables_bytes swapents oom_score_adj name";
/** The widths of the columns from uid to oom_score_adj, with the spaces before each. */
const COLUMN_WIDTHS = [6, 6, 9, 9, 9, 9, 10, 9, 9, 14];

/** Who asked, what ran out, and the table of processes. */
export function logReport(machine: Machine, scope: Cgroup, trigger: Task | null, tasks: Task[]): void {
  const { log } = machine;
  const isGlobal = scope === machine.root;
  log.write(
    `${trigger?.command ?? "sh"} invoked oom-killer: gfp_mask=${isGlobal ? FAULT_FLAGS : CHARGE_FLAGS}, order=0, ` +
      `oom_score_adj=${trigger?.oomScoreAdj ?? 0}`,
  );
  for (const line of isGlobal ? machineLines(machine) : cgroupLines(scope)) log.write(line);
  if (machine.settings.oomDumpTasks === 0) return;
  log.write("Tasks state (memory values in pages):");
  log.write(TABLE_HEADING);
  const commands = tasks.map((task) => task.command);
  const width = COLUMN_WIDTHS.length + 1;
  const figures = new Float64Array(tasks.length * width);
  tasks.forEach((task, row) => figures.set(figuresOf(task), row * width));
  const row = (command: string, i: number): string => formatRow(figures.subarray(i * width, (i + 1) * width), command);
  log.write(() => commands.map(row), tasks.length);
}

function machineLines(machine: Machine): string[] {
  return [
    `Free swap  = ${machine.root.swapRoom() * 4}kB`,
    `Total swap = ${machine.swap * 4}kB`,
    `${machine.ram} pages RAM`,
    "0 pages HighMem/MovableOnly",
    "0 pages reserved",
  ];
}

function cgroupLines(group: Cgroup): string[] {
  const limit = (pages: number): string => pages === Infinity ? NO_LIMIT : String(pages * 4);
  return [
    `memory: usage ${group.current * 4}kB, limit ${limit(group.max)}kB, failcnt ${group.events.max}`,
    `swap: usage ${group.swapCurrent * 4}kB, limit ${limit(group.swapMax)}kB, failcnt 0`,
    `Memory cgroup stats for ${group.path}:`,
  ];
}

function figuresOf({ pid, uid, space, pages, tables, oomScoreAdj }: Task): number[] {
  const { resident, anonymous, file, shared, swapped } = pages;
  return [
    pid,
    uid,
    pid,
    space.total,
    resident,
    anonymous,
    file,
    shared,
    tables.count * PAGE_SIZE,
    swapped,
    oomScoreAdj,
  ];
}

function formatRow(figures: Float64Array, command: string): string {
  const columns = COLUMN_WIDTHS.map((width, i) => " " + String(figures[i + 1]).padStart(width - 1));
  return `[${String(figures[0]).padStart(7)}]${columns.join("")} ${command}`;
}

export function logSummary(scope: Cgroup, victim: Task): void {
  const isGlobal = scope.parent === null;
  victim.machine.log.write(
    `oom-kill:constraint=CONSTRAINT_${isGlobal ? "NONE" : "MEMCG"},nodemask=(null),cpuset=/,mems_allowed=0,` +
      `${isGlobal ? "global_oom" : `oom_memcg=${scope.path}`},task_memcg=${victim.group.path},` +
      `task=${victim.command},pid=${victim.pid},uid=${victim.uid}`,
  );
}

export function logKill(
  heading: string,
  { machine, pid, command, uid, space, pages, tables, oomScoreAdj }: Task,
): void {
  machine.log.write(
    `${heading}: Killed process ${pid} (${command}) total-vm:${space.total * 4}kB, anon-rss:${
      pages.anonymous * 4
    }kB, ` +
      `file-rss:${pages.file * 4}kB, shmem-rss:${pages.shared * 4}kB, UID:${uid} pgtables:${tables.count * 4}kB ` +
      `oom_score_adj:${oomScoreAdj}`,
  );
}
