// Reads a report's table of tasks, whose columns changed in Linux 3.6, 4.0, 4.15 and 6.8.
import { fromOomAdj, OOM_ADJ_MAX, OOM_EXEMPT } from "../../kernel/base/oom_score.ts";
import type { Kill, Row } from "./facts.ts";
import type { Named } from "./message.ts";
import { findPageSize, type PageSize } from "./page_size.ts";
import type { Report } from "./report.ts";

/** A row of the table. Sizes are in the logged machine's pages. */
export interface Task extends Named {
  uid: number;
  virtual: number;
  resident: number;
  /** The resident pages that are its own data, or before Linux 6.8 all of them. */
  anonymous: number;
  swapped: number;
  pageTables: number;
  oomScoreAdj: number;
}

export interface Table {
  /** In the log's order, which settles ties. */
  tasks: Task[];
  columns: string[];
  pageSize: number;
  pageSizeFrom: PageSize["source"];
  /** How many rows lost figures, and are left out. */
  unreadable: number;
}

const FIRST_COLUMNS = ["uid", "tgid", "total_vm", "rss"];
/** The other columns, in each layout that Linux has had. */
const LAYOUTS = [
  ["pgtables_bytes", "swapents", "oom_score_adj"],
  ["nr_ptes", "swapents", "oom_score_adj"],
  ["cpu", "oom_adj", "oom_score_adj"],
  ["cpu", "oom_adj"],
  ["nr_ptes", "nr_pmds", "swapents", "oom_score_adj"],
  ["nr_ptes", "nr_pmds", "nr_puds", "swapents", "oom_score_adj"],
  ["rss_anon", "rss_file", "rss_shmem", "pgtables_bytes", "swapents", "oom_score_adj"],
].map((others) => [...FIRST_COLUMNS, ...others]);
const NUMBER = /^-?\d{1,15}$/;

/** A row's figures by the names of their columns. */
interface Cells extends Named {
  figures: Map<string, number>;
}

export function readTable(report: Report): Table {
  const { columns, isSure } = findColumns(report);
  const rows = new Map<number, Cells>();
  for (const [pid, row] of report.rows) {
    const cells = readCells(pid, row, columns);
    // Only a name shows that an unknown layout has no further figure.
    if (cells && (isSure || /^[^-\d…]/.test(cells.name))) rows.set(pid, cells);
  }
  const { bytes: pageSize, source: pageSizeFrom } = findPageSize(
    report,
    (pid, name) => rows.get(pid)?.figures.get(name),
  );
  const tasks = [...rows.values()].flatMap((cells) => readTask(cells, pageSize) ?? []);
  for (const task of tasks) if (task.name.endsWith("…")) task.name = fullName(task, report);
  return { tasks, columns, pageSize, pageSizeFrom, unreadable: report.rows.size - tasks.length };
}

/** The pages that count toward a task's points. */
export function memoryPages(task: Task): number {
  return task.resident + task.swapped + task.pageTables;
}

/** The row that a `Killed process` line implies, but for swap, which the line leaves out. */
export function taskFromKill(kill: Kill, pageSize: number): Task {
  const pages = (bytes: number | null): number => Math.floor((bytes ?? 0) / pageSize);
  return {
    pid: kill.pid,
    name: kill.name,
    uid: kill.uid ?? 1000,
    virtual: pages(kill.virtual),
    resident: pages(kill.resident),
    anonymous: pages(kill.anonymous),
    swapped: 0,
    pageTables: pages(kill.pageTables),
    oomScoreAdj: Math.max(OOM_EXEMPT, Math.min(OOM_ADJ_MAX, kill.oomScoreAdj ?? 0)),
  };
}

/** Null if the row may have lost a digit. The name comes last, so any trace of it shows that it has not. */
function readCells(pid: number, { cells, joined }: Row, columns: string[]): Cells | null {
  const words = cells.split(" ");
  if (words.length <= columns.length || !columns.every((_, i) => NUMBER.test(words[i]))) return null;
  // A line that broke within a number leaves one number too many, and every later column shifted.
  if (joined && NUMBER.test(words[columns.length])) return null;
  const figures = new Map(columns.map((name, i) => [name, Number(words[i])]));
  return { pid, name: words.slice(columns.length).join(" "), figures };
}

function readTask({ pid, name, figures }: Cells, pageSize: number): Task | null {
  const cell = (column: string): number => figures.get(column) ?? 0;
  const oomScoreAdj = figures.get("oom_score_adj") ?? fromOomAdj(cell("oom_adj"));
  if (Math.abs(oomScoreAdj) > OOM_ADJ_MAX) return null;
  return {
    pid,
    name,
    uid: cell("uid"),
    virtual: cell("total_vm"),
    resident: Math.max(0, cell("rss")),
    anonymous: Math.max(0, figures.get("rss_anon") ?? cell("rss")),
    swapped: Math.max(0, cell("swapents")),
    pageTables: Math.floor(cell("pgtables_bytes") / pageSize) + cell("nr_ptes") + cell("nr_pmds") + cell("nr_puds"),
    oomScoreAdj,
  };
}

/** Other messages may have the name that the row lost. */
function fullName(task: Task, { kills, chosen, cpu }: Report): string {
  const named = [kills.get(task.pid), chosen, cpu?.task].find((each) => each?.pid === task.pid && each.name !== "?");
  return named?.name.startsWith(task.name.slice(0, -1)) ? named.name : task.name;
}

/** The heading, or if it is cut or lost, the layout that fits what is left of it and the rows. */
function findColumns({ columns: heading, rows }: Report): { columns: string[]; isSure: boolean } {
  if (heading?.includes("oom_score_adj")) return { columns: heading, isSure: true };
  const possible = LAYOUTS.filter((layout) => {
    return (heading ?? []).every((name, i, { length }) =>
      i < length - 1 ? layout[i] === name : layout[i]?.startsWith(name)
    );
  });
  if (possible.length === 1) return { columns: possible[0], isSure: true };
  if (possible.length === 0 && heading?.includes("oom_adj")) return { columns: heading, isSure: true };

  // Names can start with a number, so the commonest count of figures decides.
  const named = [...rows.values()].map(({ cells }) => cells.split(" ")).filter((words) =>
    /[^-\d…]/.test(words.at(-1)!)
  );
  const countOf = (words: string[]): number => words.findIndex((word) => !NUMBER.test(word));
  const votes = (layout: string[]): number => {
    const alike = named.filter((words) => countOf(words) === layout.length);
    return alike.every((words) => fits(layout, words)) ? alike.length : 0;
  };
  const [best] = (possible.length > 0 ? possible : LAYOUTS).map((columns) => ({ columns, votes: votes(columns) }))
    .sort((a, b) => b.votes - a.votes);
  return { columns: best.columns, isSure: best.votes > 0 };
}

/** Tells apart the layouts that have as many columns. */
function fits(layout: string[], words: string[]): boolean {
  const cell = (name: string): number => Number(words[layout.indexOf(name)] ?? 0);
  return cell("pgtables_bytes") % 256 === 0 && cell("swapents") >= 0;
}
