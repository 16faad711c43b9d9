// Finds the program that a command names, and refuses one that would run without loading the tracer.
import { closeSync, openSync, readSync, type Stats, statSync } from "node:fs";
import { join } from "node:path";
import { CliError, withFile } from "../errors.ts";
import { host } from "../terminal/host.ts";

const SET_USER_OR_GROUP = 0o6000;
const EXECUTABLE = 0o111;
const X86_64 = 62;
const PT_INTERP = 3;
/** Linux follows no more `#!` lines than this. */
const MOST_INTERPRETERS = 4;

function statusOf(path: string): Stats | undefined {
  try {
    return statSync(path);
  } catch {
    return undefined;
  }
}

export function findProgram(name: string): string {
  const isRunnable = (status?: Stats): boolean =>
    status !== undefined && status.isFile() && (status.mode & EXECUTABLE) !== 0;
  if (name.includes("/")) {
    if (isRunnable(withFile("run", name, () => statSync(name)))) return name;
    throw new CliError(`cannot run ${name}: it is not an executable file`);
  }
  const paths = (host.variable("PATH") ?? "/bin:/usr/bin").split(":").map((folder) => join(folder || ".", name));
  const path = paths.find((path) => isRunnable(statusOf(path)));
  if (path !== undefined) return path;
  throw new CliError(
    `cannot run ${name}: no such command${isRunnable(statusOf(name)) ? `; did you mean ./${name}?` : ""}`,
  );
}

/** What cannot be read is given the benefit of the doubt: an empty trace is caught afterwards. */
export function requireTraceable(path: string, depth = 0): void {
  const refuse = (reason: string): never => {
    throw new CliError(`cannot trace ${path}: ${reason}`);
  };
  const head = readHead(path);
  const text = String.fromCharCode(...head.subarray(0, 256));
  const interpreter = /^#![ \t]*(\S+)/.exec(text)?.[1];
  if (interpreter !== undefined && depth < MOST_INTERPRETERS) return requireTraceable(interpreter, depth + 1);
  if ((statusOf(path)?.mode ?? 0) & SET_USER_OR_GROUP) {
    refuse("it is setuid or setgid, and the loader preloads nothing into such a program; trace a plain copy of it");
  }
  if (!text.startsWith("\x7fELF") || head.length < 64) return;
  const view = new DataView(head.buffer, 0, head.length);
  if (head[4] !== 2 || view.getUint16(18, true) !== X86_64) refuse("it is not an x86-64 program");
  const [table, entrySize, count] = [view.getUint32(32, true), view.getUint16(54, true), view.getUint16(56, true)];
  if (entrySize < 4 || table + count * entrySize > head.length) return;
  const types = Array.from({ length: count }, (_, i) => view.getUint32(table + i * entrySize, true));
  // The loader itself has no interpreter either, and does preload.
  if (!types.includes(PT_INTERP) && !/(^|\/)ld-[^/]*\.so[^/]*$/.test(path)) {
    refuse("it is statically linked, so no library can be preloaded into it; link it dynamically");
  }
}

function readHead(path: string): Uint8Array {
  const head = new Uint8Array(4096);
  try {
    const descriptor = openSync(path, "r");
    try {
      return head.subarray(0, readSync(descriptor, head, 0, head.length, 0));
    } finally {
      closeSync(descriptor);
    }
  } catch {
    return new Uint8Array(0);
  }
}
