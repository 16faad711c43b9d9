// Which figures a real kernel does not repeat from run to run, and by how much they vary.
import type { Tolerances } from "../../scenario/run/backend.ts";

/** The names of fields or files, and their slack: a constant plus a share of the figure. */
const SLACK: [names: RegExp, constant: number, share: number][] = [
  [/^(RssAnon|RssShmem|Anonymous)$/, 128, 0.002],
  [/^(VmRSS|VmHWM|RssFile|Rss|Pss|ru_maxrss)$/, 512, 0.002],
  [/^VmPTE$/, 24, 0.02],
  [/^VmStk$/, 16, 0],
  [/^(AnonPages|Shmem)$/, 1024, 0.002],
  [/^(Cached|Mapped|Dirty|Mlocked|Unevictable)$/, 4096, 0.01],
  [/^MemFree$/, 4096, 0.005],
  [/^(MemAvailable|VmSwap|SwapFree)$/, 8192, 0.02],
  [/^oom_score$/, 3, 0],
  [/^memory(\.swap)?\.(current|peak)$/, 2 ** 20, 0.01],
  [/^(anon|file|shmem|file_mapped|file_dirty|anon_thp|unevictable|pagetables|(in)?active_(anon|file))$/, 2 ** 20, 0.01],
  [/^(ru_minflt|pgfault)$/, 32, 0.01],
  [/^(ru_majflt|pgmajfault)$/, 2, 0.05],
  [/^rss_pages$/, 128, 0.002],
  [/^rounds$/, 2, 0.02],
];

/** The fields of /proc/PID/stat that are about memory, by their number in proc(5). The rest are about time and place. */
const STAT_FIELDS = new Map([[10, "ru_minflt"], [12, "ru_majflt"], [20, "threads"], [23, "vsize"], [24, "rss_pages"]]);

export const TOLERANCES: Tolerances = {
  fileLine(path, line) {
    if (/^[\da-f]+-[\da-f]+ /.test(line)) {
      const words = line.trim().split(/\s+/);
      if (words[4] !== "0") words.splice(3, 2, "*", "*"); // a file's device and inode
      return words.join(" ");
    }
    if (path.endsWith("/memory.stat")) return line.replace(/\d+$/, (figure) => loosen(line.split(" ")[0], figure));
    if (/^\/proc\/\w+\/stat$/.test(path)) return line.split(" ").map(statField).join(" ");
    if (/^\d+$/.test(line)) return loosen(path.slice(path.lastIndexOf("/") + 1), line);
    return line.replace(/^(\w+):\s+(\d+)/, (_, name, figure) => `${name}: ${loosen(name, figure)}`);
  },
  stackAddress: () => "*",
  usage: (result) => result.replace(/(\w+)=(\d+)/g, (_, name, figure) => `${name}=${loosen(name, figure)}`),
  roundsBeforeKill: (rounds) => loosen("rounds", String(rounds)),
};

function statField(word: string, index: number): string {
  const name = STAT_FIELDS.get(index + 1);
  return name ? loosen(name, word) : index === 1 ? word : "*";
}

function loosen(name: string, figure: string): string {
  const slack = SLACK.find(([names]) => names.test(name));
  return slack ? `${figure}~${slack[1] + Math.floor(Number(figure) * slack[2])}` : figure;
}
