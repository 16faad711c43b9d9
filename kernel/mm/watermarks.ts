// How much RAM Linux keeps free. Figures are pages, but for min_free_kbytes.
//
//   free   high   reclaim stops
//     |    low    reclaim starts
//     v    min    only the kernel may go below: for a process, memory has run out
//
// RAM is split into zones by address. The low ones hold back 1/256 of the zones above them (vm.lowmem_reserve_ratio) for
// devices that can reach no higher, and that raises all three marks.
import { GiB, MiB, PAGE_SIZE } from "../base/units.ts";

const DMA_ZONE = 15 * MiB / PAGE_SIZE;
/** What both low zones have, where there is RAM above 4 GiB. */
const LOW_ZONES = 2960 * MiB / PAGE_SIZE;
/** Devices take the addresses just below 4 GiB, so a machine with more than this has a third zone. */
const TWO_ZONES = 3.4 * GiB / PAGE_SIZE;
/** Eleven huge pages. */
const FOR_HUGE_PAGES_PER_ZONE = 22 * MiB / PAGE_SIZE;

/** Linux turns transparent huge pages off for a machine that boots with less. */
export const SMALL_MACHINE = 512 * MiB / PAGE_SIZE;

/** A ratio of 0 turns that zone's reserve off. */
export function zoneReserveOf(ram: number, [dmaRatio, dma32Ratio]: readonly number[]): number {
  const share = (above: number, ratio: number): number => above > 0 && ratio > 0 ? Math.floor(above / ratio) : 0;
  const forDma = Math.min(DMA_ZONE, share(ram - DMA_ZONE, dmaRatio));
  return forDma + (ram > TWO_ZONES ? Math.min(LOW_ZONES - DMA_ZONE, share(ram - LOW_ZONES, dma32Ratio)) : 0);
}

/** The marks without the zones' reserve. They are at least 0.1% of RAM apart (vm.watermark_scale_factor). */
export function watermarksOf(ram: number, minFreeKbytes: number): { min: number; low: number; high: number } {
  const min = Math.floor(minFreeKbytes / 4);
  const step = Math.floor(Math.max(min / 4, ram / 1000));
  return { min, low: min + step, high: min + 2 * step };
}

/** The default grows with the square root of the RAM above the present high mark (Linux's calculate_min_free_kbytes). */
export function usualMinFreeKbytes(ram: number, high: number): number {
  return Math.min(Math.max(Math.floor(Math.sqrt(16 * 4 * Math.max(0, ram - high))), 128), 262144);
}

/** Linux works it out once with no marks yet, and again when it sets up huge pages. */
export function minFreeKbytesAtBoot(ram: number): number {
  const first = usualMinFreeKbytes(ram, 0);
  return ram < SMALL_MACHINE ? first : usualMinFreeKbytes(ram, watermarksOf(ram, first).high);
}

/** Huge pages need free blocks to be made from, but may not cost more than 5% (set_recommended_min_free_kbytes). */
export function minFreeKbytesForHugePages(ram: number, high: number): number {
  const zones = ram > TWO_ZONES ? 3 : 2;
  return 4 * Math.min(zones * FOR_HUGE_PAGES_PER_ZONE, Math.floor((ram - high) / 20));
}
