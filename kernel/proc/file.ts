import { EINVAL } from "../base/errno.ts";
import { SystemError } from "../base/errors.ts";

/** A file about a `Subject`: the machine, a process or a cgroup. A write that throws has changed nothing, but to
 * `memory.reclaim`.
 */
export interface VirtualFile<Subject> {
  read(subject: Subject): string;
  write?(subject: Subject, text: string): void;
}

export type VirtualFolder<Subject> = Record<string, VirtualFile<Subject>>;

export function invalid(text: string, wanted: string, errno: number = EINVAL): SystemError {
  return new SystemError(errno, `it takes ${wanted}, not ${JSON.stringify(text.trim().slice(0, 40))}`);
}

export function lines(rows: (string | number)[]): string {
  return rows.map((row) => `${row}\n`).join("");
}

/** A line as `/proc/meminfo` and `smaps` have them. */
export function kilobyteLine(name: string, pages: number | bigint): string {
  return `${name}:`.padEnd(16) + `${typeof pages === "bigint" ? pages * 4n : Math.floor(pages * 4)}`.padStart(8) +
    " kB";
}
