// Puts the kernel's typed events into plain words.
import type { KernelEvent, KernelEvents, Refusal } from "../../kernel/mod.ts";
import { MiB } from "../../kernel/base/units.ts";
import { type Cure, type Finding, sameSetting } from "./cures.ts";
import { explainDeath } from "./why_death.ts";
import { explainRefusal, type MachineSize } from "./why_refusal.ts";

/** A call that tried several ways has each way's refusal. Those that only closed one way come last. */
const SIDE_ISSUES: Refusal["rule"][] = ["occupied", "unmapped", "address space"];

const MOST_PADDING = 1.25 * MiB;

export interface Explanation {
  why: string[];
  /** Changes that would let the call through, each by itself. */
  cures: Cure[];
}

/** What an explanation needs besides the events. */
export interface Circumstances {
  machine: MachineSize;
  /** What held the memory when this happened, if that is worth saying. */
  holders(event: KernelEvents["kill" | "refusal"]): Finding[];
}

/** The reasons for one statement's deaths, and for its failure if it `failed`. */
export function explain(events: KernelEvent[], failed: boolean, circumstances: Circumstances): Explanation {
  const explanation: Explanation = { why: [], cures: [] };
  for (const finding of findings(events, failed, circumstances)) {
    if (typeof finding === "string") explanation.why.push(finding);
    // The first shortage of a call has the figure for all of it.
    else if (!explanation.cures.some((cure) => sameSetting(cure, finding))) explanation.cures.push(finding);
  }
  return explanation;
}

function findings(events: KernelEvent[], failed: boolean, circumstances: Circumstances): Finding[] {
  const refusals = events.filter((event) => event.type === "refusal");
  const kills = events.filter((event) => event.type === "kill");
  // mallopt's 0 is a failure too, though not one that stops a `repeat`.
  if (kills.length === 0) {
    return causes(failed ? refusals : refusals.filter(({ call }) => call === "mallopt"), circumstances);
  }
  const overflow = refusals.findLast(({ call }) => call === "alloca")?.refusal ?? null;
  const lines = explainDeaths(kills, overflow, circumstances);
  const callerDied = refusals.some(({ process }) => !process.alive);
  return failed && !callerDied ? [...lines, ...causes(refusals, circumstances)] : lines;
}

/** A panic ends every process for one reason, which is given once. */
function explainDeaths(
  kills: KernelEvents["kill"][],
  overflow: Refusal | null,
  circumstances: Circumstances,
): Finding[] {
  const firstPanic = kills.find(({ cause }) => cause.kind === "panic");
  return kills
    .filter((kill) => kill.cause.kind !== "panic" || kill === firstPanic)
    .flatMap((
      kill,
    ) => [
      ...explainDeath(kill.process.name, kill.cause, overflow, circumstances.machine),
      ...circumstances.holders(kill),
    ]);
}

/**
 * malloc's last try is for the block, with at most the usual padding. Tries of quite another size were for an arena or
 * a thread's cache, and letting those through would not have helped.
 */
function decisive(events: KernelEvents["refusal"][]): KernelEvents["refusal"][] {
  const size = ({ refusal }: KernelEvents["refusal"]): number =>
    "requested" in refusal && refusal.rule !== "max_map_count" ? refusal.requested : NaN;
  const last = events.map(size).findLast((bytes) => bytes > 0) ?? NaN;
  return events.filter((event) => event.call === "mremap" || !(Math.abs(size(event) - last) > MOST_PADDING));
}

/** Each rule once, by the first request that it refused. */
function causes(events: KernelEvents["refusal"][], { machine, holders }: Circumstances): Finding[] {
  const all: KernelEvents["refusal"][] = [];
  for (const event of decisive(events)) {
    if (!all.some(({ refusal }) => refusal.rule === event.refusal.rule)) all.push(event);
  }
  const shown = all.filter(({ refusal }) => !SIDE_ISSUES.includes(refusal.rule));
  if (shown.length === 0 && all.length > 0) shown.push(all.find(({ call }) => call !== "brk") ?? all[0]);
  return shown.flatMap((event) => [...explainRefusal(event.call, event.refusal, machine), ...holders(event)]);
}
