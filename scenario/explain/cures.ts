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
  isGuess?: boolean;
}

const limit = (flag: string): Setting => ({
  step: PAGE_SIZE,
  phrase: (value) => `a limit of ${kilobytes(value)} (ulimit -${flag})`,
});
const more = (what: string): Setting => ({ step: MiB, phrase: (value) => `about ${value / MiB} MiB more ${what}` });
const guess = (phrase: (value: number) => string): Setting => ({ step: 0, phrase, isGuess: true });

export const SETTINGS = {
  "RAM or swap": more("RAM or swap"),
  "RAM": more("RAM"),
  "swap": more("swap"),
  "memory.max": { step: MiB, phrase: (value) => `a memory.max of about ${value / MiB} MiB` } as Setting,
  "RLIMIT_AS": limit("v"),
  "RLIMIT_DATA": limit("d"),
  "RLIMIT_STACK": limit("s"),
  // A process cannot raise this one itself, as it starts at its hard limit.
  "RLIMIT_MEMLOCK": {
    step: PAGE_SIZE,
    phrase: (value) =>
      limit("l").phrase(value, "") + (value > 8 * MiB ? `, given to spawn as memlock=${value / KiB}K,` : ""),
  } as Setting,
  "thread stack": {
    step: PAGE_SIZE,
    phrase: (value) => `a stack of ${kilobytes(value)}, from pthread_create,`,
  } as Setting,
  "max_map_count": { step: 1, phrase: (value) => `a max_map_count of ${value}` } as Setting,
  "CommitLimit": {
    step: PAGE_SIZE,
    phrase: (value) => `a limit of ${kilobytes(value)} (overcommit_kbytes plus swap)`,
  } as Setting,
  "overcommit_ratio": { step: 1, phrase: (value) => `an overcommit_ratio of ${value}` } as Setting,
  "overcommit_memory": { step: 0, phrase: (value) => `overcommit_memory=${value}` } as Setting,
  "tmpfs size": {
    step: MiB,
    phrase: (value, mount) => `a size of ${value / MiB} MiB for the tmpfs at ${mount}`,
  } as Setting,
  "MALLOC_ARENA_MAX": guess((value) => `MALLOC_ARENA_MAX=${value}`),
  "small pages": guess(() => "transparent_hugepage/enabled set to never"),
  "root": guess(() => "running as root (uid=0)"),
};

export function sameSetting(a: Cure, b: Cure): boolean {
  return a.setting === b.setting && a.subject === b.subject;
}

/** Changes that are made together, as the subject of a sentence. */
function phraseOf(cures: readonly Cure[]): string {
  const areManyGroups = cures.filter(({ setting }) => setting === "memory.max").length > 1;
  const text = listed(cures.map(({ setting, value, subject = "" }) => {
    const phrase = SETTINGS[setting].phrase(value, subject);
    return setting === "memory.max" && areManyGroups ? `${phrase} for ${subject}` : phrase;
  }));
  return text.replace(/^(an?|about|running)\b/, (word) => word[0].toUpperCase() + word.slice(1));
}

/** For cures that have not been tried, and are known only to be enough for the one call. */
export function adviseOnCall(cures: readonly Cure[]): string[] {
  const lines = cures.filter(({ setting }) => !SETTINGS[setting].isGuess)
    .map((cure) => `${phraseOf([cure])} would have let this call through.`);
  if (lines.length > 0) {
    lines.push("The calls after it may need more; 'brkmap fit' finds what the whole scenario needs.");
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
  if (!enough) return `${start}; 'brkmap fit' finds what the whole scenario needs.`;
  return `${start}. ${phraseOf(enough)} ${enough.length > 1 ? "are" : "is"} enough for the rest of the scenario too.`;
}
