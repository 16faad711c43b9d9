// The constants of the language.
import * as kernelConstants from "../../kernel/base/constants.ts";
import * as fileConstants from "../../kernel/base/file_constants.ts";
import { GiB, KiB, MiB, PAGE_SIZE, TiB } from "../../kernel/base/units.ts";
import * as libc from "../../libc/mod.ts";
import { type Integer, MINUS_ONE } from "./integers.ts";

const CAPITAL_Z = 0x5a;
const mallocParameters = Object.entries(libc).filter(([name]) => name.startsWith("M_")) as [string, Integer][];

/** No variable may have one of these names. The set must never grow, or it would break scenarios that people keep. */
const RESERVED: ReadonlyMap<string, Integer> = new Map([
  ...Object.entries({ NULL: 0, ...kernelConstants }),
  ...mallocParameters,
]);

/** Each of these is a variable like any other in a scenario that sets it. */
export const PREDEFINED: ReadonlyMap<string, Integer> = new Map(Object.entries({
  ...fileConstants,
  ...{ KiB, MiB, GiB, TiB, KB: KiB, MB: MiB, GB: GiB, TB: TiB, PAGE_SIZE },
  ...{ INT_MAX: 2 ** 31 - 1, UINT_MAX: 2 ** 32 - 1, LONG_MAX: kernelConstants.PTRDIFF_MAX, ULONG_MAX: MINUS_ONE },
  ...{ RLIMIT_CPU: 0, RLIMIT_CORE: 4, RLIMIT_NPROC: 6, RLIMIT_LOCKS: 10, RLIMIT_SIGPENDING: 11, RLIMIT_MSGQUEUE: 12 },
  ...{ RLIMIT_NICE: 13, RLIMIT_RTPRIO: 14, RLIMIT_RTTIME: 15 },
  ...{ EXIT_SUCCESS: 0, EXIT_FAILURE: 1, nullptr: 0, unlimited: MINUS_ONE },
  MAP_ANON: kernelConstants.MAP_ANONYMOUS,
  MAP_FAILED: MINUS_ONE,
}));

/** A reserved constant. All are in capitals, which is asked first: a `Map` is slow over a string that is new to it. */
export function constantNamed(name: string): Integer | undefined {
  return name.charCodeAt(0) <= CAPITAL_Z ? RESERVED.get(name) : undefined;
}

export function constantNames(): string[] {
  return [...RESERVED.keys(), ...PREDEFINED.keys()];
}
