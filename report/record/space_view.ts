// An address space in at most a hundred rows, however many mappings it has.
import type { MappingUsage } from "../../kernel/mod.ts";
import type { RegionRow } from "../data.ts";
import { shortLine } from "./text.ts";

const MOST_ROWS = 96;

/** The parts of a file share a row. So do the least remarkable neighbours, when there are too many. */
export function summarizeSpace(mappings: MappingUsage[]): RegionRow[] {
  const contrasts = mappings.map((mapping, i) => i === 0 ? Infinity : contrast(mappings[i - 1], mapping));
  const cutoff = Float64Array.from(contrasts).sort().at(-MOST_ROWS - 1) ?? 0;
  const rows: RegionRow[] = [];
  mappings.forEach((mapping, i) => {
    const { start, end, name, permissions } = mapping;
    if (contrasts[i] > cutoff) rows.push({ start, end, name, permissions, mappings: 0, sizes: [0, 0, 0, 0] });
    addTo(rows.at(-1)!, mapping);
  });
  return rows.map((row) => ({ ...row, name: shortLine(row.name) }));
}

/** How much two neighbours deserve rows of their own. Equal contrasts are all kept or all lost. */
function contrast(below: MappingUsage, above: MappingUsage): number {
  const gap = above.start - below.end;
  if (gap === 0 && below.name === above.name && isLandmark(above) && above.name.startsWith("/")) return 0;
  const size = Math.max(below.end - below.start, above.end - above.start);
  return gap + size + (below.name !== above.name && (isLandmark(below) || isLandmark(above)) ? 2 ** 48 : 0);
}

function isLandmark({ name }: MappingUsage): boolean {
  return name !== "" && !name.startsWith("/dev/zero"); // as shared anonymous memory is called
}

function addTo(row: RegionRow, { start, end, name, permissions, committed, resident, swapped }: MappingUsage): void {
  row.end = end;
  row.mappings++;
  if (row.name !== name) row.name = "";
  if (row.permissions !== permissions) row.permissions = "";
  row.sizes[0] += resident;
  row.sizes[1] += swapped;
  row.sizes[committed ? 2 : 3] += Math.max(end - start - resident - swapped, 0);
}
