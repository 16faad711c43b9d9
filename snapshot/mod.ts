/**
 * Writes a scenario of a real Linux machine from its `/proc` and cgroup files, to ask who would die if something grew.
 *
 * ```ts
 * import assert from "node:assert/strict";
 * import { runScenario } from "../scenario/mod.ts";
 * import { takeSnapshot } from "./mod.ts";
 *
 * const copy: Record<string, string> = {
 *   "/proc/meminfo": "MemTotal: 1048576 kB\nMemAvailable: 300000 kB",
 *   "/proc/7/status": "Name: db\nVmRSS: 600000 kB",
 *   "/proc/9/status": "Name: web\nVmRSS: 50000 kB",
 * };
 * const { scenario } = takeSnapshot({
 *   read: (path) => copy[path] ?? null,
 *   folders: (path) => path === "/proc" ? ["7", "9"] : null,
 * });
 * const { incidents } = runScenario(scenario + "web_9: p = malloc(400M)\nweb_9: touch(p, 400M)");
 * assert.deepEqual(incidents[0].killed, ["db_7"]);
 * ```
 *
 * @module
 */
import { knownOptions } from "../kernel/base/arguments.ts";
import { descendants, type Group, readCgroups } from "./cgroups.ts";
import type { MachineFiles } from "./files.ts";
import { type Machine, readMachine } from "./machine.ts";
import { findNotes } from "./notes.ts";
import { readProcesses } from "./processes.ts";
import { fitToModel } from "./rehearsal.ts";
import { writeScript } from "./script.ts";

export { type MachineFiles, SnapshotError } from "./files.ts";

/** The options of `takeSnapshot`. */
export interface SnapshotOptions {
  /** The pid of a process to leave out as if it had ended, such as the one that takes the snapshot. */
  without?: number;
}

/** What `takeSnapshot` returns. */
export interface Snapshot {
  /** The text of the scenario. Nothing is refused or killed in it. */
  scenario: string;
  /** Sentences on what could not be seen or rebuilt. The scenario starts with them too. */
  notes: string[];
}

/** Only reads. Throws `SnapshotError` if there is no usable `/proc/meminfo`, or the model cannot hold the machine. */
export function takeSnapshot(files: MachineFiles, options: SnapshotOptions = {}): Snapshot {
  if (typeof files?.read !== "function" || typeof files.folders !== "function") {
    throw new TypeError("takeSnapshot takes an object with the functions read and folders");
  }
  knownOptions(options, "takeSnapshot", ["without"]);
  const machine = readMachine(files);
  const census = readProcesses(files);
  const { root, notes: cgroupNotes } = readCgroups(files, census.processes);
  root.usage = machine.usage;
  leaveOut(options.without, root, machine);

  const { plan, rest, oomScores, ownShare } = fitToModel(machine, root);
  const notes = [...cgroupNotes, ...findNotes(machine, census, plan, oomScores, ownShare)];
  const linux = machine.release ? ` with Linux ${machine.release}` : "";
  const introduction = `A snapshot of a machine${linux}. Each process is named after the real one and its pid, and ` +
    "has its size and oom_score_adj. The machine's used= is the kernel and whatever else was not seen.";
  return { scenario: writeScript(machine, root, plan, rest, [introduction, ...notes]), notes };
}

function leaveOut(pid: number | undefined, root: Group, machine: Machine): void {
  const home = descendants(root).find((group) => group.members.some((member) => member.pid === pid));
  if (!home) return;
  const [{ anonymous, pageTables }] = home.members.splice(home.members.findIndex((member) => member.pid === pid), 1);
  machine.held -= anonymous + pageTables;
  for (let group: Group | null = home; group; group = group.parent) {
    if (group.usage) group.usage.anonymous = Math.max(0, group.usage.anonymous - anonymous);
  }
}
