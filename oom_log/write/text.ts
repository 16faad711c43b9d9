// Writes an explanation for people.
import { knownOptions } from "../../kernel/base/arguments.ts";
import { OOM_EXEMPT } from "../../kernel/base/oom_score.ts";
import { withCommas } from "../../scenario/syntax/limits.ts";
import { printable } from "../../scenario/text/printable.ts";
import type { Candidate, Explanation } from "../explanation.ts";
import { counted, listed, size, who, wrap } from "./words.ts";

const LEADING_ROWS = 10;
const LABEL_WIDTH = 12;

const ESTIMATES = {
  log: "",
  nodes: "",
  zones: ", taken from the zones' sizes",
  "swap in use": " or more: the report does not say how much swap the machine had",
  score: ", estimated from the logged score",
  table: ", estimated from the table",
};
const NOT_KILLED = {
  "no killable process": "Nothing: no process could be killed.",
  "panic": "Nothing: vm.panic_on_oom was set, so the kernel panicked.",
  "already exiting": "Nothing: the process picked was already exiting.",
};

/** The options of `formatExplanation`. */
export interface FormatOptions {
  /** Whether to list every candidate, not just the first ten. */
  all?: boolean;
  /** The column at which sentences are wrapped. By default they are not. */
  width?: number;
}

type Layout = Required<FormatOptions>;

/** The text that `brkmap explain` prints for a report. Its first line is a title, and it has no control characters. */
export function formatExplanation(e: Explanation, options: FormatOptions = {}): string {
  knownOptions(options, "formatExplanation", ["all", "width"]);
  const layout = { all: options.all ?? false, width: options.width ?? Infinity };
  const place = [`line ${e.line}`, e.time, e.kernel && `Linux ${e.kernel}`].filter(Boolean).join(", ");
  const before = labelled(layout, [["Ran out", ranOut(e)], ["Asked", asked(e)], ["Killed", killed(e)]]);
  const after = labelled(layout, [
    ["Prediction", prediction(e)],
    ["To spare it", sparing(e)],
    ["What if", whatIf(e)],
    ...e.notes.map((note): [string, string] => ["Note", note]),
    ...e.missing.map((part): [string, string] => ["Missing", part[0].toUpperCase() + part.slice(1) + "."]),
  ]);
  const title = `Report ${e.number} (${place})${e.missing.length > 0 ? " is incomplete" : ""}`;
  return [title, "", ...before, ...ranking(e, layout), ...after].map(printable).join("\n").trimEnd();
}

/** What ran out, and its limit. */
export function ranOut({ scope, cgroup, limit, swap, counter, order }: Explanation): string {
  if (scope === "unknown") return "The log does not say whether the machine or a cgroup ran out of memory.";
  if (scope === "cgroup") {
    const subject = cgroup ? `The cgroup ${cgroup}` : "A cgroup";
    if (!counter) return `${subject} reached its memory limit.`;
    const swapped = swap && counter.name === "memory" ? `, and ${size(swap)} in swap` : "";
    return `${subject} reached its ${counter.name} limit of ${size(counter.limit)} ` +
      `(${counter.limit / 1024} kB), with ${size(counter.usage)} in use${swapped}.`;
  }
  const swapSize = swap === null ? "" : ` and ${swap ? size(swap) + " of" : "no"} swap`;
  const sizes = limit === null ? "." : `: ${size(limit)} of RAM${swapSize}.`;
  if (order === -1) return `Nothing: the OOM killer was started by hand, with SysRq-f, on the machine${sizes}`;
  if (scope === "machine") return `The machine ran out of memory${sizes}`;
  return `The machine's NUMA nodes that a cpuset or memory policy allowed ran out of memory${sizes}`;
}

function asked({ trigger, order, pageSize }: Explanation): string | null {
  if (!trigger || order === -1) return null;
  if (order === null || order < 0 || order > 20) return `${who(trigger)}.`;
  return `${who(trigger)}, for ${order === 0 ? "one page" : `${size(pageSize * 2 ** order)} in one piece`}.`;
}

function killed({ victims: [first, ...others], chosen, group, notKilled }: Explanation): string {
  if (!first && notKilled) return NOT_KILLED[notKilled];
  if (!first) return chosen ? `The kernel picked ${who(chosen)}; the log ends there.` : "The log does not say.";
  if (others.length === 0) return `${who(first)}.`;
  return `${who(first)}, then ${listed(others.map(who))}${group ? `, as memory.oom.group was set on ${group}` : ""}.`;
}

function ranking(e: Explanation, { all, width }: Layout): string[] {
  if (e.candidates.length + e.exempt.length === 0) return [];
  const victims = new Set(e.killed);
  const marked = new Set([
    e.killed[0],
    e.chosen?.pid,
    ...e.whatIf?.changed.slice(0, LEADING_ROWS).map(({ pid }) => pid) ?? [],
  ]);
  const rows = e.candidates.flatMap((candidate, i) => {
    const remark = victims.has(candidate.pid) ? "killed" : candidate.pid === e.chosen?.pid ? "picked" : "";
    return all || i < LEADING_ROWS || marked.has(candidate.pid) ? [[...cells(candidate, i, e.pageSize), remark]] : [];
  });
  const heading = ["#", "pid", "name", "size", "oom_score_adj", "memory", "+ adjustment", "= points", ""];
  const hidden = e.candidates.length - rows.length;
  const legend = [
    hidden > 0 ? `${withCommas(hidden)} more rank lower; --all lists them.` : "",
    e.exempt.length > 0 ? `Exempt: ${listed(e.exempt.map(who), all ? Infinity : 5)}.` : "",
    `A point is a page of ${size(e.pageSize)}: resident, swapped or page table. One unit of oom_score_adj is ` +
    `${counted(Math.floor(e.totalPages! / 1000), "point")}, a thousandth of ${counted(e.totalPages!, "page")}` +
    `${ESTIMATES[e.totalFrom!]}.`,
  ];
  const table = rows.length > 0 ? aligned([heading, ...rows]) : [];
  return ["", ...[...table, ...legend.flatMap((text) => wrap(text, width - 2))].map((line) => "  " + line), ""];
}

function cells(candidate: Candidate, index: number, pageSize: number): string[] {
  const { pid, name, oomScoreAdj, memoryPoints, adjustmentPoints, points } = candidate;
  const identity = [String(index + 1), String(pid), printable(name), size(memoryPoints * pageSize)];
  return [...identity, String(oomScoreAdj), ...[memoryPoints, adjustmentPoints, points].map(withCommas)];
}

function prediction({ candidates, whatIf, matches, reason, score, victims, chosen }: Explanation): string | null {
  const top = whatIf ? whatIf.before : candidates[0];
  if (!top) return null;
  const subject = `${whatIf ? "As logged, " : ""}${who(top)} has the most points`;
  if (matches === null) return `${subject}.`;
  const victim = victims[0] ?? chosen;
  const thread = victim.pid === top.pid ? "" : ` (${victim.pid} is one of its threads)`;
  const verdict = matches
    ? `${subject}, which matches the kernel's choice${thread}.`
    : `${subject}, which does not match the real victim, ${who(victim)}. ${reason!.text}`;
  if (!score || score.computed === null) return verdict;
  const comparison = score.computed === score.logged ? "as computed" : `and the table gives ${score.computed}`;
  return `${verdict} The logged score is ${score.logged}, ${comparison}.`;
}

function sparing({ spare, victims, reason }: Explanation): string | null {
  if (!spare) return null;
  const value = spare.oomScoreAdj === OOM_EXEMPT ? `${OOM_EXEMPT}, which exempts,` : `${spare.oomScoreAdj} or lower`;
  const forChild = reason?.code === "child-sacrificed" && victims[0];
  const outcome = spare.instead
    ? `${who(spare.instead)} would have ${forChild ? "been picked" : "died"} in its place`
    : "no process in the table could have been killed";
  const child = forChild ? ` With ${OOM_EXEMPT} on ${who(forChild)} alone, another child or the parent dies.` : "";
  return `With an oom_score_adj of ${value} on ${who(spare)}, ${outcome}.${child}`;
}

function whatIf({ whatIf, candidates: [top], reason, group, killed }: Explanation): string | null {
  if (!whatIf) return null;
  if (whatIf.changed.length === 0) return "No process in this report is named by --adj.";
  const changes = listed(whatIf.changed.map((task) => `${who(task)} at ${task.to}`));
  if (!top) return `With ${changes}, no process can be killed: a machine panics, and a cgroup's request fails.`;
  const outcome = `With ${changes}, ${who(top)} would ${top.pid === whatIf.before?.pid ? "still " : ""}be killed.`;
  if (reason?.code === "allocating-task") return `${outcome} That is with vm.oom_kill_allocating_task turned off.`;
  if (group && killed.includes(top.pid)) {
    return `${outcome} memory.oom.group takes along all of its group but the exempt.`;
  }
  if (whatIf.onItsKernel!.pid === top.pid) return outcome;
  return `${outcome} By the older rule of the logged kernel it would be ${who(whatIf.onItsKernel!)}.`;
}

function labelled({ width }: Layout, entries: [label: string, text: string | null][]): string[] {
  return entries.flatMap(([label, text]) => {
    const lines = wrap(text ?? "", width - LABEL_WIDTH - 3);
    return lines.map((line, i) => `  ${(i === 0 ? label + ":" : "").padEnd(LABEL_WIDTH)} ${line}`);
  });
}

/** Names and remarks to the left, numbers to the right. */
function aligned(rows: string[][]): string[] {
  const widths = rows[0].map((_, i) => rows.reduce((widest, row) => Math.max(widest, row[i].length), 0));
  const pad = (cell: string, i: number): string =>
    i === 2 || i === 8 ? cell.padEnd(widths[i]) : cell.padStart(widths[i]);
  return rows.map((row) => row.map(pad).join("  ").trimEnd());
}
