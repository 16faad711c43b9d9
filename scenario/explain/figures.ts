// Sizes and places, for people to read.
import { hex, KiB } from "../../kernel/base/units.ts";
import type { Region } from "../../kernel/mod.ts";

const UNITS = ["KiB", "MiB", "GiB", "TiB", "PiB", "EiB"];

/** A size for people to read: exact when it is whole, or else to about four digits. */
export function amount(bytes: number): string {
  if (Math.abs(bytes) < KiB) return `${bytes} byte${bytes === 1 ? "" : "s"}`;
  let value = bytes / KiB;
  let unit = 0;
  for (; Math.abs(value) >= KiB && unit < UNITS.length - 1; unit++) value /= KiB;
  const parts = Math.abs(value) < 100 ? 100 : 10;
  return `${Math.sign(value) * Math.round(Math.abs(value) * parts) / parts} ${UNITS[unit]}`;
}

/** An exact size, in the unit of /proc and ulimit. */
export function kilobytes(bytes: number): string {
  const count = Math.ceil(bytes / KiB);
  return `${Number.isSafeInteger(count) ? count : BigInt(count)} kB`;
}

/** Exact, and readable too where that says more. */
export function figure(bytes: number): string {
  if (bytes % KiB !== 0 && bytes < 2 ** 20) return `${bytes} byte${bytes === 1 ? "" : "s"}`;
  return bytes < 2 ** 20 ? kilobytes(bytes) : `${kilobytes(bytes)} (${amount(bytes)})`;
}

export function describeRegion({ start, end, permissions, name }: Region): string {
  return `${name || "the mapping"} ${hex(start)}-${hex(end)} (${permissions})`;
}

/** `a, b and c`. */
export function listed(items: string[]): string {
  return items.length > 1 ? `${items.slice(0, -1).join(", ")} and ${items.at(-1)}` : items.join("");
}
