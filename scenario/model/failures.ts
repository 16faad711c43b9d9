// The model's errors as a scenario's results.
import { LimitExceeded, ProcessKilled, SystemError } from "../../kernel/mod.ts";
import { UnsupportedCall } from "../../libc/mod.ts";
import { Failure } from "../run/backend.ts";
import { Mistake } from "../syntax/errors.ts";

export function attempt<T>(action: () => T): T | Failure {
  try {
    return action();
  } catch (error) {
    return toFailure(error);
  }
}

/** What Linux would report becomes a result, and what only the model refuses becomes a mistake. */
export function toFailure(error: unknown): Failure {
  if (error instanceof ProcessKilled) return new Failure(error.signal ?? "dead", error.message);
  if (error instanceof SystemError) return new Failure(error.code, error.message);
  if (error instanceof UnsupportedCall) throw new Mistake(error.message);
  if (!(error instanceof LimitExceeded)) throw error;
  throw new Mistake(error.message + (error.option === "maxStoredBytes" ? " (--max-stored-bytes)" : ""));
}
