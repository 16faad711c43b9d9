// How a snapshot reaches a machine's files, and the forms that those have.
import { PAGE_SIZE } from "../kernel/base/units.ts";

/** The files of a Linux machine, or of a copy. Paths start with `/proc` or `/sys/fs/cgroup`. */
export interface MachineFiles {
  /** A file's text, or null if it is absent or may not be read. */
  read(path: string): string | null;
  /** The names of the folders in a folder, or null likewise. */
  folders(path: string): string[] | null;
}

/** Why no snapshot can be made, in words for the user. */
export class SnapshotError extends Error {
  /** The name of the class. */
  override readonly name = "SnapshotError";
}

/** Sizes in the model's pages, by name. */
export type Sizes = Partial<Record<string, number>>;

/** The lines of the form `Name: 123 kB`, as in `meminfo` and `status`. */
export function kilobyteFields(text: string): Sizes {
  const fields = [...text.matchAll(/^([\w()]+):\s+(\d{1,15}) kB\s*$/gm)];
  return Object.fromEntries(fields.map(([, name, size]) => [name, toPages(Number(size) * 1024)]));
}

/** The lines of the form `name 123`, in bytes, as in `memory.stat`. */
export function byteFields(text: string): Sizes {
  return Object.fromEntries(
    [...text.matchAll(/^(\w+) (\d{1,20})\s*$/gm)].map(([, name, size]) => [name, toPages(Number(size))]),
  );
}

/** Undefined unless the text is one whole number. */
export function wholeNumber(text: string | null): number | undefined {
  return text !== null && /^\s*-?\d{1,20}\s*$/.test(text) ? Number(text) : undefined;
}

export function toPages(bytes: number): number {
  return Math.floor(bytes / PAGE_SIZE);
}

export function sum(values: (number | undefined)[]): number {
  return values.reduce((total: number, value) => total + (value ?? 0), 0);
}
