// The words of the language, for an editor to complete.
import { Kernel, SystemError } from "../kernel/mod.ts";
import { LIBC_NAMES } from "../libc/mod.ts";
import { CALL_NAMES, signatureOf } from "./syntax/calls.ts";
import { constantNames } from "./syntax/constants.ts";
import { MACHINE_OPTIONS } from "./syntax/syntax.ts";

export interface Vocabulary {
  statements: { name: string; usage: string }[];
  calls: { name: string; usage: string }[];
  constants: string[];
  /** `NAME` stands for a process, and `GROUP` for a cgroup. */
  paths: string[];
  machineOptions: string[];
  spawnOptions: string[];
  libcs: string[];
}

const STATEMENTS = [
  "machine ram=1G swap=0 cpus=1",
  "spawn NAME [uid=1000] [cgroup=a/b] [libc=glibc] [VARIABLE=value]",
  "repeat N [as i] {",
  "echo VALUE > PATH",
  "sysctl vm.NAME[=VALUE]",
  "cat PATH",
  "grep PATTERN PATH",
  "head [-n N] PATH",
  "tail [-n N] PATH",
  "wc -l PATH",
  "mkdir [-p] PATH",
  "rmdir PATH",
  "rm [-f] PATH",
  "mount -t tmpfs [-o size=64M] tmpfs PATH",
  "umount PATH",
  "file PATH SIZE",
  "sync",
  "kill NAME",
  "heap NAME",
  "stats",
  "files",
  "dmesg",
];

export function vocabulary(): Vocabulary {
  return {
    statements: STATEMENTS.map((usage) => ({ name: usage.split(" ")[0], usage })),
    calls: CALL_NAMES.map((name) => ({ name, usage: signatureOf(name)!.usage })),
    constants: constantNames(),
    paths: paths(),
    machineOptions: [...MACHINE_OPTIONS],
    spawnOptions: ["uid", "cgroup", "libc", "memlock"],
    libcs: [...LIBC_NAMES],
  };
}

/** Asks a machine, which lists what a folder holds when it is read, so that no list here can go stale. */
function paths(): string[] {
  const kernel = new Kernel();
  const { pid } = kernel.spawn();
  kernel.mkdir("/sys/fs/cgroup/GROUP");
  const within = (folder: string): string[] => {
    try {
      kernel.readFile(folder.replace("NAME", String(pid)));
    } catch (error) {
      if (!(error instanceof SystemError)) throw error;
      const names = /it holds (.*) \(EISDIR/.exec(error.message)?.[1].split(", ");
      if (names) return names.filter((name) => !name.includes(" ")).flatMap((name) => within(`${folder}/${name}`));
    }
    return [folder];
  };
  return [...["/proc", "/proc/NAME", "/sys"].flatMap(within), "/dev/shm/", "/data/", "/mnt"];
}
