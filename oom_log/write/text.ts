// Writes an explanation for people.
import { knownOptions } from "../../kernel/base/arguments.ts";
import { OOM_EXEMPT } from "../../kernel/base/oom_score.ts";
import { withCommas } from "../../scenario/syntax/limits.ts";
import { printable } from "../../scenario/text/printable.ts";
import { wrap } from "../../scenario/text/script.ts";
import type { Candidate, Explanation } from "../result.ts";
import { counted, listed, percent, size, who } from "./words.ts";

const LEADING_ROWS = 10;
const LABEL_WIDTH = 12;
/** Smaller holders are left to the JSON. */
const NOTABLE_SHARE = 0.01;

const ESTIMATES = {
  log: "",
  nodes: "",
  zones: ", taken from the zones' sizes",
  "swap in use": " or more: the report does not say how much swap the machine had",
  score: ", estimated from the logged score",
  table: ", estimated from the table",
  fragments: " or more: that is only what the zones in this fragment add up to",
};
const PAGE_SIZE_DOUBTS: Record<string, string> = {
  alignment: " (going by the log's sizes, which are all multiples of that)",
  assumed: " (assumed: the log does not show the page size)",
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
  const before = labelled(layout, [
    [e.cause.code === "shortage" ? "Ran out" : "Cause", e.cause.text],
    ["Held by", heldBy(e)],
    ...e.advice.map((text): [string, string] => ["What to do", text]),
    ["Asked", asked(e)],
    ["Killed", killed(e)],
  ]);
  const after = labelled(layout, [
    ["Prediction", prediction(e)],
    ["To spare it", sparing(e)],
    ["What if", whatIf(e)],
    ...e.notes.map((note): [string, string] => ["Note", note]),
    ...e.missing.map((part): [string, string] => ["Missing", capital(part) + "."]),
  ]);
  const title = `Report ${e.number} (${place})${e.missing.length > 0 ? " is incomplete" : ""}`;
  return [title, "", ...before, ...ranking(e, layout), ...after].map(printable).join("\n").trimEnd();
}

function heldBy({ holders, holdersFrom, holdersOf, counter, swap, free }: Explanation): string | null {
  // The victim's own sizes are given where it is named.
  if (holdersFrom === null || holdersFrom === "victim") return null;
  const notable = holders.filter(({ bytes }, i) => i === 0 || bytes >= (holdersOf ?? holders[0].bytes) * NOTABLE_SHARE);
  const parts = notable.map(({ kind, bytes }) => {
    return `${kind === "shmem" ? "shmem (tmpfs and shared memory)" : kind} ${size(bytes)}` +
      (holdersOf ? ` (${percent(bytes, holdersOf)})` : "");
  });
  const list = parts.join(", ") + (free === null ? "." : `; ${size(free)} free.`);
  const withSwap = counter?.name === "memory+swap" && swap ? ` That includes ${size(swap)} in swap.` : "";
  return `${holdersFrom === "table" ? "As far as the task table shows, " + list : capital(list)}${withSwap}`;
}

function asked({ trigger, order, pageSize, cause }: Explanation): string | null {
  if (!trigger || ["sysrq", "limit-lowered", "kswapd"].includes(cause.code)) return null;
  if (order === null || order < 0 || order > 20) return `${who(trigger)}.`;
  return `${who(trigger)}, for ${order === 0 ? "one page" : `${size(pageSize * 2 ** order)} in one piece`}.`;
}

function killed(e: Explanation): string {
  const { victims: [first, ...others], chosen, group, notKilled } = e;
  if (e.kind === "allocation failure") {
    return "Nothing: this page allocation failure only gave the kernel's caller an error.";
  }
  if (!first && notKilled) {
    return NOT_KILLED[notKilled] + (e.panicked && notKilled !== "panic" ? " The kernel panicked." : "");
  }
  if (!first) return chosen ? `The kernel picked ${who(chosen)}; the log ends there.` : "The log does not say.";
  const isRanked = e.candidates.some(({ pid }) => pid === first.pid);
  const subject = who(first) + (isRanked ? "" : sizesOfVictim(e));
  if (others.length === 0) return `${subject}.`;
  return `${subject}, then ${listed(others.map(who))}${group ? `, as memory.oom.group was set on ${group}` : ""}.`;
}

function sizesOfVictim(
  { victimSizes: [{ anonymous, shmem, file, pageTables, virtual, oomScoreAdj }] }: Explanation,
): string {
  const parts = [
    anonymous !== null && `${size(anonymous)} of anonymous memory`,
    shmem && `${size(shmem)} of shmem`,
    file && `${size(file)} of mapped files`,
    pageTables && `${size(pageTables)} of page tables`,
  ].filter((part) => typeof part === "string");
  if (parts.length === 0) return "";
  const space = virtual ? ` in ${size(virtual)} of address space` : "";
  return `, which had ${listed(parts)}${space}${oomScoreAdj ? `, and an oom_score_adj of ${oomScoreAdj}` : ""}`;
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
  const page = size(e.pageSize) + (PAGE_SIZE_DOUBTS[e.pageSizeFrom] ?? "");
  const legend = [
    hidden > 0 ? `${withCommas(hidden)} more rank lower; --all lists them.` : "",
    e.exempt.length > 0 ? `Exempt: ${listed(e.exempt.map(who), all ? Infinity : 5)}.` : "",
    `A point is a page of ${page}: resident, swapped or page table. One unit of oom_score_adj is ` +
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

function prediction(e: Explanation): string | null {
  const { candidates, whatIf, matches, reason, score, victims, chosen } = e;
  const top = whatIf ? whatIf.before : candidates[0];
  if (!top || (e.notKilled && !whatIf)) return null;
  const subject = `${whatIf ? "As logged, " : ""}${who(top)} has the most points`;
  if (matches === null) return `${subject}${e.missing.length > 0 ? " of the rows in the log" : ""}.`;
  const victim = victims[0] ?? chosen;
  const thread = victim.pid === top.pid ? "" : ` (${victim.pid} is one of its threads)`;
  const verdict = matches
    ? `${subject}, which matches the kernel's choice${thread}.`
    : `${subject}, which does not match the real victim, ${who(victim)}. ${reason!.text}`;
  if (!score || score.computed === null) return verdict;
  const comparison = score.computed === score.logged ? "as computed" : `and the table gives ${score.computed}`;
  return `${verdict} The logged score is ${score.logged}, ${comparison}.`;
}

function sparing({ spare, victims, reason, adjustingHelps }: Explanation): string | null {
  if (!spare || !adjustingHelps) return null;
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

function capital(text: string): string {
  return text[0].toUpperCase() + text.slice(1);
}

function labelled({ width }: Layout, entries: [label: string, text: string | null][]): string[] {
  return entries.flatMap(([label, text], place) => {
    const heading = label === "What to do" && entries[place - 1][0] === label ? "" : label + ":";
    const lines = wrap(text ?? "", width - LABEL_WIDTH - 3);
    return lines.map((line, i) => `  ${(i === 0 ? heading : "").padEnd(LABEL_WIDTH)} ${line}`);
  });
}

/** Names and remarks to the left, numbers to the right. */
function aligned(rows: string[][]): string[] {
  const widths = rows[0].map((_, i) => rows.reduce((widest, row) => Math.max(widest, row[i].length), 0));
  const pad = (cell: string, i: number): string =>
    i === 2 || i === 8 ? cell.padEnd(widths[i]) : cell.padStart(widths[i]);
  return rows.map((row) => row.map(pad).join("  ").trimEnd());
}
