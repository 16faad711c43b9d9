/** The values behind `/proc/sys/vm`, and one more. */
export interface Settings {
  overcommitMemory: number;
  overcommitRatio: number;
  overcommitKbytes: number;
  adminReserveKbytes: number;
  userReserveKbytes: number;
  minFreeKbytes: number;
  /** What was last written to it, which Linux does not go below by itself. */
  chosenMinFreeKbytes: number;
  /** One for each zone, from the lowest. It is replaced, never changed. */
  lowmemReserveRatio: readonly number[];
  maxMapCount: number;
  mmapMinAddr: number;
  oomKillAllocatingTask: number;
  oomDumpTasks: number;
  panicOnOom: number;
  swappiness: number;
  /** `/sys/kernel/mm/transparent_hugepage/enabled`. */
  hugePages: "always" | "madvise" | "never";
}

export function bootSettings(minFreeKbytes: number, freeKbytes: number): Settings {
  const reserve = Math.floor(freeKbytes / 32);
  return {
    overcommitMemory: 0,
    overcommitRatio: 50,
    overcommitKbytes: 0,
    adminReserveKbytes: Math.min(reserve, 8192),
    userReserveKbytes: Math.min(reserve, 131072),
    minFreeKbytes,
    chosenMinFreeKbytes: 0,
    lowmemReserveRatio: [256, 256, 32, 0, 0],
    maxMapCount: 65530,
    mmapMinAddr: 65536,
    oomKillAllocatingTask: 0,
    oomDumpTasks: 1,
    panicOnOom: 0,
    swappiness: 60,
    hugePages: "never",
  };
}
