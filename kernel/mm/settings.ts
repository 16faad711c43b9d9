/** The values behind `/proc/sys/vm`, and one more. */
export interface Settings {
  overcommitMemory: number;
  overcommitRatio: number;
  overcommitKbytes: number;
  adminReserveKbytes: number;
  userReserveKbytes: number;
  minFreeKbytes: number;
  maxMapCount: number;
  mmapMinAddr: number;
  oomKillAllocatingTask: number;
  oomDumpTasks: number;
  panicOnOom: number;
  swappiness: number;
  /** `/sys/kernel/mm/transparent_hugepage/enabled`. */
  hugePages: "always" | "madvise" | "never";
}

export function bootSettings(ramKbytes: number, freeKbytes: number): Settings {
  const reserve = Math.floor(freeKbytes / 32);
  return {
    overcommitMemory: 0,
    overcommitRatio: 50,
    overcommitKbytes: 0,
    adminReserveKbytes: Math.min(reserve, 8192),
    userReserveKbytes: Math.min(reserve, 131072),
    minFreeKbytes: Math.min(Math.max(Math.floor(Math.sqrt(16 * ramKbytes)), 128), 262144),
    maxMapCount: 65530,
    mmapMinAddr: 65536,
    oomKillAllocatingTask: 0,
    oomDumpTasks: 1,
    panicOnOom: 0,
    swappiness: 60,
    hugePages: "never",
  };
}
