// Helps to write a scenario that stands for a real machine.
import { printable } from "./printable.ts";

const COMMENT_WIDTH = 98;

/** A real process's name in a scenario, such as `java_6576`. */
export function processName({ name, pid }: { name: string; pid: number }): string {
  return `${identifier(name).slice(0, 32)}_${pid}`;
}

export function identifier(text: string): string {
  const word = text.replace(/\W+/g, "_").replace(/^_+|_+$/g, "");
  return /^[A-Za-z]/.test(word) ? word : `p${word}`;
}

/** A number of the model's pages as a size, such as `12K` or `3M`. */
export function pagesAsSize(pages: number): string {
  return pages % 256 === 0 ? `${pages / 256}M` : `${pages * 4}K`;
}

/** Any text as lines of a comment. */
export function comment(text: string): string[] {
  return wrap(printable(text), COMMENT_WIDTH).map((line) => `# ${line}`);
}

/** Groups of lines as a text, with an empty line between those that are not empty themselves. */
export function joinSections(sections: string[][]): string {
  return sections.filter((lines) => lines.length > 0).map((lines) => lines.join("\n") + "\n").join("\n");
}

/** Breaks at spaces, but never between a name and its pid, or a number and its unit. */
export function wrap(text: string, width: number): string[] {
  const lines: string[] = [];
  for (const word of text === "" ? [] : text.split(/ (?!\(\d+\)|[KMGTP]iB|kB)/)) {
    if (lines.length > 0 && lines.at(-1)!.length + 1 + word.length <= width) lines[lines.length - 1] += " " + word;
    else lines.push(word);
  }
  return lines;
}
