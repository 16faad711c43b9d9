/** Why a log cannot be explained or rebuilt, in words for the user. */
export class LogError extends Error {
  /** The name of the class. */
  override readonly name = "LogError";
}
