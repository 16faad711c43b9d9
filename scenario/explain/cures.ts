// Changes to a scenario that would avert a failure, and the words for them.
import { KiB, MiB, PAGE_SIZE } from "../../kernel/base/units.ts";
import { quote } from "../syntax/errors.ts";
import { kilobytes, listed } from "./figures.ts";

export interface Cure {
  setting: keyof typeof SETTINGS;
  /** The cgroup or the mount that the setting belongs to. */
  subject?: string;
  /** For RAM and swap, how much more. */
  value: number;
}

/** A line of an explanation, or a cure for what it explains. */
export type Finding = string | Cure;

interface Setting {
  /** The values worth telling apart are multiples of this. It is 0 where there is only one value to try. */
  step: number;
  phrase(value: number, subject: string): string;
  /** Whether it is only a guess until it has been tried. The others follow from the figures of the call. */
  isGuess: boolean;
}

const known = (step: number, phrase: Setting["phrase"]): Setting => ({ step, phrase, isGuess: false });
const guess = (step: number, phrase: Setting["phrase"]): Setting => ({ step, phrase, isGuess: true });
const ulimit = (value: number, flag: string): string => `a limit of ${kilobytes(value)} (ulimit -${flag})`;

export const SETTINGS = {
  "RAM or swap": known(MiB, (value) => `about ${value / MiB} MiB more RAM or swap`),
  "RAM": known(MiB, (value) => `about ${value / MiB} MiB more RAM`),
  "swap": known(MiB, (value) => `about ${value / MiB} MiB more swap`),
  "memory.max": known(MiB, (value) => `a memory.max of about ${value / MiB} MiB`),
  "memory.swap.max": guess(MiB, (value) => `a memory.swap.max of about ${value / MiB} MiB`),
  "RLIMIT_AS": known(PAGE_SIZE, (value) => ulimit(value, "v")),
  "RLIMIT_DATA": known(PAGE_SIZE, (value) => ulimit(value, "d")),
  "RLIMIT_STACK": known(PAGE_SIZE, (value) => ulimit(value, "s")),
  // A process cannot raise this one itself, as it starts at its hard limit.
  "RLIMIT_MEMLOCK": known(
    PAGE_SIZE,
    (value) => ulimit(value, "l") + (value > 8 * MiB ? `, given to spawn as memlock=${value / KiB}K,` : ""),
  ),
  "RLIMIT_NOFILE": guess(1, (value) => `a limit of ${value} (ulimit -n)`),
  "root": guess(0, () => "running as root (uid=0)"),
  "thread stack": known(PAGE_SIZE, (value) => `a stack of ${kilobytes(value)}, from pthread_create,`),
  "max_map_count": known(1, (value) => `a max_map_count of ${value}`),
  "CommitLimit": known(PAGE_SIZE, (value) => `a limit of ${kilobytes(value)} (overcommit_kbytes plus swap)`),
  "overcommit_ratio": known(1, (value) => `an overcommit_ratio of ${value}`),
  "overcommit_memory": known(0, (value) => `vm.overcommit_memory=${value}`),
  "tmpfs size": known(MiB, (value, mount) => `a size of ${value / MiB} MiB for the tmpfs at ${mount}`),
  "small pages": guess(0, () => "transparent_hugepage/enabled set to never"),
  "MALLOC_ARENA_MAX": guess(0, (value) => `MALLOC_ARENA_MAX=${value}`),
  "MALLOC_MMAP_THRESHOLD_": guess(0, (value) => `MALLOC_MMAP_THRESHOLD_=${value}`),
};

const USE_FIT = "'brkmap fit' finds what the whole scenario needs.";

export function sameSetting(a: Cure, b: Cure): boolean {
  return a.setting === b.setting && a.subject === b.subject;
}

/** Changes that are made together, as the subject of a sentence. */
function phraseOf(cures: readonly Cure[]): string {
  // The explanation has named only the cgroup that ran out first.
  const namesGroups = cures.some(({ setting }, i) => setting === "memory.max" && i > 0);
  const text = listed(cures.map(({ setting, value, subject = "" }) => {
    const phrase = SETTINGS[setting].phrase(value, subject);
    return setting === "memory.max" && namesGroups ? `${phrase} for ${subject}` : phrase;
  }));
  return text.replace(/^(an?|about|running)\b/, (word) => word[0].toUpperCase() + word.slice(1));
}

/** For cures that have not been tried, and are known only to be enough for the one call. */
export function adviseOnCall(cures: readonly Cure[]): string[] {
  const lines = cures.filter(({ setting }) => !SETTINGS[setting].isGuess)
    .map((cure) => `${phraseOf([cure])} would have let this call through.`);
  if (lines.length > 0) {
    lines.push(`That was not tried, and another limit or a later call may need more; ${USE_FIT}`);
  }
  return lines;
}

/** For changes with which the scenario was run again, and the whole statement succeeded. */
export function adviseOnStatement(changes: readonly Cure[]): string {
  return `${phraseOf(changes)} would have let it finish.`;
}

/** For a cure that a later statement would find too small. It has no line number, which writing this in would move. */
export function adviseOnRest(statement: string, enough: readonly Cure[] | undefined): string {
  const start = `${statement === "}" ? "A later repeat" : `Later, ${quote(statement)}`} would meet the same limit`;
  if (!enough) return `${start}; ${USE_FIT}`;
  return `${start}. ${phraseOf(enough)} ${enough.length > 1 ? "are" : "is"} enough for the rest of the scenario too.`;
}
