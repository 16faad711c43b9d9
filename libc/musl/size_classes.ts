// The sizes that slots come in, and how many slots a group of each may have.

/** Slots and blocks start at multiples of this. */
export const UNIT = 16;
/** What lies before each block. A slot gives its last bytes to the next slot's header. */
export const HEADER_SIZE = 4;
/** What lies before the first slot of a group. */
export const GROUP_HEADER_SIZE = 16;
/** The smallest request that no class holds. */
export const OWN_MAPPING_FROM = 131052;
/** What stands for the class of such a block. */
export const NO_CLASS = 63;

// After the first twelve, each row is a little under a seventh, a sixth, a fifth and a quarter of a power of two.
// deno-fmt-ignore
const SLOT_UNITS = [
  1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 12, 15,
  18, 20, 25, 31,
  36, 42, 50, 63,
  72, 84, 102, 127,
  146, 170, 204, 255,
  292, 340, 409, 511,
  584, 682, 818, 1023,
  1169, 1364, 1637, 2047,
  2340, 2730, 3276, 4095,
  4680, 5460, 6552, 8191,
];

export const CLASSES: number = SLOT_UNITS.length;

const CLASS_BY_UNITS = new Uint8Array(SLOT_UNITS[CLASSES - 1] + 1);
SLOT_UNITS.forEach((units, sizeClass) => CLASS_BY_UNITS.fill(sizeClass + 1, units + 1));

export function slotSize(sizeClass: number): number {
  return SLOT_UNITS[sizeClass] * UNIT;
}

/** The first class whose slots hold `size`, which is under `OWN_MAPPING_FROM`. */
export function classFor(size: number): number {
  return CLASS_BY_UNITS[Math.ceil((size + HEADER_SIZE) / UNIT)];
}

export type Fraction = "seventh" | "sixth" | "fifth" | "quarter";

const FRACTIONS: Fraction[] = ["seventh", "sixth", "fifth", "quarter"];

/** Which part of a power of two a slot is, for the classes from 9 on. */
export function fractionOf(sizeClass: number): Fraction {
  return FRACTIONS[sizeClass % 4];
}

// deno-fmt-ignore
const SMALL_COUNTS = [
  [30], [31, 15], [20, 10], [31, 15, 7], [25, 12, 6], [21, 10, 5], [18, 8, 4], [31, 15, 7], [28, 14, 6],
];
const COUNTS: Record<Fraction, number[]> = {
  seventh: [28, 14, 7],
  sixth: [24, 12, 6, 3],
  fifth: [20, 10, 5],
  quarter: [32, 16, 8, 4, 2, 1],
};

/** The numbers of slots that nearly fill a power of two, largest first. */
export function slotCounts(sizeClass: number): readonly number[] {
  return SMALL_COUNTS[sizeClass] ?? COUNTS[fractionOf(sizeClass)];
}
