// Reads a report's table of tasks, whose columns changed in Linux 3.6, 4.0, 4.15 and 6.8.
import { fromOomAdj, OOM_ADJ_MAX, OOM_EXEMPT } from "../../kernel/base/oom_score.ts";
import type { Kill, Named } from "./facts.ts";
import type { Report } from "./reports.ts";

/** A row of the table. Sizes are in the logged machine's pages. */
export interface Task extends Named {
  uid: number;
  virtual: number;
  resident: number;
  swapped: number;
  pageTables: number;
  oomScoreAdj: number;
}

export interface Table {
  /** In the log's order, which settles ties. */
  tasks: Task[];
  columns: string[];
  pageSize: number;
  /** How many rows were cut short or garbled. */
  unreadable: number;
}

const FIRST_COLUMNS = ["uid", "tgid", "total_vm", "rss"];
/** The other columns of a table that has lost its heading, by how many numbers a row has. */
const LAYOUTS: Record<number, string[]> = {
  6: ["cpu", "oom_adj"],
  7: ["pgtables_bytes", "swapents", "oom_score_adj"],
  8: ["nr_ptes", "nr_pmds", "swapents", "oom_score_adj"],
  9: ["nr_ptes", "nr_pmds", "nr_puds", "swapents", "oom_score_adj"],
  10: ["rss_anon", "rss_file", "rss_shmem", "pgtables_bytes", "swapents", "oom_score_adj"],
};
const PAGE_SIZES = [4096, 8192, 16384, 32768, 65536, 262144];
const NUMBER = /^-?\d{1,15}$/;

export function readTable(report: Report): Table {
  const rows = [...report.rows].map(([pid, cells]) => ({ pid, cells: cells.split(" ") }));
  const headed = report.columns?.some((name) => name === "oom_score_adj" || name === "oom_adj");
  const columns = headed ? report.columns! : guessColumns(rows.map((row) => row.cells));
  const pageSize = report.figures.pageSize ?? pageSizeFromKill(report, columns) ?? PAGE_SIZES[0];
  const tasks = rows.flatMap(({ pid, cells }) => readRow(pid, cells, columns, pageSize) ?? []);
  return { tasks, columns, pageSize, unreadable: rows.length - tasks.length };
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
    swapped: 0,
    pageTables: pages(kill.pageTables),
    oomScoreAdj: Math.max(OOM_EXEMPT, Math.min(OOM_ADJ_MAX, kill.oomScoreAdj ?? 0)),
  };
}

function readRow(pid: number, cells: string[], columns: string[], pageSize: number): Task | null {
  if (cells.length < columns.length || !columns.every((_, i) => NUMBER.test(cells[i]))) return null;
  const cell = (name: string): number => Number(cells[columns.indexOf(name)] ?? 0);
  const oomScoreAdj = columns.includes("oom_score_adj") ? cell("oom_score_adj") : fromOomAdj(cell("oom_adj"));
  if (Math.abs(oomScoreAdj) > OOM_ADJ_MAX) return null;
  return {
    pid,
    name: cells.slice(columns.length).join(" "),
    uid: cell("uid"),
    virtual: cell("total_vm"),
    resident: Math.max(0, cell("rss")),
    swapped: Math.max(0, cell("swapents")),
    pageTables: Math.floor(cell("pgtables_bytes") / pageSize) + cell("nr_ptes") + cell("nr_pmds") + cell("nr_puds"),
    oomScoreAdj,
  };
}

function guessColumns(rows: string[][]): string[] {
  // Names can start with a number, so the commonest count decides.
  const votes = new Map<number, number>();
  for (const cells of rows) {
    const count = cells.findIndex((cell) => !NUMBER.test(cell));
    if (count in LAYOUTS) votes.set(count, (votes.get(count) ?? 0) + 1);
  }
  const count = [...votes].sort((a, b) => b[1] - a[1] || a[0] - b[0])[0]?.[0] ?? 7;
  if (count !== 7) return [...FIRST_COLUMNS, ...LAYOUTS[count]];
  const whole = rows.filter((cells) => cells.length > count);
  if (whole.some((cells) => Number(cells[5]) < 0)) return [...FIRST_COLUMNS, "cpu", "oom_adj", "oom_score_adj"];
  const inBytes = whole.every((cells) => Number(cells[4]) % 256 === 0);
  return [...FIRST_COLUMNS, inBytes ? "pgtables_bytes" : "nr_ptes", "swapents", "oom_score_adj"];
}

/** The victim's size is given twice: in pages in the table, and in kB when it is killed. */
function pageSizeFromKill(report: Report, columns: string[]): number | undefined {
  const [kill] = report.kills.values();
  const pages = Number(report.rows.get(kill?.pid)?.split(" ")[columns.indexOf("total_vm")]);
  return PAGE_SIZES.find((size) => Math.abs((kill?.virtual ?? 0) / pages / size - 1) < 0.05);
}
