// Compiles the tracer, once for each version of its source.
import { spawnSync } from "node:child_process";
import { createHash } from "node:crypto";
import { existsSync, mkdirSync, mkdtempSync, readFileSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { isAbsolute, join } from "node:path";
import { CliError, errorCode, withFile } from "../errors.ts";
import { host } from "../terminal/host.ts";
import { TRACER_SOURCE } from "./tracer_source.ts";

const LIBRARY = "libbrkmap-trace.so";
/** LD_PRELOAD has no way to quote these. */
const SEPARATORS = /[\s:]/;

export interface Library {
  path: string;
  /** Removes it, if it could not be cached. */
  release(): void;
}

/** The cached library; or, where there is no cache that can be written, a temporary one. */
export function tracerLibrary(): Library {
  const cache = cacheFolder();
  if (cache !== null && existsSync(join(cache, LIBRARY))) return { path: join(cache, LIBRARY), release() {} };
  const inCache = cache === null ? null : draftFolderIn(cache);
  const folder = inCache ?? temporaryFolder();
  const release = (): void => rmSync(folder, { recursive: true, force: true });
  try {
    compile(folder);
    if (inCache === null) return { path: join(folder, LIBRARY), release };
    // The rename keeps a second run from finding half a library.
    renameSync(join(folder, LIBRARY), join(cache!, LIBRARY));
  } catch (error) {
    release();
    throw error;
  }
  release();
  return { path: join(cache!, LIBRARY), release() {} };
}

export function tracerBytes(): Uint8Array {
  const library = tracerLibrary();
  try {
    return withFile("read", library.path, () => readFileSync(library.path));
  } finally {
    library.release();
  }
}

function cacheFolder(): string | null {
  const home = host.variable("HOME");
  const base = host.variable("XDG_CACHE_HOME") || (home && join(home, ".cache"));
  if (!base || !isAbsolute(base) || SEPARATORS.test(base)) return null;
  return join(base, "brkmap", createHash("sha256").update(TRACER_SOURCE).digest("hex").slice(0, 16));
}

function draftFolderIn(cache: string): string | null {
  try {
    mkdirSync(cache, { recursive: true });
    return mkdtempSync(join(cache, "build-"));
  } catch {
    return null;
  }
}

function temporaryFolder(): string {
  const wanted = host.variable("TMPDIR");
  const base = wanted && isAbsolute(wanted) && !SEPARATORS.test(wanted) ? wanted : "/tmp";
  return withFile("build the tracer in", base, () => mkdtempSync(join(base, "brkmap-")));
}

function compile(folder: string): void {
  const [compiler, ...options] = (host.variable("CC")?.trim() || "cc").split(/\s+/);
  const [source, library] = [join(folder, "tracer.c"), join(folder, LIBRARY)];
  withFile("write", source, () => writeFileSync(source, TRACER_SOURCE));
  const args = [...options, "-O2", "-shared", "-fPIC", "-Wl,-z,now", "-o", library, source, "-ldl", "-lpthread"];
  const { error, status, stderr } = spawnSync(compiler, args, {
    encoding: "utf8",
    stdio: ["ignore", "ignore", "pipe"],
  });
  if (error && errorCode(error) === "ENOENT") {
    throw new CliError(
      `tracing needs a C compiler the first time, and there is no '${compiler}': install gcc and libc6-dev, ` +
        "name another in CC, or build the library elsewhere (see 'brkmap trace --help')",
    );
  }
  if (error) throw new CliError(`cannot run the C compiler ${compiler}: ${error.message}`);
  if (status === 0 && existsSync(library)) return;
  const lines = stderr.trim().split("\n");
  throw new CliError(
    `${compiler} could not compile the tracer, which needs glibc's headers: ` +
      (lines.find((line) => /error|No space/.test(line)) ?? (lines[0] || "it gave no reason")),
  );
}
