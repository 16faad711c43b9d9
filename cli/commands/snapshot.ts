// brkmap snapshot: prints a scenario of a live Linux machine, or of a copy of its files.
import { existsSync, readdirSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import process from "node:process";
import { printable } from "../../scenario/text/printable.ts";
import { type MachineFiles, SnapshotError, takeSnapshot } from "../../snapshot/mod.ts";
import { CliError, errorCode, withFile } from "../errors.ts";
import { parseFlags } from "../flags.ts";
import { stderr, stdout } from "../terminal/output.ts";

export const HELP = `Usage: brkmap snapshot [--proc DIR] [--cgroup DIR]

Prints a scenario of this Linux machine: its RAM, swap, overcommit settings, cgroups and processes. Add a line that
makes a process grow, and run it to learn who would die. It only reads, needs no root, and says what it could not see.

  --proc DIR      Read a copy: of /proc, or of a root that has proc and sys/fs/cgroup
  --cgroup DIR    The copy of /sys/fs/cgroup, if it is not in DIR or beside it`;

const CGROUPS = "/sys/fs/cgroup";
/** Where a copy's cgroup files may be, from its copy of /proc. */
const CGROUP_PLACES = ["sys/fs/cgroup", "cgroup", "../sys/fs/cgroup", "../cgroup"];
/** The kernel's files are far smaller. */
const LARGEST_FILE = 16 * 2 ** 20;

export function main(args: string[]): number {
  const { flags, operands } = parseFlags(args, { proc: "value", cgroup: "value" });
  if (operands.length > 0) throw new CliError(`snapshot takes no file; did you mean --proc ${operands[0]}?`);
  const isLive = flags.proc === undefined;
  if (isLive && process.platform !== "linux") {
    throw new CliError("snapshot reads Linux's /proc: run it on that machine, or give a copy with --proc DIR");
  }
  for (const folder of [flags.proc, flags.cgroup]) if (folder) withFile("read", folder, () => readdirSync(folder));
  const proc = flags.proc === undefined ? "/proc" : findProc(flags.proc);
  const cgroups = flags.cgroup ?? (isLive ? CGROUPS : CGROUP_PLACES.map((place) => join(proc, place)).find(existsSync));
  try {
    const { scenario, notes } = takeSnapshot(filesAt(proc, cgroups), isLive ? { without: process.pid } : {});
    stdout.write(scenario);
    stdout.flush();
    for (const note of notes) stderr.line(`brkmap: note: ${printable(note)}`);
    return 0;
  } catch (error) {
    throw error instanceof SnapshotError ? new CliError(`cannot take a snapshot of ${proc}: ${error.message}`) : error;
  }
}

function findProc(folder: string): string {
  const found = [folder, join(folder, "proc")].find((place) => existsSync(join(place, "meminfo")));
  if (!found) throw new CliError(`${folder} is not a copy of /proc: it has neither meminfo nor proc/meminfo`);
  // Archivers believe the size that /proc gives for each file, which is 0.
  if (withFile("read", found, () => readFileSync(join(found, "meminfo"))).length > 0) return found;
  throw new CliError(
    `${join(found, "meminfo")} is empty: copy the files of /proc with cat, as tar and rsync take them for empty`,
  );
}

function filesAt(proc: string, cgroups: string | undefined): MachineFiles {
  const attempt = <T>(path: string, action: (place: string) => T): T | null => {
    const [folder, prefix] = path.startsWith(CGROUPS) ? [cgroups, CGROUPS] : [proc, "/proc"];
    try {
      return folder === undefined || path.split("/").includes("..") ? null : action(folder + path.slice(prefix.length));
    } catch (error) {
      // Deno guards /proc and /sys even from --allow-read.
      if ((error as Error).name === "NotCapable") {
        throw new CliError("snapshot needs deno run --allow-all to read /proc");
      }
      if (errorCode(error) === "") throw error;
      return null;
    }
  };
  return {
    read: (path) =>
      attempt(path, (place) => {
        const stats = statSync(place);
        return stats.isFile() && stats.size <= LARGEST_FILE ? readFileSync(place, "utf8") : null;
      }),
    folders: (path) =>
      attempt(path, (place) => {
        return readdirSync(place, { withFileTypes: true }).filter((entry) => entry.isDirectory()).map((entry) =>
          entry.name
        );
      }),
  };
}
