import { RLIM_INFINITY, RLIMIT_MEMLOCK, RLIMIT_STACK } from "../base/constants.ts";
import { RLIMIT_NOFILE } from "../base/file_constants.ts";
import { MiB } from "../base/units.ts";

export const RESOURCE_COUNT = 16;

/** A resource limit. The soft one is enforced; the hard one is as far as a user may raise it. */
export interface Rlimit {
  /** The limit in force. */
  soft: bigint;
  /** The ceiling for `soft`. */
  hard: bigint;
}

/** A process's limits. They never change, so that children can share them: `with` makes new ones. */
export class Rlimits {
  /** The soft limits by resource, as numbers for the checks. */
  readonly soft: readonly number[];
  private readonly exact: readonly Rlimit[];

  constructor(exact: readonly Rlimit[]) {
    this.exact = exact;
    this.soft = exact.map(({ soft }) => soft === RLIM_INFINITY ? Infinity : Number(soft));
  }

  get(resource: number): Rlimit {
    return { ...this.exact[resource] };
  }

  with(resource: number, limit: Rlimit): Rlimits {
    return new Rlimits(this.exact.map((old, index) => index === resource ? limit : old));
  }
}

/** These are only stored. */
const RLIMIT_CORE = 4;
const RLIMIT_NPROC = 6;
const RLIMIT_SIGPENDING = 11;
const RLIMIT_MSGQUEUE = 12;
const RLIMIT_NICE = 13;
const RLIMIT_RTPRIO = 14;

/** What the first process gets, on a machine with `ram` pages. */
export function bootLimits(ram: number): Rlimits {
  const processes = Math.floor(Math.min(Math.max(ram / 32, 20), 2 ** 30 - 1) / 2);
  const limits: Record<number, [soft: number | bigint, hard: number | bigint]> = {
    [RLIMIT_STACK]: [8 * MiB, RLIM_INFINITY],
    [RLIMIT_CORE]: [0, RLIM_INFINITY],
    [RLIMIT_NPROC]: [processes, processes],
    [RLIMIT_NOFILE]: [1024, 4096],
    [RLIMIT_MEMLOCK]: [8 * MiB, 8 * MiB],
    [RLIMIT_SIGPENDING]: [processes, processes],
    [RLIMIT_MSGQUEUE]: [819200, 819200],
    [RLIMIT_NICE]: [0, 0],
    [RLIMIT_RTPRIO]: [0, 0],
  };
  return new Rlimits(Array.from({ length: RESOURCE_COUNT }, (_, resource) => {
    const [soft, hard] = limits[resource] ?? [RLIM_INFINITY, RLIM_INFINITY];
    return { soft: BigInt(soft), hard: BigInt(hard) };
  }));
}
