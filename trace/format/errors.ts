/** A file that cannot be replayed: it is no trace, is of a later version, is empty or is damaged. */
export class TraceError extends Error {
  /** The name of this class. */
  override readonly name = "TraceError";

  /** @internal */
  static damaged(problem: string): TraceError {
    return new TraceError(`the trace is damaged: ${problem}`);
  }
}
