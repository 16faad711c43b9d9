// Real Linux as a back end of the scenario runner.
import { constants } from "node:fs";
import {
  type Backend,
  Failure,
  type FileCommand,
  type Machine,
  type News,
  type SpawnRequest,
  type Thread,
  type Tolerances,
} from "../../scenario/run/backend.ts";
import { Mistake } from "../../scenario/syntax/errors.ts";
import { Guest, sleep } from "./guest.ts";
import { type Image, KERNEL_RELEASE } from "./image.ts";
import { LIBRARIES } from "./libraries.ts";
import { errnoName, Processes, signalName } from "./processes.ts";
import { SetupError } from "./setup.ts";
import { Worker } from "./worker.ts";

/** As in init.c. */
const MAX_VARIABLES = 255;
/** The kernel goes on freeing what it needed for booting for a moment after init starts. */
const BOOT_SETTLING_MS = 1000;
/** Small changes reach memory.stat only when the kernel sums them, every two seconds. */
const STATISTICS_SETTLING_MS = 2200;
/** Which is the swap area and which the disk depends on which answers first. */
const DRIVES = ["/dev/nvme0n1", "/dev/nvme1n1"];
const HUGE_PAGES = "/sys/kernel/mm/transparent_hugepage";

const SETTINGS = {
  "/sys/fs/cgroup/cgroup.subtree_control": "+memory",
  // Keeps MemFree steady.
  "/proc/sys/vm/percpu_pagelist_high_fraction": "100000",
  "/proc/sys/kernel/printk_ratelimit": "0",
  "/proc/sys/debug/exception-trace": "0",
  // khugepaged works by the clock, so it is given nothing to do.
  [`${HUGE_PAGES}/khugepaged/scan_sleep_millisecs`]: "4000000000",
  [`${HUGE_PAGES}/khugepaged/max_ptes_none`]: "0",
  [`${HUGE_PAGES}/shrink_underused`]: "0",
};

export class LinuxBackend implements Backend {
  readonly tolerances: Tolerances | undefined;
  readonly #image: Image;
  // Both are set by `boot`.
  #guest!: Guest;
  #processes!: Processes;

  constructor(image: Image, tolerances: Tolerances | undefined) {
    this.#image = image;
    this.tolerances = tolerances;
  }

  boot(machine: Machine): string {
    const guest = this.#guest = new Guest(this.#image, machine);
    this.#processes = new Processes(guest);
    const release = guest.read("/proc/sys/kernel/osrelease").trim();
    if (!release.startsWith(KERNEL_RELEASE + ".")) {
      throw new SetupError(`${this.#image.kernel} is Linux ${release}, but recordings are of ${KERNEL_RELEASE}`);
    }
    if (machine.swap > 0 && !DRIVES.some((drive) => guest.ask("swapon", [drive]).status === 0)) {
      throw new Mistake("the guest cannot use a swap area of this size");
    }
    if (this.#image.hasDisk && !DRIVES.some((drive) => guest.ask("mount", [drive, "/data", "ext4"]).status === 0)) {
      throw new SetupError(`${this.#image.kernel} cannot mount ext4 from an NVMe drive`);
    }
    this.mkdir("/dev/shm");
    this.changeFiles({ kind: "mount", path: "/dev/shm", size: undefined });
    for (const [path, value] of Object.entries(SETTINGS)) guest.write(path, value);
    sleep(BOOT_SETTLING_MS);
    guest.write("/proc/sys/vm/compact_memory", "1"); // empties the per-processor lists of free pages
    const meminfo = this.readFile("/proc/meminfo") as string;
    guest.ask("log");
    const kB = (field: string): number => Number(new RegExp(`${field}:\\s+(\\d+)`).exec(meminfo)![1]);
    return `machine ram=${kB("MemTotal")}K swap=${kB("SwapTotal")}K cpus=${machine.cpus} ` +
      `used=${kB("MemTotal") - kB("MemFree")}K committed=${kB("Committed_AS")}K` +
      (machine.ignoreRlimitData ? " ignore_rlimit_data=1" : "");
  }

  close(): void {
    this.#guest?.close();
  }

  spawn({ name, uid, cgroup, allocator, memlock, env }: SpawnRequest): Thread | Failure {
    if (memlock !== undefined) {
      throw new Mistake("memlock= cannot be recorded; with uid=0 a process may lock any amount");
    }
    const library = this.#image.libraries.find((name) => name === allocator);
    if (!library) throw new Mistake(`libc=${allocator} cannot be recorded; try ${Object.keys(LIBRARIES).join(", ")}`);
    if (env.size > MAX_VARIABLES) throw new Mistake(`the guest takes at most ${MAX_VARIABLES} environment variables`);
    const channel = this.#processes.freeChannel();
    const procs = cgroup && `/sys/fs/cgroup/${cgroup}/cgroup.procs`;
    const words = [LIBRARIES[library].program, procs, ...[...env].map((entry) => entry.join("="))];
    const { status, data } = this.#guest.ask("spawn", words, channel, uid);
    if (status !== 0) return failure(status)!;
    const worker = new Worker(this.#processes, this.#processes.add(data.readInt32LE(0), name, library), channel, true);
    // A child that could not become the worker exits with the errno.
    const ending = worker.process.status ?? 0;
    return signalName(ending) ? worker : failure(ending >> 8) ?? worker;
  }

  readFile(path: string): string | Failure {
    if (path.endsWith("/memory.stat") && !this.tolerances) sleep(STATISTICS_SETTLING_MS);
    this.#guest.write("/proc/sys/vm/stat_refresh", "1");
    const { status, data } = this.#guest.ask("read", [path]);
    return failure(status) ?? data.toString();
  }

  writeFile(path: string, text: string, how = { appends: false, endsLine: true }): Failure | undefined {
    if (/^\/(proc|sys)\//.test(path)) return failure(this.#guest.write(path, text));
    const flags = constants.O_CREAT | (how.appends ? constants.O_APPEND : constants.O_TRUNC);
    return failure(this.#guest.ask("write", [path, how.endsLine ? text + "\n" : text], 0, flags).status);
  }

  mkdir(path: string): Failure | undefined {
    return failure(this.#guest.ask("mkdir", [path]).status);
  }

  changeFiles(command: FileCommand): Failure | undefined {
    return failure(this.#guest.ask(command.kind, operandsOf(command)).status);
  }

  dmesg(): string[] {
    return [...this.#processes.log];
  }

  takeNews(): News | undefined {
    const output = this.#processes?.takeOutput() ?? [];
    return output.length > 0 ? { output, why: [], trace: [] } : undefined;
  }
}

function operandsOf(command: FileCommand): string[] {
  switch (command.kind) {
    case "sync":
      return [];
    case "mount":
      return [
        command.remounts ? "remount" : "tmpfs",
        command.path,
        "tmpfs",
        command.size === undefined ? "" : `size=${command.size}`,
      ];
    case "file":
      return [command.path, String(command.size)];
    default:
      return [command.path];
  }
}

function failure(errno: number): Failure | undefined {
  return errno === 0 ? undefined : new Failure(errnoName(errno));
}
