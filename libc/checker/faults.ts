/** The ways in which an allocator can be wrong. */
export type FaultKind =
  | "alignment"
  | "overlap"
  | "outside the heap"
  | "too small"
  | "not zeroed"
  | "contents lost"
  | "contents changed"
  | "needless failure"
  | "wrong walk"
  | "crash"
  | "not repeatable";

/** Ends a trial. */
export class Fault extends Error {
  constructor(readonly kind: FaultKind, message: string) {
    super(message);
  }
}
