/** A problem that the user can fix. The command line prints `brkmap: MESSAGE` and exits with 2. */
export class CliError extends Error {}

const REASONS: Record<string, string> = {
  ENOENT: "no such file or folder",
  EACCES: "permission denied",
  EPERM: "permission denied",
  EISDIR: "it is a folder",
  ENOTDIR: "part of the path is not a folder",
  ENOSPC: "the disk is full",
  EROFS: "the file system is read-only",
};

/** The `code` of an error from `node:fs`, such as ENOENT. */
export function errorCode(error: unknown): string {
  const { code, name } = (error ?? {}) as { code?: unknown; name?: unknown };
  // Deno 2.0 gives a closed pipe no code.
  return String(code ?? (name === "BrokenPipe" ? "EPIPE" : ""));
}

/** Does something to a file, and turns the host's error into `cannot VERB PATH: reason`. */
export function withFile<T>(verb: string, path: string, action: () => T): T {
  try {
    return action();
  } catch (error) {
    if (error instanceof CliError) throw error;
    throw new CliError(`cannot ${verb} ${path}: ${REASONS[errorCode(error)] ?? (error as Error).message}`);
  }
}

/** Repeats a read or write for as long as a non-blocking descriptor is not ready. */
export function whenReady(transfer: () => number): number {
  for (;;) {
    try {
      return transfer();
    } catch (error) {
      if (errorCode(error) !== "EAGAIN" && errorCode(error) !== "EINTR") throw error;
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1);
    }
  }
}
