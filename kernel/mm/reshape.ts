import type { Refusal } from "../base/causes.ts";
import type { Caller } from "./caller.ts";
import { refuseMappings } from "./limits.ts";
import type { Mapping } from "./mapping.ts";

/**
 * Gives part of a mapping new properties. Each cut needs room under `max_map_count`, unless the part only passes to a
 * neighbour. As in Linux, the first cut stays when the second is refused.
 */
export function reshape(
  task: Caller,
  mapping: Mapping,
  start: number,
  end: number,
  protection: number,
  flags: number,
): Refusal | null {
  const { space } = task;
  const isExempt = refuseMappings(task, 2) === null || passesToNeighbour(mapping, start, end, protection, flags);
  for (const cut of [start, end]) {
    if (cut === mapping.start || cut === mapping.end) continue;
    const refusal = isExempt ? null : refuseMappings(task, 1);
    if (refusal !== null) return refusal;
    const upper = space.split(mapping, cut);
    if (cut === start) mapping = upper;
  }
  space.change(mapping, protection, flags);
  return null;
}

function passesToNeighbour(mapping: Mapping, start: number, end: number, protection: number, flags: number): boolean {
  const part = mapping.part(start, end);
  part.protection = protection;
  part.flags = flags;
  return part.canJoin(mapping.previous) || part.canJoin(mapping.next);
}
