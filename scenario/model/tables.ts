// The output of the statements `stats` and `files`.
import type { Kernel } from "../../kernel/mod.ts";
import { kilobytes } from "../explain/figures.ts";
import { printable } from "../text/printable.ts";

export function cgroupTable(kernel: Kernel): string[] {
  const rows = kernel.cgroups().filter(({ path }) => path !== "/").map((group) => {
    const { path, current, max, workingSet, anonymous, file, shmem, swap } = group;
    return row(path, [current, max, workingSet, anonymous, file - shmem, shmem, swap]);
  });
  return aligned(["cgroup", "current", "max", "working-set", "anon", "cache", "shmem", "swap"], rows);
}

export function fileTable(kernel: Kernel): string[] {
  const rows = kernel.files().map(({ path, deleted, kind, size, resident, dirty, swapped }) => [
    ...row(deleted ? `${path} (deleted)` : path, [size, resident, dirty, swapped]),
    kind,
  ]);
  return aligned(["file", "size", "resident", "dirty", "swapped", "on"], rows);
}

function row(name: string, sizes: number[]): string[] {
  return [printable(name), ...sizes.map((bytes) => bytes === Infinity ? "max" : kilobytes(bytes))];
}

/** A long name pushes its own row aside, and not all the others. */
function aligned(heading: string[], rows: string[][]): string[] {
  const widths = heading.map((title, i) =>
    Math.min(40, rows.reduce((most, row) => Math.max(most, row[i].length), title.length))
  );
  return [heading, ...rows].map((row) =>
    row.map((cell, i) => i === 0 ? cell.padEnd(widths[0]) : cell.padStart(widths[i])).join("  ")
  );
}
