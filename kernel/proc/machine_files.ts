// /proc/meminfo, /proc/sys/vm and the setting for transparent huge pages.
import { EACCES } from "../base/errno.ts";
import { SystemError } from "../base/errors.ts";
import { PAGE_SIZE } from "../base/units.ts";
import { DEFAULT_IMAGE } from "../mm/default_image.ts";
import type { Settings } from "../mm/settings.ts";
import type { Machine } from "../tasks/machine.ts";
import { invalid, kilobyteLine, lines, type VirtualFile, type VirtualFolder } from "./file.ts";
import { parseSysctl } from "./numbers.ts";

const INT_MAX = 2 ** 31 - 1;
const INT_MIN = -(2 ** 31);
const LONG_MAX = Number.MAX_SAFE_INTEGER;

/** The C library's and the loader's files are cached too. They take no RAM of their own here, but are a part of `used`. */
const IMAGE_FILE_PAGES = DEFAULT_IMAGE.segments.reduce(
  (sum, { inode, size }) => inode ? sum + size / PAGE_SIZE : sum,
  0,
);

type Sysctl = Exclude<keyof Settings, "hugePages" | "lowmemReserveRatio">;

/** `excludes` is a setting that a write to this one clears. */
function sysctl(key: Sysctl, min: number, max: number, excludes?: Sysctl): VirtualFile<Machine> {
  return {
    read: ({ settings }) => lines([settings[key]]),
    write(machine, text): void {
      machine.settings[key] = parseSysctl(text, min, max);
      if (key === "minFreeKbytes") machine.settings.chosenMinFreeKbytes = machine.settings[key];
      if (excludes !== undefined) machine.settings[excludes] = 0;
      machine.applySettings();
    },
  };
}

export const SYSCTLS: VirtualFolder<Machine> = {
  admin_reserve_kbytes: sysctl("adminReserveKbytes", 0, LONG_MAX),
  drop_caches: {
    read(): never {
      throw new SystemError(EACCES, "it can only be written");
    },
    write({ tree }, text): void {
      const dropsPages = parseSysctl(text, 1, 4) & 1;
      for (const file of dropsPages ? tree.files : []) file.dropCleanPages();
    },
  },
  lowmem_reserve_ratio: {
    read: ({ settings }) => lines([settings.lowmemReserveRatio.join("\t")]),
    write(machine, text): void {
      const words = text.trim().split(/\s+/);
      machine.settings.lowmemReserveRatio = machine.settings.lowmemReserveRatio
        .map((ratio, zone) => zone < words.length ? Math.max(0, parseSysctl(words[zone], INT_MIN, INT_MAX)) : ratio);
      machine.applySettings();
    },
  },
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

export const MACHINE_FILES: VirtualFolder<Machine> = {
  meminfo: {
    read(machine): string {
      const { root, root: { held } } = machine;
      const fields = {
        MemTotal: machine.ram,
        MemFree: machine.free,
        MemAvailable: machine.available,
        Cached: held.cache + held.shmem + Math.min(machine.usedByOthers, IMAGE_FILE_PAGES),
        "Active(file)": held.activeCache,
        "Inactive(file)": held.inactiveFile,
        Unevictable: held.locked,
        Mlocked: held.locked,
        SwapTotal: machine.swap,
        SwapFree: root.swapRoom(),
        Dirty: held.dirty,
        AnonPages: held.anonymous,
        Mapped: held.mapped,
        Shmem: held.shmem,
        PageTables: held.tables,
        CommitLimit: machine.exactCommitLimit,
        Committed_AS: machine.committed,
        AnonHugePages: held.huge,
      };
      return lines(Object.entries(fields).map(([name, pages]) => kilobyteLine(name, pages)));
    },
  },
};

const HUGE_PAGE_MODES = ["always", "madvise", "never"] as const;

export const HUGE_PAGE_FILES: VirtualFolder<Machine> = {
  enabled: {
    read: ({ settings }) =>
      lines([HUGE_PAGE_MODES.map((mode) => mode === settings.hugePages ? `[${mode}]` : mode).join(" ")]),
    write(machine, text): void {
      const mode = HUGE_PAGE_MODES.find((each) => each === text.trimEnd());
      if (mode === undefined) throw invalid(text, "always, madvise or never");
      machine.setHugePages(mode);
    },
  },
};
