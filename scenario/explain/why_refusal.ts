import { ADDRESS_LIMIT } from "../../kernel/internals.ts";
import type { Refusal, Region } from "../../kernel/mod.ts";
import { hex, KiB, PAGE_SIZE } from "../../kernel/base/units.ts";

const UNITS = ["KiB", "MiB", "GiB", "TiB", "PiB", "EiB"];

/** A size for people to read: exact when it is whole, or else to about four digits. */
export function amount(bytes: number): string {
  if (Math.abs(bytes) < KiB) return `${bytes} byte${bytes === 1 ? "" : "s"}`;
  let value = bytes / KiB;
  let unit = 0;
  for (; Math.abs(value) >= KiB && unit < UNITS.length - 1; unit++) value /= KiB;
  const parts = Math.abs(value) < 100 ? 100 : 10;
  return `${Math.sign(value) * Math.round(Math.abs(value) * parts) / parts} ${UNITS[unit]}`;
}

/** An exact size, in the unit of /proc and ulimit. */
export function kilobytes(bytes: number): string {
  const count = Math.ceil(bytes / KiB);
  return `${Number.isSafeInteger(count) ? count : BigInt(count)} kB`;
}

/** Exact, and readable too where that says more. */
export function figure(bytes: number): string {
  if (bytes % KiB !== 0 && bytes < 2 ** 20) return `${bytes} byte${bytes === 1 ? "" : "s"}`;
  return bytes < 2 ** 20 ? kilobytes(bytes) : `${kilobytes(bytes)} (${amount(bytes)})`;
}

export function describeRegion({ start, end, permissions, name }: Region): string {
  return `${name || "the mapping"} ${hex(start)}-${hex(end)} (${permissions})`;
}

const LIMITS = {
  RLIMIT_AS: { counts: "is mapped already, touched or not", flag: "v" },
  RLIMIT_DATA: { counts: "of private writable memory is mapped already, touched or not", flag: "d" },
  RLIMIT_STACK: { counts: "of stack is there already", flag: "s" },
  RLIMIT_MEMLOCK: { counts: "is locked already", flag: "l" },
};

/** The rule with its figures, and then what would have let the request through. */
export function explainRefusal(call: string, refusal: Refusal): string[] {
  switch (refusal.rule) {
    case "RLIMIT_AS":
    case "RLIMIT_DATA":
    case "RLIMIT_STACK":
    case "RLIMIT_MEMLOCK": {
      const { rule, limit, used, requested } = refusal;
      const { counts, flag } = LIMITS[rule];
      return [
        `${rule} is ${figure(limit)}; ${figure(used)} ${counts}, and ${call} asked for ${figure(requested)} more.`,
        used + requested > ADDRESS_LIMIT
          ? "That is more than the address space, so no limit would have let it through."
          : `A limit of ${kilobytes(used + requested)} (ulimit -${flag}) would have let that through.`,
      ];
    }
    case "thread stack":
      return [
        `the thread's stack is ${figure(refusal.limit)} and cannot grow; ${figure(refusal.used)} is in use, and ` +
        `${call} asked for ${figure(refusal.requested)} more.`,
        `A stack of ${kilobytes(refusal.used + refusal.requested)}, from pthread_create, would have held it.`,
      ];
    case "max_map_count":
      return [
        `max_map_count is ${refusal.limit}; the process has ${refusal.used} mappings, and ${call} needed room for ` +
        `${refusal.requested} more, however much memory is free.`,
        `A higher /proc/sys/vm/max_map_count, such as ${
          refusal.used + refusal.requested + 1
        }, would have let it through.`,
      ];
    case "CommitLimit":
      return explainCommitLimit(call, refusal);
    case "RAM plus swap":
      return [
        `overcommit mode 0 refuses a single request above RAM plus swap, which is ${figure(refusal.limit)}; ` +
        (call === "fork" ? "fork had to commit a mapping of" : `${call} asked for`) +
        ` ${figure(refusal.requested)}. What is in use does not matter.`,
        `overcommit_memory=1, ${
          figure(refusal.requested - refusal.limit)
        } more swap, or smaller pieces would have let it through.`,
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
    default:
      return [`${call} met the limit of ${(refusal as Refusal).rule}.`];
  }
}

function explainCommitLimit(call: string, refusal: Extract<Refusal, { rule: "CommitLimit" }>): string[] {
  const { limit, used, requested, adminReserve, userReserve } = refusal;
  const reserves = [[adminReserve, "admin_reserve_kbytes"], [userReserve, "user_reserve_kbytes"]] as const;
  const kept = reserves.filter(([bytes]) => bytes > 0).map(([bytes, name]) => `${kilobytes(bytes)} for ${name}`);
  const needed = used + requested + adminReserve + userReserve + PAGE_SIZE;
  return [
    `overcommit mode 2 keeps Committed_AS below CommitLimit, ${figure(limit)}` +
    `${kept.length > 0 ? `, less ${kept.join(" and ")}` : ""}.`,
    `Committed_AS is ${figure(used)}, touched or not, and ${call} asked for ${figure(requested)} more` +
    `${call === "fork" ? ": a copy of all its private writable memory, though none would be copied yet" : ""}.`,
    `A limit of ${kilobytes(needed)} (overcommit_ratio, overcommit_kbytes or more swap) would have let it through.`,
  ];
}
