import { printable } from "../../scenario/text/printable.ts";

const LONGEST_LINE = 400;
const LONGEST_NAME = 64;

/** A line of a user's text, cut to a length that the page can afford, with its control characters spelled out. */
export function shortLine(text: string, limit: number = LONGEST_LINE): string {
  const shown = printable(text.slice(0, limit + 1));
  return shown.length > limit ? shown.slice(0, limit - 1).replace(/[\ud800-\udbff]$/, "") + "…" : shown;
}

export function shortName(name: string): string {
  return shortLine(name, LONGEST_NAME);
}

/** Such as `1,024 lines`. */
export function counted(count: number, thing: string): string {
  return `${String(count).replace(/\B(?=(\d{3})+$)/g, ",")} ${thing}${count === 1 ? "" : "s"}`;
}
