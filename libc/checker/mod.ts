// Finds what is wrong with a user's allocator, and scores one that is right.
import { describe } from "../../kernel/base/arguments.ts";
import type { AllocatorClass } from "../allocator.ts";
import type { LibcName } from "../libraries.ts";
import type { AllocatorFaultKind } from "./faults.ts";
import { shorten } from "./shorten.ts";
import type { Story } from "./story.ts";
import { Trial } from "./trial.ts";
import { shortStories, workloads } from "./workloads.ts";

export type { AllocatorFaultKind };

/** One way in which an allocator is wrong. */
export interface AllocatorFault {
  /** Which rule it breaks. */
  kind: AllocatorFaultKind;
  /** What went wrong at the end of the story. */
  message: string;
  /** A scenario that shows it, cut down as far as it would go. */
  story: string;
}

/** How well one workload was served. */
export interface WorkloadScore {
  /** The workload's name. */
  workload: string;
  /** What it does, and what it rewards. */
  description: string;
  /** The most bytes in use at once, over the most by which the process's resident memory grew. At best 1. */
  utilisation: number;
  /** The same for built-in allocators, by name. */
  builtIn: Record<string, number>;
}

/** What `checkAllocator` found. */
export interface AllocatorVerdict {
  /** One of each kind that was met, the shortest story first. One mistake may show in several ways. */
  faults: AllocatorFault[];
  /** Empty unless `faults` is. */
  scores: WorkloadScore[];
}

const RIVALS: LibcName[] = ["first-fit", "minix", "musl", "glibc"];
/** More would be the same mistakes again. */
const ENOUGH_FAILURES = 8;

/**
 * Puts an allocator through some 35,000 calls, the same ones each time, and checks every answer. Throws `TypeError` if
 * the class does not make an allocator.
 *
 * ```ts
 * import assert from "node:assert/strict";
 * import { checkAllocator } from "../../mod.ts";
 *
 * class Careless {
 *   constructor(host) {
 *     this.host = host;
 *   }
 *   malloc(size) {
 *     return Math.max(this.host.sbrk(size + 1), 0);
 *   }
 *   free() {}
 * }
 *
 * const [fault] = checkAllocator(Careless).faults;
 * assert.equal(fault.message, "p2 is at 0x555555559002, which is not a multiple of 16");
 * ```
 */
export function checkAllocator(allocator: AllocatorClass): AllocatorVerdict {
  if (typeof allocator !== "function") {
    throw new TypeError(`checkAllocator takes an allocator's class, but was given ${describe(allocator)}`);
  }
  const stories = shortStories();
  const unsteady = unsteadiness(allocator, stories[0]);
  if (unsteady !== null) return { faults: [unsteady], scores: [] };
  const failed: Trial[] = [];
  for (const story of stories) {
    const trial = new Trial(allocator, story);
    if (trial.fault !== null && failed.push(trial) === ENOUGH_FAILURES) break;
  }
  return failed.length > 0 ? { faults: faultsIn(allocator, failed), scores: [] } : score(allocator);
}

function score(allocator: AllocatorClass): AllocatorVerdict {
  const scores: WorkloadScore[] = [];
  for (const { name, description, story } of workloads()) {
    const trial = new Trial(allocator, story);
    if (trial.fault !== null) return { faults: faultsIn(allocator, [trial]), scores: [] };
    const builtIn = Object.fromEntries(RIVALS.map((rival) => [rival, utilisationOf(new Trial(rival, story))]));
    scores.push({ workload: name, description, utilisation: utilisationOf(trial), builtIn });
  }
  return { faults: [], scores };
}

function utilisationOf({ peak }: Trial): number {
  return peak.liveBytes / peak.residentBytes;
}

/** No story means anything if one process's calls change the answers that the next one gets. */
function unsteadiness(allocator: AllocatorClass, story: Story): AllocatorFault | null {
  const [first, second] = [new Trial(allocator, story).lines, new Trial(allocator, story).lines];
  const parting = first.findIndex((line, index) => line !== second[index]);
  if (parting < 0) return null;
  const message = `a second process, making the same calls, got '${second[parting] ?? "a fault"}': keep all state in ` +
    "the allocator's own fields, not in the module or in static ones, and use no clock or randomness";
  return { kind: "not repeatable", message, story: asScenario(first.slice(0, parting + 1)) };
}

function faultsIn(allocator: AllocatorClass, failed: Trial[]): AllocatorFault[] {
  const longestFirst = failed.toSorted((a, b) => b.played.length - a.played.length);
  const earliest = new Map(longestFirst.map((trial) => [trial.fault!.kind, trial]));
  return [...earliest.values()]
    .map((trial) => shorten(allocator, trial))
    .sort((a, b) => a.lines.length - b.lines.length)
    .map(describeFault);
}

function describeFault({ fault, played, lines }: Trial): AllocatorFault {
  const { kind, message } = fault!;
  const needsFork = played.some(({ call }) => call === "fork") && !message.includes("could not be copied");
  const hint = needsFork ? "; parent and child may be sharing state that is outside the allocator's fields" : "";
  return renumbered({ kind, message: message + hint, story: asScenario(lines) });
}

function asScenario(lines: string[]): string {
  return lines.join("\n") + "\n";
}

/** Calls the blocks that are left in a shortened story p1, p2, and so on. */
function renumbered({ kind, message, story }: AllocatorFault): AllocatorFault {
  const names = [...new Set(story.match(/\bp\d+\b/g))];
  const rename = (text: string): string =>
    text.replace(/\bp\d+\b/g, (name) => names.includes(name) ? `p${names.indexOf(name) + 1}` : name);
  return { kind, message: rename(message), story: rename(story) };
}
