// Finds scenario files, and replaces one without ever leaving it half written.
import {
  chmodSync,
  closeSync,
  fsyncSync,
  openSync,
  readdirSync,
  realpathSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
} from "node:fs";
import { join } from "node:path";
import process from "node:process";
import { CliError, withFile } from "../errors.ts";

/** Each file named, and the `.mem` files within each folder, in order and once each. */
export function findScenarios(operands: string[]): string[] {
  const paths = operands.flatMap((path) => {
    if (path === "-" || !withFile("read", path, () => statSync(path)).isDirectory()) return [path];
    const found = scenariosWithin(path);
    if (found.length === 0) throw new CliError(`there are no .mem files in ${path}`);
    return found;
  });
  return [...new Set(paths)];
}

/** Links to folders are not followed, as they may form a loop. */
function scenariosWithin(folder: string): string[] {
  const entries = withFile("read", folder, () => readdirSync(folder, { withFileTypes: true }));
  return entries.sort((a, b) => a.name < b.name ? -1 : 1).flatMap((entry) => {
    const path = join(folder, entry.name);
    if (entry.name.startsWith(".") || entry.name === "node_modules") return [];
    if (entry.isDirectory()) return scenariosWithin(path);
    return /\.mem$/i.test(entry.name) ? [path] : [];
  });
}

/** Renaming would get round a file that is read-only. */
export function requireWritable(path: string): void {
  closeSync(openSync(path, "r+"));
}

/** Where a file's new contents wait until they are whole. */
export function temporaryFor(path: string): string {
  return `${path}.${process.pid}.tmp`;
}

/** Writes beside the file and then renames. A link stays a link, and the permissions stay as they were. */
export function replaceFile(path: string, bytes: Uint8Array): void {
  withFile("write", path, () => {
    const target = realpathSync(path);
    const status = statSync(target);
    if (!status.isFile()) throw new CliError(`cannot write ${path}: it is not a regular file`);
    requireWritable(target);
    const temporary = temporaryFor(target);
    const descriptor = openSync(temporary, "wx", 0o600);
    try {
      try {
        writeFileSync(descriptor, bytes);
        fsyncSync(descriptor);
      } finally {
        closeSync(descriptor);
      }
      chmodSync(temporary, status.mode & 0o777);
      renameSync(temporary, target);
    } catch (error) {
      rmSync(temporary, { force: true });
      throw error;
    }
  });
}
