// Drafts the machine and the processes that stand for a report in the model.
import { MAX_UID } from "../../kernel/base/arguments.ts";
import { OOM_EXEMPT } from "../../kernel/base/oom_score.ts";
import { MiB, PAGE_SIZE } from "../../kernel/base/units.ts";
import { adjust, type Adjustment } from "../reason/adjustments.ts";
import { identifier, processName } from "../../scenario/text/script.ts";
import { sum } from "../reason/sum.ts";
import type { Entry } from "../log.ts";
import { rank } from "../reason/ranking.ts";
import { FILLER, type Member, type Plan, type Unheld } from "./script.ts";
import { memoryPages, type Task, taskFromKill } from "../read/table.ts";
import { counted, listed, size, who } from "../write/words.ts";

/** What a process of the model takes before it has touched anything, in pages, rounded up. */
export const OVERHEAD_PAGES = 48;
const MOST_MEMBERS = 2000;
const SMALLEST_RAM = 16 * MiB;
const SMALLEST_CGROUP = MiB;
const PAGE_TABLE_SHARE = 1 / 128;
/** From this share up, what no process held is rebuilt whole, even if the processes must then be cut. */
const LARGE_SHARE = 0.2;
const NEGLIGIBLE_PAGES = 64;

/** A plan that has yet to be fitted, and the member that it must kill, if any can be. */
export function draftPlan(entry: Entry, adjustments: Adjustment[]): { plan: Plan; victim: Member | null } {
  const { situation: { report, table, total, shortage }, explanation } = entry;
  // Under `--adj` the question is who would die, even where the real kernel killed nobody.
  const spared = adjustments.length === 0 && report.kills.size === 0 ? report.spared : null;
  const { tasks, victim } = castOf(entry, adjustments, spared === "panic" || spared === "no killable process");
  const killsAllocatingTask = report.cause === "allocating task" && adjustments.length === 0;
  const trigger = killsAllocatingTask ? victim : findTrigger(entry, tasks, victim);
  const inCgroup = shortage.scope === "cgroup";
  const [logged, swapBytes] = limitAndSwap(entry);
  // Page tables cannot be swapped out, and cgroup v1 did not always charge them.
  const smallest = Math.max(inCgroup ? SMALLEST_CGROUP : SMALLEST_RAM, (logged + swapBytes) * PAGE_TABLE_SHARE);
  const limit = Math.floor(Math.max(logged, smallest) / PAGE_SIZE);
  const swap = Math.floor(swapBytes / PAGE_SIZE);

  const leaders = rank(tasks, total.pages).map(({ task }) => task);
  const most = Math.min(MOST_MEMBERS, Math.floor(limit / 2 / OVERHEAD_PAGES));
  const kept = new Set([...new Set([victim, trigger, ...leaders, ...tasks])].filter(Boolean).slice(0, most));
  const members = tasks.filter((task) => kept.has(task)).map((task): Member => ({
    name: processName(task),
    uid: task.uid >= 0 && task.uid <= MAX_UID ? task.uid : 1000,
    oomScoreAdj: (task.pid === 1 && task !== victim) || spared === "no killable process"
      ? OOM_EXEMPT
      : task.oomScoreAdj,
    pages: Math.max(0, memoryPages(task)) * table.pageSize / PAGE_SIZE,
    inGroup: report.group !== null && report.kills.has(task.pid),
  }));
  const room = limit + swap - sum(members.map((member) => member.pages + OVERHEAD_PAGES)) - reserveOf(limit, inCgroup);
  const isLowered = explanation.cause.code === "limit-lowered" &&
    room < (entry.situation.holding.bytes.shmem ?? 0) / PAGE_SIZE;
  const caveats = [
    members.length < tasks.length && `Left out: the ${counted(tasks.length - members.length, "process")} ranked last.`,
    limit * PAGE_SIZE > logged && `The model needs a limit of at least ${size(limit * PAGE_SIZE)}.`,
    spared === "no killable process" && "The kernel found no process that it could kill, so all are exempt here.",
    !trigger && !isLowered && `The table does not show which process asked, so ${FILLER} does.`,
    ...explanation.missing.map((part) => `The log lacks ${part}.`),
  ];
  const plan: Plan = {
    introduction: [...summary(entry, victim), ...caveats.filter((caveat) => caveat !== false)],
    limit,
    swap,
    machineSwap: inCgroup ? Math.max(swap, Math.ceil((report.figures.swap ?? shortage.swap ?? 0) / PAGE_SIZE)) : swap,
    cgroup: inCgroup ? identifier(shortage.cgroup?.split("/").at(-1) || "limited").slice(0, 24) : null,
    members,
    unheld: findUnheld(entry, room),
    cut: 0,
    filler: 0,
    fillerStandsFor: fillerStandsFor(entry),
    trigger: isLowered ? null : trigger ? processName(trigger) : FILLER,
    settings: {
      ...killsAllocatingTask && { oom_kill_allocating_task: 1 },
      // Only 2 panics for a cgroup.
      ...spared === "panic" && { panic_on_oom: inCgroup ? 2 : 1 },
    },
    override: null,
  };
  return { plan, victim: members.find((member) => victim && member.name === processName(victim)) ?? null };
}

/** What a machine keeps free and unused, and a little more. */
export function reserveOf(limit: number, inCgroup: boolean): number {
  return 2 * OVERHEAD_PAGES + (inCgroup ? 0 : Math.ceil(Math.sqrt(limit * 4) + limit / 256));
}

/** The table's tasks, with the victim put back if its row was cut. Under `--adj` the victim is the new leader. */
function castOf(
  { situation }: Entry,
  adjustments: Adjustment[],
  isPanic: boolean,
): { tasks: Task[]; victim: Task | undefined } {
  const { report, table, total, victimTask } = situation;
  const [kill] = report.kills.values();
  const restored = kill && !victimTask ? taskFromKill(kill, table.pageSize) : null;
  const tasks = adjust(restored ? [...table.tasks, restored] : table.tasks, adjustments);
  if (isPanic) return { tasks, victim: undefined };
  const pid = adjustments.length > 0 ? undefined : (victimTask ?? restored)?.pid;
  return { tasks, victim: tasks.find((task) => task.pid === pid) ?? rank(tasks, total.pages)[0]?.task };
}

/** The log names a thread. Unless that is the main one, only its name can lead to the process. */
function findTrigger({ situation: { trigger } }: Entry, tasks: Task[], victim: Task | undefined): Task | undefined {
  return tasks.find((task) => task.pid === trigger?.pid) ??
    [victim, ...tasks].find((task) => trigger && task?.name === trigger.name);
}

function summary({ number, explanation }: Entry, victim: Task | undefined): string[] {
  const { kernel, line, victims, whatIf } = explanation;
  const changes = whatIf?.changed.map((task) => `${who(task)} at ${task.to}`) ?? [];
  return [
    `Made from report ${number}, at line ${line} of a log${kernel ? ` of Linux ${kernel}` : ""}.`,
    explanation.cause.text,
    ...victims.length > 0 ? [`The kernel killed ${listed(victims.map(who))}.`] : [],
    ...changes.length > 0 ? [`Changed from the log: the oom_score_adj of ${listed(changes)}.`] : [],
    victim
      ? `As it stands, this scenario kills ${processName(victim)}.`
      : "As in the log, the OOM killer kills nothing here.",
    "Each process is named after the real one and its pid, and touches as much memory as that one was scored for.",
  ];
}

/** RAM or the cgroup's limit, and swap, in bytes. Together they are the total, if the log gives that. */
function limitAndSwap({ situation: { table, total, shortage } }: Entry): [number, number] {
  const totalBytes = total.pages * table.pageSize;
  if (shortage.limit !== null) {
    const limit = Math.min(shortage.limit, totalBytes);
    return [limit, totalBytes - limit];
  }
  const swapped = sum(table.tasks.map((task) => task.swapped)) * table.pageSize;
  const swap = shortage.swap ?? swapped;
  return [Math.max(0, totalBytes - (total.source === "score" ? swap : swapped)), swap];
}

/** `room` is what the processes leave. A lesser holder gets no more, since their sizes count some of it too. */
function findUnheld({ situation: { holding }, explanation: { cause } }: Entry, room: number): Unheld {
  if (holding.source !== "Mem-Info" && holding.source !== "statistics") return { used: 0, usedBy: "", shmem: 0 };
  const pagesFor = (bytes: number): number => {
    const pages = Math.floor(
      bytes >= (holding.capacity ?? 0) * LARGE_SHARE ? bytes / PAGE_SIZE : Math.min(bytes / PAGE_SIZE, room),
    );
    room -= pages;
    return pages < NEGLIGIBLE_PAGES ? 0 : pages;
  };
  const shmem = pagesFor(holding.bytes.shmem ?? 0);
  // The model would drop any cache, but a real shortage shows that the kernel could not.
  const cache = holding.bytes["page cache"] ?? 0;
  const pinned = cause.code === "shortage" ? cache : Math.min(cache, holding.parts.unevictable ?? 0);
  const kernel = holding.holders.flatMap(({ kind, bytes }) => {
    if (kind === "page cache") return pinned > 0 ? [{ kind: "page cache that was not dropped", bytes: pinned }] : [];
    return ["slab", "huge pages", "unaccounted"].includes(kind) ? [{ kind: kind as string, bytes }] : [];
  });
  const usedBy = listed(kernel.map(({ kind, bytes }) => `${kind} (${size(bytes)} in the log)`));
  return { shmem, used: pagesFor(sum(kernel.map(({ bytes }) => bytes))), usedBy };
}

function fillerStandsFor({ explanation: { cause, holdersFrom } }: Entry): string {
  if (cause.code !== "shortage" && cause.code !== "limit-lowered") {
    return "The model starts the OOM killer only when all memory is gone, so this takes what was free in the log.";
  }
  return holdersFrom === "Mem-Info" || holdersFrom === "statistics"
    ? "What the model could still use, though the real kernel did not, such as free swap."
    : "Whatever else held memory, such as the kernel and tmpfs.";
}
