// The constants of the language.
import * as kernelConstants from "../../kernel/base/constants.ts";
import { GiB, KiB, MiB, PAGE_SIZE, TiB } from "../../kernel/base/units.ts";
import * as libc from "../../libc/mod.ts";
import { type Integer, MINUS_ONE } from "./integers.ts";

const fileConstants = {
  ...{ O_RDONLY: 0, O_WRONLY: 1, O_RDWR: 2, O_CREAT: 0o100, O_EXCL: 0o200, O_TRUNC: 0o1000, O_APPEND: 0o2000 },
  ...{
    O_CLOEXEC: 0o2000000,
    MFD_CLOEXEC: 1,
    MS_SYNC: 4,
    POSIX_FADV_DONTNEED: 4,
    SEEK_SET: 0,
    SEEK_CUR: 1,
    SEEK_END: 2,
  },
  ...{ FALLOC_FL_KEEP_SIZE: 1, FALLOC_FL_PUNCH_HOLE: 2, PR_SET_THP_DISABLE: 41, MADV_COLLAPSE: 25 },
  ...{ MCL_CURRENT: 1, MCL_FUTURE: 2, MCL_ONFAULT: 4 },
};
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
