import { RLIM_INFINITY, RLIMIT_MEMLOCK, RLIMIT_STACK } from "../base/constants.ts";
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
  readonly #exact: readonly Rlimit[];

  constructor(exact: readonly Rlimit[]) {
    this.#exact = exact;
    this.soft = exact.map(({ soft }) => soft === RLIM_INFINITY ? Infinity : Number(soft));
  }

  get(resource: number): Rlimit {
    return { ...this.#exact[resource] };
  }

  with(resource: number, limit: Rlimit): Rlimits {
    return new Rlimits(this.#exact.map((old, index) => index === resource ? limit : old));
  }
}

/** These two are only stored, like all that the model does not name. */
const RLIMIT_CORE = 4;
const RLIMIT_NOFILE = 7;

export const DEFAULT_RLIMITS: Rlimits = new Rlimits(
  Array(RESOURCE_COUNT).fill({ soft: RLIM_INFINITY, hard: RLIM_INFINITY }),
)
  .with(RLIMIT_CORE, { soft: 0n, hard: RLIM_INFINITY })
  .with(RLIMIT_NOFILE, { soft: 1024n, hard: 4096n })
  .with(RLIMIT_STACK, { soft: BigInt(8 * MiB), hard: RLIM_INFINITY })
  .with(RLIMIT_MEMLOCK, { soft: BigInt(8 * MiB), hard: BigInt(8 * MiB) });
