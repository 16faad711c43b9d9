/** The ways in which an allocator can be wrong. */
export type AllocatorFaultKind =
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

/** Thrown when a rule is broken, to end a trial. */
export class Breach extends Error {
  constructor(readonly kind: AllocatorFaultKind, message: string) {
    super(message);
  }
}
