import { errnoName, errnoText } from "./errno.ts";

/**
 * What Linux would report as an errno to the administrator: a missing file, or a value that it does not take.
 *
 * ```ts
 * import assert from "node:assert/strict";
 * import { Kernel } from "../mod.ts";
 *
 * assert.throws(() => new Kernel().rm("/data/missing"), { name: "SystemError", code: "ENOENT" });
 * ```
 */
export class SystemError extends Error {
  /** The name of this class. */
  override readonly name = "SystemError";
  /** The error number. */
  readonly errno: number;
  /** Its name, such as `ENOENT`. */
  readonly code: string;

  /** `problem` says what was wrong, in words. */
  constructor(errno: number, problem: string) {
    super(`${problem} (${errnoName(errno)}: ${errnoText(errno)})`);
    this.errno = errno;
    this.code = errnoName(errno);
  }
}

/**
 * The model would take more of the host than it may. This is no event of the simulated machine.
 *
 * ```ts
 * import assert from "node:assert/strict";
 * import { Kernel } from "../mod.ts";
 *
 * const only = new Kernel({ maxProcesses: 1 }).spawn();
 * assert.throws(() => only.fork(), { name: "LimitExceeded", option: "maxProcesses" });
 * ```
 */
export class LimitExceeded extends RangeError {
  /** The name of this class. */
  override readonly name = "LimitExceeded";
  /** The option of `Kernel` that raises the limit. */
  readonly option: "maxProcesses" | "maxStoredBytes" | "maxRecords" | "maxCgroups" | "maxFiles";

  /** The kernel makes these. */
  constructor(option: "maxProcesses" | "maxStoredBytes" | "maxRecords" | "maxCgroups" | "maxFiles", message: string) {
    super(message);
    this.option = option;
  }
}
