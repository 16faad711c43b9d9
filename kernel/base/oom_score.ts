// The OOM killer's arithmetic, free of the machine's state so that it also serves for the logs of real kernels.

/** The `oom_score_adj` that exempts a process. */
export const OOM_EXEMPT = -1000;
export const OOM_ADJ_MAX = 1000;

/** The range of the older `oom_adj`, whose lowest value exempts. */
export const OLD_ADJ_MIN = -17;
export const OLD_ADJ_MAX = 15;

/** The `oom_score_adj` that an `oom_adj` stands for. */
export function fromOomAdj(oomAdj: number): number {
  return oomAdj === OLD_ADJ_MAX ? OOM_ADJ_MAX : Math.trunc(oomAdj * OOM_ADJ_MAX / -OLD_ADJ_MIN);
}

/** What `oom_score_adj` adds: thousandths of the total, which is rounded down first (Linux's oom_badness). */
export function adjustmentPoints(oomScoreAdj: number, totalPages: number): number {
  return oomScoreAdj * Math.floor(totalPages / 1000) + 0; // Adding 0 turns -0 into 0.
}

/** A process's points, or null if it is exempt. `memoryPages` counts resident, swapped and page-table pages. */
export function oomPoints(memoryPages: number, oomScoreAdj: number, totalPages: number): number | null {
  return oomScoreAdj === OOM_EXEMPT ? null : memoryPages + adjustmentPoints(oomScoreAdj, totalPages);
}

/** Points as `/proc/PID/oom_score` shows them. */
export function oomScore(points: number | null, totalPages: number): number {
  return points === null ? 0 : Math.trunc((1000 + Math.trunc(points * 1000 / totalPages)) * 2 / 3);
}
