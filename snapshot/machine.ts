// Reads the machine's own figures and settings.
import { MiB, PAGE_SIZE, TiB } from "../kernel/base/units.ts";
import type { Usage } from "./cgroups.ts";
import { kilobyteFields, type MachineFiles, SnapshotError, sum, wholeNumber } from "./files.ts";

/** Sizes are in the model's pages. */
export interface Machine {
  release: string | null;
  ram: number;
  swap: number;
  swapUsed: number;
  cpus: number;
  /** The RAM that is neither free nor a cache that the kernel can drop. */
  held: number;
  committed: number;
  usage: Usage | undefined;
  /** Files of `/proc/sys/vm`, by name. */
  settings: Map<string, number>;
}

/** Each with the values that Linux takes. */
const SETTINGS: Record<string, number> = {
  min_free_kbytes: 2 ** 31 - 1,
  swappiness: 200,
  overcommit_ratio: 2 ** 31 - 1,
  overcommit_kbytes: 2 ** 50,
  admin_reserve_kbytes: 2 ** 50,
  user_reserve_kbytes: 2 ** 50,
  overcommit_memory: 2,
  oom_kill_allocating_task: 2 ** 31 - 1,
  panic_on_oom: 2,
};

export function readMachine(files: MachineFiles): Machine {
  const text = files.read("/proc/meminfo");
  if (text === null) throw new SnapshotError("/proc/meminfo cannot be read");
  const info = kilobyteFields(text);
  const { MemTotal: ram, SwapTotal: swap = 0, MemFree: free, Shmem: shmem = 0, AnonPages: anonymous } = info;
  if (ram === undefined) throw new SnapshotError("/proc/meminfo has no MemTotal line");
  if (ram * PAGE_SIZE < 8 * MiB || Math.max(ram, swap) * PAGE_SIZE > 1024 * TiB) {
    throw new SnapshotError("the model's machines have from 8 MiB to 1,024 TiB");
  }
  const hasLists = info["Inactive(file)"] !== undefined;
  const cache = hasLists
    ? sum([info["Active(file)"], info["Inactive(file)"]])
    : sum([info.Cached, info.Buffers]) - shmem;
  // Pages in the swap cache are in RAM and in swap at once. Those that nothing maps are as good as free RAM, and the
  // others as good as free swap.
  const { SwapCached: twice = 0 } = info;
  const onLists = sum([info["Active(anon)"], info["Inactive(anon)"]]);
  const unmapped = Math.max(0, Math.min(twice, onLists - (anonymous ?? onLists) - shmem));
  const spare = hasLists || info.MemAvailable === undefined
    ? sum([free ?? ram, cache, unmapped, info.KReclaimable ?? info.SReclaimable])
    : info.MemAvailable;
  return {
    release: files.read("/proc/sys/kernel/osrelease")?.trim() ||
      /^Linux version (\S+)/.exec(files.read("/proc/version") ?? "")?.[1] || null,
    ram,
    swap,
    swapUsed: Math.max(0, swap - (info.SwapFree ?? swap) - (twice - unmapped)),
    cpus: Math.min(
      8192,
      (files.read("/proc/stat")?.match(/^cpu\d/gm) ?? files.read("/proc/cpuinfo")?.match(/^processor\b/gm))?.length ??
        1,
    ),
    held: ram - spare,
    committed: info.Committed_AS ?? 0,
    usage: anonymous === undefined ? undefined : { anonymous, shmem, cache, kernel: 0 },
    settings: readSettings(files, info),
  };
}

function readSettings(
  files: MachineFiles,
  { Hugetlb, CommitLimit, SwapTotal = 0 }: ReturnType<typeof kilobyteFields>,
): Map<string, number> {
  const settings = new Map<string, number>();
  for (const [name, most] of Object.entries(SETTINGS)) {
    const value = wholeNumber(files.read(`/proc/sys/vm/${name}`));
    if (value !== undefined && value >= 0 && value <= most) settings.set(name, value);
  }
  // The ratio leaves out the pool of huge pages, which the model does not have.
  if (Hugetlb && CommitLimit) settings.set("overcommit_kbytes", (CommitLimit - SwapTotal) * 4);
  // Writing either of these two clears the other.
  settings.delete(settings.get("overcommit_kbytes") ? "overcommit_ratio" : "overcommit_kbytes");
  return settings;
}
