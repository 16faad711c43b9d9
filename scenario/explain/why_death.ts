import { ADDRESS_LIMIT } from "../../kernel/base/layout.ts";
import { alignUp, hex, MiB, PAGE_SIZE } from "../../kernel/base/units.ts";
import type { DeathCause, OomCandidate, Refusal, Shortage } from "../../kernel/mod.ts";
import type { Cure, Finding } from "./cures.ts";
import { amount, describeRegion, figure } from "./figures.ts";
import { explainRefusal, type MachineSize } from "./why_refusal.ts";

const SHOWN_CANDIDATES = 3;
const NEEDS_VICTIM = "With an oom_score_adj above -1000 for one of them, it would have killed that one.";

/** `overflow` is what libc said of an alloca beyond its stack, if that came before a segfault. */
export function explainDeath(
  name: string,
  cause: DeathCause,
  overflow: Refusal | null,
  machine: MachineSize,
): Finding[] {
  switch (cause.kind) {
    case "oom":
      return explainOomKill(name, cause.chosenBy, cause.shortage);
    case "panic":
      return [
        ...describeShortage(cause.shortage),
        cause.reason === "panic_on_oom"
          ? "panic_on_oom is set, so the kernel panicked and every process ended. With 0, it would have killed one."
          : "Every process is exempt (oom_score_adj -1000), so the kernel had no killable process and panicked. " +
            NEEDS_VICTIM,
        ...moreMemory(cause.shortage),
      ];
    case "stuck":
      return [
        ...describeShortage(cause.shortage),
        `Every process in it is exempt (oom_score_adj -1000). Linux would retry the fault for ever; here ${name} ends instead.`,
        NEEDS_VICTIM,
        ...moreMemory(cause.shortage),
      ];
    case "segfault":
      return explainSegfault(name, cause, overflow, machine);
    case "bus": {
      const fault = `${name} touched ${hex(cause.address)} in ${describeRegion(cause.region)}`;
      if (cause.full === null) return [`${fault}, past the end of what it maps, which has ${figure(cause.size)}.`];
      return [
        `${fault}, and its tmpfs had no room for the page. A fault cannot return ENOSPC, so it is SIGBUS; fallocate would have failed instead.`,
        ...explainRefusal("the fault", cause.full, machine),
      ];
    }
    case "abort":
      return [`malloc aborted ${name} with "${withoutCondition(cause.message)}": ${cause.detail}.`];
    case "exec":
      return [
        `execve had given up ${name}'s old program before it found that the new one does not fit, so it is SIGSEGV.`,
        ...explainRefusal("execve", cause.refusal, machine),
      ];
    case "kill":
      return [`${name} was sent SIGKILL.`];
    case "exit":
      return [];
  }
}

/** A failed assertion's C text means nothing to a reader, and the output has it already. */
function withoutCondition(message: string): string {
  return message.replace(/^(Fatal glibc error: .*?(?:assertion failure in \w+|assertion failed)):.*/s, "$1");
}

const SWAP_BARRIERS = {
  "memory.swap.max": "There is swap left, but memory.swap.max allows no more.",
  "swappiness": "There is swap left, but with swappiness 0 the kernel does not use it.",
  "MAP_LOCKED": "There is swap left, but pages locked by mlock or MAP_LOCKED cannot go there.",
};

function describeShortage(shortage: Shortage): string[] {
  const { cgroup, limit, used, reserved, requested, swapUsed, swapBarredBy, machineFree, trigger } = shortage;
  const fault = trigger === null
    ? `new cgroups needed ${amount(requested)} of kernel memory, and`
    : `${trigger.name} faulted on a page, with ${amount(requested)} still to go, and`;
  const barrier = swapBarredBy === null ? [] : [SWAP_BARRIERS[swapBarredBy]];
  if (cgroup === null) {
    const figures = `${figure(limit)}, ${figure(used)} is in use, and the kernel keeps ${figure(reserved)} free`;
    return [`${fault} the machine ran out: RAM plus swap is ${figures}.`, ...barrier];
  }
  const event = trigger === null && used > limit
    ? `memory.max of cgroup ${cgroup} was lowered to ${figure(limit)}`
    : `${fault} cgroup ${cgroup} reached its memory.max of ${figure(limit)}`;
  const swap = swapUsed > 0 ? amount(swapUsed) : "nothing";
  return [
    `${event}, with ${figure(used)} in use and ${swap} in swap.`,
    `The machine's ${amount(machineFree)} of free memory is no help.`,
    ...barrier,
  ];
}

/** In whole megabytes, with room for what grows along with memory: page tables and min_free_kbytes. */
function moreMemory({ cgroup, limit, used, requested, swapUsed, swapBarredBy, trigger }: Shortage): Cure[] {
  const generously = (bytes: number): number => alignUp(bytes * 1.01, MiB) + MiB;
  if (cgroup === null) {
    return [{ setting: swapBarredBy === null ? "RAM or swap" : "RAM", value: generously(requested) }];
  }
  const needed = trigger === null && used > limit ? used : limit + requested;
  const cures: Cure[] = [{ setting: "memory.max", subject: cgroup, value: generously(needed) }];
  if (swapBarredBy === "memory.swap.max") {
    cures.push({ setting: "memory.swap.max", value: generously(swapUsed + needed - limit) });
  }
  return cures;
}

function describeCandidate({ name, points, memoryPoints, adjustmentPoints, oomScoreAdj }: OomCandidate): string {
  return `  ${name}: ${points} points = ${memoryPoints} for memory (${amount(memoryPoints * PAGE_SIZE)}) ` +
    `${adjustmentPoints < 0 ? "-" : "+"} ${Math.abs(adjustmentPoints)} for oom_score_adj ${oomScoreAdj}`;
}

function explainOomKill(name: string, chosenBy: string, shortage: Shortage): Finding[] {
  if (chosenBy === "memory.oom.group") {
    return [`${name} died with the victim, because their cgroup has memory.oom.group set.`];
  }
  const { candidates, exempt, cgroup } = shortage;
  const among = cgroup === null ? "" : " in the cgroup";
  return [
    ...describeShortage(shortage),
    chosenBy === "points"
      ? `The OOM killer chose ${name}, which had the most points${among}` +
        `${exempt > 0 ? `, leaving out ${exempt} exempt by oom_score_adj -1000` : ""}:`
      : `oom_kill_allocating_task is set, so the OOM killer chose ${name}, which faulted, whatever the points:`,
    ...candidates.slice(0, SHOWN_CANDIDATES).map(describeCandidate),
    ...moreMemory(shortage),
  ];
}

function explainSegfault(
  name: string,
  cause: Extract<DeathCause, { kind: "segfault" }>,
  overflow: Refusal | null,
  machine: MachineSize,
): Finding[] {
  const { address, exactAddress = address, access, stackGrowth } = cause;
  // A number does not keep a huge address to the byte.
  const wild = typeof exactAddress === "bigint" ? `${hex(exactAddress)}, a wild address` : "a wild address,";
  const fault = address >= 2 ** 52
    ? `${name} tried to ${access} ${wild} far above ${hex(ADDRESS_LIMIT)}, where no mapping can be.`
    : `${name} tried to ${access} ${hex(address)}, ${describePlace(cause)}.`;
  if (overflow !== null) return [fault, ...explainRefusal("alloca", overflow, machine)];
  return stackGrowth === null ? [fault] : [fault, ...explainRefusal("growing the stack", stackGrowth, machine)];
}

function describePlace(
  { address, access, region, guard, below, above }: Extract<DeathCause, { kind: "segfault" }>,
): string {
  if (guard) return `in the guard page below a thread's stack, ${describeRegion(region!)}`;
  if (region !== null) {
    return `in ${describeRegion(region)}, which allows no ${access === "read" ? "reading" : "writing"}`;
  }
  if (address < PAGE_SIZE) return "in the unmapped first page: a NULL pointer, or a small offset from one";
  const sides = [
    below && `${amount(address - below.end)} past the end of ${describeRegion(below)}`,
    above && `${amount(above.start - address)} below ${describeRegion(above)}`,
  ];
  return `in an unmapped gap, ${sides.filter(Boolean).join(" and ")}`;
}
