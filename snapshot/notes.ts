// Says what a snapshot could not see, and where its scenario departs from the machine.
import type { Machine } from "./machine.ts";
import type { Plan } from "./plan.ts";
import type { Census } from "./processes.ts";

/** How far an `oom_score` in the model may be from the real one. */
const TOLERANCE = 3;

export function findNotes(
  { settings, release }: Machine,
  { processes, unread, withoutAdjustment }: Census,
  plan: Plan,
  oomScores: Map<string, number>,
  ownShare: number,
): string[] {
  const count = (n: number): string => n === 1 ? "1 process" : `${n} processes`;
  const [major, minor] = (release ?? "").split(".").map((part) => parseInt(part));
  const hasOldScale = major * 100 + minor < 509;
  const astray = plan.members.filter(({ name, real }) =>
    Math.abs(oomScores.get(name)! - (real.oomScore ?? NaN)) > TOLERANCE
  );
  const examples = astray.slice(0, 3).map(({ name, real }) => `${name} has ${oomScores.get(name)} for ${real.oomScore}`)
    .join(", ");
  const mapped = Math.round(100 - 100 * ownShare);
  return [
    !processes.some((process) => process.pid === 1) && (processes.length > 0 || unread === 0) &&
    "Process 1 was not seen, so those of other users are probably hidden too, as by hidepid. Root would see them.",
    unread > 0 && `${count(unread)} could not be read (from /proc/PID/status), or ended meanwhile.`,
    withoutAdjustment > 0 && `The oom_score_adj of ${count(withoutAdjustment)} could not be read, and is 0 here.`,
    !settings.has("overcommit_memory") &&
    "The settings in /proc/sys/vm could not be read, and have their defaults here.",
    ownShare < 1 &&
    `The sizes did not fit the limits, so ${mapped}% of each process is a mapped file here. ` +
      "That keeps its score, but leaves more room than the machine has.",
    astray.length > 0 &&
    (hasOldScale
      ? "Linux before 5.9 shows oom_score on another scale than the model does."
      : `The oom_score of ${count(astray.length)} is not within ${TOLERANCE} of the real one (${examples}). ` +
        "Sizes may have changed while they were read, or /proc/meminfo may not be the kernel's own, as with LXCFS."),
  ].filter((note) => note !== false);
}
