// Which figures a real kernel does not repeat from run to run, and by how much they vary.
import type { Tolerances } from "../../scenario/run/backend.ts";

/** The names of fields or files, and their slack: a constant plus a share of the figure. */
const SLACK: [names: RegExp, constant: number, share: number][] = [
  [/^(RssAnon|RssShmem|Anonymous)$/, 128, 0.002],
  [/^(VmRSS|VmHWM|RssFile|Rss|Pss)$/, 512, 0.002],
  [/^VmPTE$/, 24, 0.02],
  [/^VmStk$/, 16, 0],
  [/^(AnonPages|Shmem)$/, 1024, 0.002],
  [/^MemFree$/, 4096, 0.005],
  [/^(MemAvailable|VmSwap|SwapFree)$/, 8192, 0.02],
  [/^oom_score$/, 3, 0],
  [/^memory(\.swap)?\.(current|peak)$/, 2 ** 20, 0.01],
  [/^rounds$/, 2, 0.02],
];

export const TOLERANCES: Tolerances = {
  fileLine(path, line) {
    if (/^[\da-f]+-[\da-f]+ /.test(line)) {
      const words = line.trim().split(/\s+/);
      if (words[4] !== "0") words.splice(3, 2, "*", "*"); // a file's device and inode
      return words.join(" ");
    }
    if (/^\d+$/.test(line)) return loosen(path.slice(path.lastIndexOf("/") + 1), line);
    return line.replace(/^(\w+):\s+(\d+)/, (_, name, figure) => `${name}: ${loosen(name, figure)}`);
  },
  stackAddress: () => "*",
  roundsBeforeKill: (rounds) => loosen("rounds", String(rounds)),
};

function loosen(name: string, figure: string): string {
  const slack = SLACK.find(([names]) => names.test(name));
  return slack ? `${figure}~${slack[1] + Math.floor(Number(figure) * slack[2])}` : figure;
}
