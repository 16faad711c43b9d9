// How explanations write processes, counts and sizes.
import { withCommas } from "../../scenario/syntax/limits.ts";

const UNITS = ["KiB", "MiB", "GiB", "TiB", "PiB"];

/** Such as `java (6576)`. */
export function who({ pid, name }: { pid: number | null; name: string }): string {
  return pid === null ? name : `${name} (${pid})`;
}

/** Such as `1 row` or `2 rows`. */
export function counted(count: number, noun: string): string {
  return `${withCommas(count)} ${noun}${count === 1 ? "" : noun.endsWith("s") ? "es" : "s"}`;
}

/** Such as `123 MiB` or `31.2 GiB`. */
export function size(bytes: number): string {
  const unit = Math.max(0, Math.min(UNITS.length - 1, Math.floor(Math.log2(bytes) / 10) - 1));
  const value = bytes / 1024 ** (unit + 1);
  return `${Number(value.toFixed(value < 100 ? 1 : 0))} ${UNITS[unit]}`;
}

/** Such as `96%`. */
export function percent(part: number, whole: number): string {
  return part > 0 && part < whole / 200 ? "under 1%" : `${Math.round(100 * part / whole)}%`;
}

/** Such as `a, b and c`, naming at most `most`. */
export function listed(items: string[], most = 8): string {
  const shown = items.length > most ? [...items.slice(0, most), `${withCommas(items.length - most)} more`] : items;
  return shown.length < 2 ? shown.join("") : `${shown.slice(0, -1).join(", ")} and ${shown.at(-1)}`;
}
