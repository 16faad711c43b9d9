// Finds scenario files.
import { readdirSync, statSync } from "node:fs";
import { join } from "node:path";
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
