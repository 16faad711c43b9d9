// Puts the kernel's typed events into plain words. Every figure comes from the event.
import type { KernelEvent, KernelEvents, Refusal } from "../../kernel/mod.ts";
import { MiB } from "../../kernel/base/units.ts";
import { explainDeath } from "./why_death.ts";
import { explainRefusal } from "./why_refusal.ts";

/** A call that tried several ways has each way's refusal. Those that only closed one way come last. */
const SIDE_ISSUES: Refusal["rule"][] = ["occupied", "unmapped", "address space"];

const MOST_PADDING = 1.25 * MiB;

/** The reasons for one statement's deaths, and for its failure if it `failed`. */
export function explain(events: KernelEvent[], failed: boolean): string[] {
  const refusals = events.filter((event) => event.type === "refusal");
  const kills = events.filter((event) => event.type === "kill");
  // mallopt's 0 is a failure too, though not one that stops a `repeat`.
  if (kills.length === 0) return causes(failed ? refusals : refusals.filter(({ call }) => call === "mallopt"));
  const overflow = refusals.findLast(({ call }) => call === "alloca")?.refusal ?? null;
  const lines = explainDeaths(kills, overflow);
  const callerDied = refusals.some(({ process }) => !process.alive);
  return failed && !callerDied ? [...lines, ...causes(refusals)] : lines;
}

/** A panic ends every process for one reason, which is given once. */
function explainDeaths(kills: KernelEvents["kill"][], overflow: Refusal | null): string[] {
  const firstPanic = kills.find(({ cause }) => cause.kind === "panic");
  return kills
    .filter((kill) => kill.cause.kind !== "panic" || kill === firstPanic)
    .flatMap(({ process, cause }) => explainDeath(process.name, cause, overflow));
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
function causes(events: KernelEvents["refusal"][]): string[] {
  const all: KernelEvents["refusal"][] = [];
  for (const event of decisive(events)) {
    if (!all.some(({ refusal }) => refusal.rule === event.refusal.rule)) all.push(event);
  }
  const shown = all.filter(({ refusal }) => !SIDE_ISSUES.includes(refusal.rule));
  if (shown.length === 0 && all.length > 0) shown.push(all.find(({ call }) => call !== "brk") ?? all[0]);
  const lines: string[] = [];
  for (const { call, refusal } of shown) lines.push(...explainRefusal(call, refusal));
  return lines;
}
