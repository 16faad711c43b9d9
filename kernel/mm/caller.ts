import type { Refusal } from "../base/causes.ts";
import type { AddressSpace } from "./address_space.ts";
import type { Rlimits } from "./rlimits.ts";
import type { System } from "./system.ts";

/** The process that asks for a mapping, as far as the rules need to know it. */
export interface Caller {
  readonly machine: System;
  readonly space: AddressSpace;
  readonly limits: Rlimits;
  readonly isRoot: boolean;
  readonly pid: number;
  readonly command: string;
  /** The log's entry for a refused commit, which all of its refusals share. */
  commitWarning: ((pages: number) => string[]) | null;
  /** Each tells listeners why the current call fails, and returns its result. */
  refuse(errno: number, refusal: Refusal): number;
  refuseInvalid(errno: number, problem: string): number;
  refuseUnaligned(errno: number, address: number): number;
}
