// How the releases of glibc differ, as far as malloc and threads go.
import { MiB, PAGE_SIZE } from "../../kernel/base/units.ts";

export interface GlibcVersion {
  /** What `libc=` calls it. */
  readonly name: string;
  /** Where in its data the main arena is. */
  readonly mainArena: number;
  /** From the end of a thread's stack down to libc's thread-local variables. */
  readonly tlsBelowTop: number;
  /** When brk fails: the first mapping in its place is a multiple of `unit`, and none is smaller than `least`. */
  readonly fallback: { readonly unit: number; readonly least: number };
  /** Whether the heaps of threads' arenas count toward Committed_AS in every mode, for want of MAP_NORESERVE. */
  readonly commitsHeaps: boolean;
  /** Whether realloc leaves a block alone when that has under 16 bytes more than is asked for. */
  readonly reallocKeepsCloseFit: boolean;
  /** Whether memalign first looks through the thread's cache for a block that happens to be aligned. */
  readonly memalignTriesCache: boolean;
  /** Whether the ends that memalign cuts off merge with their neighbours at once, past the cache and the fast bins. */
  readonly memalignMergesEnds: boolean;
  /** Whether a malformed setting in the environment is ignored, and not read as far as it makes sense. */
  readonly checksTunables: boolean;
  /** Whether `glibc.malloc.hugetlb=2` raises the mmap threshold to the size of a huge page. */
  readonly hugetlbSetsThreshold: boolean;
  /** Whether a failed assertion names its line in glibc's source. */
  readonly assertionsCiteLines: boolean;
}

/** As Debian 12 builds it. */
export const VERSION_2_36: GlibcVersion = Object.freeze({
  name: "glibc",
  mainArena: 0x7ffff7fb3c60,
  tlsBelowTop: 0x9d0,
  fallback: { unit: MiB, least: PAGE_SIZE },
  commitsHeaps: false,
  reallocKeepsCloseFit: false,
  memalignTriesCache: false,
  memalignMergesEnds: false,
  checksTunables: false,
  hugetlbSetsThreshold: false,
  assertionsCiteLines: false,
});

/** As conda-forge's `sysroot_linux-64` has it. */
export const VERSION_2_39: GlibcVersion = Object.freeze({
  name: "glibc-2.39",
  mainArena: 0x7ffff7fb7ac0,
  tlsBelowTop: 0x9c8,
  fallback: { unit: PAGE_SIZE, least: MiB },
  commitsHeaps: true,
  reallocKeepsCloseFit: true,
  memalignTriesCache: true,
  memalignMergesEnds: true,
  checksTunables: true,
  hugetlbSetsThreshold: true,
  assertionsCiteLines: true,
});
