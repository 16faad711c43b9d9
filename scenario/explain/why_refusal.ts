import { ADDRESS_LIMIT } from "../../kernel/base/layout.ts";
import { alignUp, hex, KiB, MiB, PAGE_SIZE, pageUp } from "../../kernel/base/units.ts";
import type { Refusal } from "../../kernel/mod.ts";
import type { Cure, Finding } from "./cures.ts";
import { amount, describeRegion, figure, kilobytes } from "./figures.ts";

const LIMITS = {
  RLIMIT_AS: "is mapped already, touched or not",
  RLIMIT_DATA: "of private writable memory is mapped already, touched or not",
  RLIMIT_STACK: "of stack is there already",
  RLIMIT_MEMLOCK: "is locked already",
};

/** No built-in program commits more at its start. */
export const MOST_IMAGE_COMMIT = 512 * KiB;
const SPAWN = "To start another program, posix_spawn commits no copy.";

/** The machine's RAM and swap, in bytes. */
export interface MachineSize {
  ram: number;
  swap: number;
}

/** The rule with its figures, and then what would have let the request through. */
export function explainRefusal(call: string, refusal: Refusal, machine: MachineSize): Finding[] {
  switch (refusal.rule) {
    case "RLIMIT_AS":
    case "RLIMIT_DATA":
    case "RLIMIT_STACK":
    case "RLIMIT_MEMLOCK": {
      const { rule, limit, used, requested } = refusal;
      const reason = `${rule} is ${figure(limit)}; ${figure(used)} ${LIMITS[rule]}, and ${call} asked for ${
        figure(requested)
      } more.`;
      if (used + requested > ADDRESS_LIMIT) {
        return [reason, "That is more than the address space, so no limit would have let it through."];
      }
      const cure: Finding = { setting: rule, value: pageUp(used + requested) };
      return rule === "RLIMIT_MEMLOCK" ? [reason, cure, { setting: "root", value: 0 }] : [reason, cure];
    }
    case "thread stack":
      return [
        `the thread's stack is ${figure(refusal.limit)} and cannot grow; ${figure(refusal.used)} is in use, and ` +
        `${call} asked for ${figure(refusal.requested)} more.`,
        { setting: "thread stack", value: pageUp(refusal.used + refusal.requested) + PAGE_SIZE },
      ];
    case "max_map_count":
      return [
        `max_map_count is ${refusal.limit}; the process has ${refusal.used} mappings, and ${call} needed room for ` +
        `${refusal.requested} more, however much memory is free.`,
        { setting: "max_map_count", value: refusal.used + refusal.requested + 1 },
      ];
    case "RLIMIT_NOFILE":
      return [
        `RLIMIT_NOFILE is ${refusal.limit}, and ${call} found no free descriptor below that. Close one, or raise it (ulimit -n).`,
        { setting: "RLIMIT_NOFILE", value: refusal.limit + 1 },
      ];
    case "tmpfs size": {
      const { mount, limit, used, requested } = refusal;
      return [
        `the tmpfs at ${mount} has a size of ${figure(limit)}; its files take ${figure(used)}, and ${call} needed ${
          figure(requested)
        } more.`,
        { setting: "tmpfs size", subject: mount, value: alignUp(used + requested, MiB) },
      ];
    }
    case "CommitLimit":
      return explainCommitLimit(call, refusal, machine);
    case "RAM plus swap":
      return [
        `overcommit mode 0 refuses a single request above RAM plus swap, which is ${figure(refusal.limit)}; ` +
        (call === "fork" ? "fork had to commit a mapping of" : `${call} asked for`) +
        ` ${figure(refusal.requested)}. What is in use does not matter, so smaller pieces would pass.`,
        { setting: "overcommit_memory", value: 1 },
        { setting: "swap", value: alignUp(refusal.requested - refusal.limit, MiB) },
        ...(call === "fork" ? [SPAWN] : []),
      ];
    case "address space":
      return [
        `the address space has no gap for the ${amount(refusal.requested)} that ${call} asked for; the largest is ` +
        `${amount(refusal.largestGap)}. Only a smaller request, or unmapping something, can help.`,
      ];
    case "occupied":
      return [
        `${call} needed ${hex(Math.max(refusal.start, 0))}-${hex(refusal.end)} to be free, but ` +
        `${describeRegion(refusal.by)} is in the way${
          call === "mremap" ? "; without MREMAP_MAYMOVE it cannot move" : ""
        }.`,
      ];
    case "unmapped":
      return [`${call} needs its whole range to be mapped, but nothing is mapped at ${hex(refusal.address)}.`];
    case "invalid":
      return [`${call} failed because ${refusal.problem}.`];
  }
}

function explainCommitLimit(
  call: string,
  refusal: Extract<Refusal, { rule: "CommitLimit" }>,
  machine: MachineSize,
): Finding[] {
  const { limit, used, requested, adminReserve, userReserve } = refusal;
  const reserves = [[adminReserve, "admin_reserve_kbytes"], [userReserve, "user_reserve_kbytes"]] as const;
  const kept = reserves.filter(([bytes]) => bytes > 0).map(([bytes, name]) => `${kilobytes(bytes)} for ${name}`);
  const needed = used + requested + adminReserve + userReserve + PAGE_SIZE;
  return [
    `overcommit mode 2 keeps Committed_AS below CommitLimit, ${figure(limit)}` +
    `${kept.length > 0 ? `, less ${kept.join(" and ")}` : ""}.`,
    `Committed_AS is ${figure(used)}, touched or not, and ${call} asked for ${figure(requested)} more` +
    `${call === "fork" ? ": a copy of all its private writable memory, though none would be copied yet" : ""}.`,
    ...(call === "fork" && needed - requested + MOST_IMAGE_COMMIT <= limit ? [SPAWN] : []),
    ...commitCures(needed, machine),
  ];
}

/** The two ways to a CommitLimit of `needed` bytes. */
export function commitCures(needed: number, { ram, swap }: MachineSize): Cure[] {
  return [
    { setting: "CommitLimit", value: pageUp(needed) },
    { setting: "overcommit_ratio", value: Math.max(1, Math.ceil(100 * (needed - swap + PAGE_SIZE) / ram)) },
  ];
}
