// Drafts the machine and the processes that stand for a report in the model.
import { MAX_UID } from "../../kernel/base/arguments.ts";
import { OOM_EXEMPT } from "../../kernel/base/oom_score.ts";
import { MiB, PAGE_SIZE } from "../../kernel/base/units.ts";
import { adjust, type Adjustment } from "../reason/adjustments.ts";
import type { Named } from "../read/message.ts";
import type { Entry } from "../log.ts";
import { rank } from "../reason/ranking.ts";
import { FILLER, type Member, type Plan } from "./script.ts";
import { memoryPages, type Task, taskFromKill } from "../read/table.ts";
import { counted, listed, size, who } from "../write/words.ts";

/** What a process of the model takes before it has touched anything, in pages, rounded up. */
export const OVERHEAD_PAGES = 48;
const MOST_MEMBERS = 2000;
const SMALLEST_RAM = 16 * MiB;
const SMALLEST_CGROUP = MiB;
const PAGE_TABLE_SHARE = 1 / 128;

/** A plan that has yet to be fitted, and the member that it must kill, if any can be. */
export function draftPlan(entry: Entry, adjustments: Adjustment[]): { plan: Plan; victim: Member | null } {
  const { situation: { report, table, total, shortage }, explanation } = entry;
  const { tasks, victim } = castOf(entry, adjustments);
  const killsAllocatingTask = report.cause === "allocating task" && adjustments.length === 0;
  const trigger = killsAllocatingTask ? victim : findTrigger(entry, tasks, victim);
  const inCgroup = shortage.scope === "cgroup";
  const totalBytes = total.pages * table.pageSize;
  const logged = Math.min(shortage.limit ?? Infinity, totalBytes);
  // Page tables cannot be swapped out, and cgroup v1 did not always charge them.
  const smallest = Math.max(inCgroup ? SMALLEST_CGROUP : SMALLEST_RAM, totalBytes * PAGE_TABLE_SHARE);
  const limit = Math.floor(Math.max(logged, smallest) / PAGE_SIZE);

  const leaders = rank(tasks, total.pages).map(({ task }) => task);
  const most = Math.min(MOST_MEMBERS, Math.floor(limit / 2 / OVERHEAD_PAGES));
  const kept = new Set([...new Set([victim, trigger, ...leaders, ...tasks])].filter(Boolean).slice(0, most));
  const members = tasks.filter((task) => kept.has(task)).map((task): Member => ({
    name: memberName(task),
    uid: task.uid >= 0 && task.uid <= MAX_UID ? task.uid : 1000,
    oomScoreAdj: task.pid === 1 && task !== victim ? OOM_EXEMPT : task.oomScoreAdj,
    pages: Math.max(0, memoryPages(task)) * table.pageSize / PAGE_SIZE,
    inGroup: report.group !== null && report.kills.has(task.pid),
  }));
  const caveats = [
    members.length < tasks.length && `Left out: the ${counted(tasks.length - members.length, "process")} ranked last.`,
    limit * PAGE_SIZE > logged && `The model needs a limit of at least ${size(limit * PAGE_SIZE)}.`,
    !trigger && `The table does not show which process asked, so ${FILLER} does.`,
    ...explanation.missing.map((part) => `The log lacks ${part}.`),
  ];
  const plan: Plan = {
    introduction: [...summary(entry, victim), ...caveats.filter((caveat) => caveat !== false)],
    limit,
    swap: Math.max(0, totalBytes / PAGE_SIZE - limit),
    cgroup: inCgroup ? identifier(shortage.cgroup?.split("/").at(-1) || "limited").slice(0, 24) : null,
    members,
    cut: 0,
    filler: 0,
    trigger: trigger ? memberName(trigger) : FILLER,
    killsAllocatingTask,
    override: null,
  };
  return { plan, victim: members.find((member) => victim && member.name === memberName(victim)) ?? null };
}

/** The table's tasks, with the victim put back if its row was cut. Under `--adj` the victim is the new leader. */
function castOf({ situation }: Entry, adjustments: Adjustment[]): { tasks: Task[]; victim: Task | undefined } {
  const { report, table, total, victimTask } = situation;
  const [kill] = report.kills.values();
  const restored = kill && !victimTask ? taskFromKill(kill, table.pageSize) : null;
  const tasks = adjust(restored ? [...table.tasks, restored] : table.tasks, adjustments);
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
    victim ? `As it stands, this scenario kills ${memberName(victim)}.` : "No process here can be killed.",
    "Each process is named after the real one and its pid, and touches as much memory as that one was scored for.",
  ];
}

function memberName({ name, pid }: Named): string {
  return `${identifier(name).slice(0, 32)}_${pid}`;
}

function identifier(text: string): string {
  const word = text.replace(/\W+/g, "_").replace(/^_+|_+$/g, "");
  return /^[A-Za-z]/.test(word) ? word : `p${word}`;
}
