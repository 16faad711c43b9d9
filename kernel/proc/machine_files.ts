// /proc/meminfo and /proc/sys/vm.
import type { Settings } from "../mm/settings.ts";
import type { Machine } from "../tasks/machine.ts";
import { type File, type Folder, kilobyteLine, lines } from "./file.ts";
import { parseSysctl } from "./numbers.ts";

const INT_MAX = 2 ** 31 - 1;
const INT_MIN = -(2 ** 31);
const LONG_MAX = Number.MAX_SAFE_INTEGER;

/** `excludes` is a setting that a write to this one clears. */
function sysctl(key: keyof Settings, min: number, max: number, excludes?: keyof Settings): File<Machine> {
  return {
    read: ({ settings }) => lines([settings[key]]),
    write(machine, text): void {
      machine.settings[key] = parseSysctl(text, min, max);
      if (excludes !== undefined) machine.settings[excludes] = 0;
      machine.applySettings();
    },
  };
}

export const SYSCTLS: Folder<Machine> = {
  admin_reserve_kbytes: sysctl("adminReserveKbytes", 0, LONG_MAX),
  max_map_count: sysctl("maxMapCount", 0, INT_MAX),
  min_free_kbytes: sysctl("minFreeKbytes", 0, INT_MAX),
  mmap_min_addr: sysctl("mmapMinAddr", 0, LONG_MAX),
  oom_dump_tasks: sysctl("oomDumpTasks", INT_MIN, INT_MAX),
  oom_kill_allocating_task: sysctl("oomKillAllocatingTask", INT_MIN, INT_MAX),
  overcommit_kbytes: sysctl("overcommitKbytes", 0, LONG_MAX, "overcommitRatio"),
  overcommit_memory: sysctl("overcommitMemory", 0, 2),
  overcommit_ratio: sysctl("overcommitRatio", INT_MIN, INT_MAX, "overcommitKbytes"),
  panic_on_oom: sysctl("panicOnOom", 0, 2),
  swappiness: sysctl("swappiness", 0, 200),
  user_reserve_kbytes: sysctl("userReserveKbytes", 0, LONG_MAX),
};

export const MACHINE_FILES: Folder<Machine> = {
  meminfo: {
    read(machine): string {
      const { frames, root } = machine;
      const fields = {
        MemTotal: machine.ram,
        MemFree: machine.free,
        MemAvailable: machine.available,
        SwapTotal: machine.swap,
        SwapFree: root.swapRoom(),
        AnonPages: frames.anonymous,
        Shmem: frames.shared,
        PageTables: frames.tables,
        CommitLimit: machine.exactCommitLimit,
        Committed_AS: machine.committed,
      };
      return lines(Object.entries(fields).map(([name, pages]) => kilobyteLine(name, pages)));
    },
  },
};
