/** 1,024 bytes. */
export const KiB = 1024;
/** 1,024 KiB. */
export const MiB = 1048576;
/** 1,024 MiB. */
export const GiB = 1073741824;
/** 1,024 GiB. */
export const TiB = 1099511627776;
/** The size of a page, in bytes. */
export const PAGE_SIZE = 4096;

// Addresses need 47 bits, so these use floating point, where powers of two are exact, and not 32-bit operators.

export function alignUp(value: number, alignment: number): number {
  return Math.ceil(value / alignment) * alignment;
}

export function alignDown(value: number, alignment: number): number {
  return Math.floor(value / alignment) * alignment;
}

export function pageUp(value: number): number {
  return Math.ceil(value / PAGE_SIZE) * PAGE_SIZE;
}

export function pageDown(value: number): number {
  return Math.floor(value / PAGE_SIZE) * PAGE_SIZE;
}

export function isPageAligned(value: number): boolean {
  return (value & (PAGE_SIZE - 1)) === 0;
}

// An engine takes long over each `toString(16)`, so the results for numbers below 0x1000 are kept.
const hexStarts: string[] = new Array(0x1000);
const hexTriples: string[] = new Array(0x1000);

/** An unsigned whole number as `0x…`. */
export function hex(value: number | bigint): string {
  if (typeof value === "bigint" || !Number.isSafeInteger(value) || value < 0) return "0x" + value.toString(16);
  const low = value & 0xfff;
  if (value === low) return hexStarts[low] ??= "0x" + low.toString(16);
  return hex((value - low) / 0x1000) + (hexTriples[low] ??= low.toString(16).padStart(3, "0"));
}
