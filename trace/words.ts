// Figures and lists, as the reports write them.
import { withCommas as wholeWithCommas } from "../scenario/syntax/limits.ts";

export function withCommas(count: number): string {
  return wholeWithCommas(Math.round(count));
}

export function mebibytes(bytes: number): string {
  return `${(bytes / 2 ** 20).toFixed(1)} MiB`;
}

export function counted(count: number, one: string, many = one + "s"): string {
  return `${withCommas(count)} ${count === 1 ? one : many}`;
}

export function percent(part: number, whole: number): string {
  return `${whole === 0 ? 0 : Math.round(100 * part / whole)}%`;
}

/** Up to four different names, and a count of the others. */
export function listed(names: Iterable<string>): string {
  const all = [...new Set(names)];
  const shown = all.length > 5 ? [...all.slice(0, 4), `${all.length - 4} others`] : all;
  return shown.length < 2 ? shown.join("") : `${shown.slice(0, -1).join(", ")} and ${shown.at(-1)}`;
}

/** Variables as a shell takes them before a command. */
export function assignments(env: Record<string, string>): string {
  return Object.entries(env).map(([name, value]) => `${name}=${value}`).join(" ");
}
