// A report counts in pages, but never says how large one is. Its other figures give that away.
import type { Report } from "./report.ts";

export interface PageSize {
  bytes: number;
  /** The evidence, strongest first. */
  source: "free lists" | "victim" | "Mem-Info" | "alignment" | "assumed";
}

const SIZES = [4096, 8192, 16384, 32768, 65536, 262144];
/** So many unlike sizes are all multiples of a larger page by chance once in 64 reports, at most. */
const ENOUGH_SIZES = 6;

/** `column` gives a process's figure in the task table, if its row is whole. */
export function findPageSize(report: Report, column: (pid: number, name: string) => number | undefined): PageSize {
  const [list] = report.freeLists.values();
  const [kill] = report.kills.values();
  const anonymous = [...report.nodes.values()].reduce((sum, node) => sum + (node.active_anon ?? NaN), 0);
  const tables = [...report.rows.keys()].flatMap((pid) => column(pid, "pgtables_bytes") ?? []);
  const evidence: [PageSize["source"], number | undefined][] = [
    ["free lists", list?.pageSize],
    ["victim", kill && fromRatio(kill.virtual, column(kill.pid, "total_vm"))],
    // Only with one node is it sure that the log has them all.
    [
      "Mem-Info",
      report.nodes.size === 1 && report.nodes.has(0) ? fromRatio(anonymous, report.counts.active_anon) : undefined,
    ],
    ["alignment", fromAlignment(wholePages(report), tables)],
  ];
  const [source, bytes] = evidence.find(([, bytes]) => bytes !== undefined) ?? ["assumed", SIZES[0]];
  return { bytes: bytes!, source };
}

/** One amount, given both in bytes and in pages at slightly different moments. */
function fromRatio(bytes: number | null, pages: number | undefined): number | undefined {
  return SIZES.find((size) => Math.abs((bytes ?? 0) / (pages ?? 0) / size - 1) < 0.05);
}

/** Sizes in bytes that the kernel counted in pages. */
function wholePages({ zones, nodes, kills, counters }: Report): number[] {
  return [
    ...[...zones.values()].flatMap(({ sizes }) => [sizes.free, sizes.min, sizes.low, sizes.high, sizes.managed]),
    ...[...nodes.values()].flatMap((sizes) => [sizes.active_anon, sizes.inactive_anon, sizes.mapped, sizes.shmem]),
    ...[...kills.values()].flatMap((kill) => [kill.virtual, kill.anonymous, kill.resident]),
    ...Object.values(counters).map((counter) => counter.usage),
  ].flatMap((size) => size ? [size] : []);
}

/** The largest page of which all the sizes are multiples. Some processors have page tables smaller than a page. */
function fromAlignment(sizes: number[], tables: number[]): number | undefined {
  const largest = (values: number[]): number | undefined => {
    const fitting = SIZES.findLast((size) => values.every((value) => value % size === 0));
    return fitting === SIZES[0] || new Set(values).size >= ENOUGH_SIZES ? fitting : undefined;
  };
  return largest(sizes) ?? (new Set(tables).size >= ENOUGH_SIZES ? largest([...sizes, ...tables]) : undefined);
}
