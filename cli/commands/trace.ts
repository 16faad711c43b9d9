// brkmap trace
import {
  closeSync,
  existsSync,
  openSync,
  readSync,
  realpathSync,
  rmSync,
  statSync,
  truncateSync,
  writeFileSync,
} from "node:fs";
import { basename, resolve } from "node:path";
import process from "node:process";
import { printable } from "../../scenario/text/printable.ts";
import { FILE_HEADER_SIZE, isTrace, parseFileHeader } from "../../trace/format/chunks.ts";
import { mebibytes } from "../../trace/words.ts";
import { CliError, withFile } from "../errors.ts";
import { parseFlags } from "../flags.ts";
import { host } from "../terminal/host.ts";
import { stderr, stdout } from "../terminal/output.ts";
import { type Ending, endLike, runToEnd } from "../tracing/child.ts";
import { findProgram, requireTraceable } from "../tracing/program.ts";
import { tracerBytes, tracerLibrary } from "../tracing/tracer_library.ts";
import { TRACER_SOURCE } from "../tracing/tracer_source.ts";

export const HELP: string = `Usage: brkmap trace [-o FILE] -- COMMAND [ARGUMENT...]

Runs a dynamically linked x86-64 Linux program, and records how it and its children use memory, for 'brkmap replay'
and 'brkmap tune'. The program's input, output, signals and exit status pass through. The trace survives a kill.

  -o, --output FILE        Where to write the trace (default PROGRAM.trace, or PROGRAM.2.trace if that is taken)
  --library FILE           Only write the compiled tracer there. Then, without brkmap or a compiler:
                             BRKMAP_TRACE=app.trace LD_PRELOAD=/path/to/FILE app
  --source                 Only print the tracer as one C file, which begins with the command that compiles it`;

/** Room for the header and a first chunk. */
const LEAST_ROOM = 8192;

export async function main(args: string[]): Promise<number> {
  const { options, command } = splitArguments(args);
  const { flags } = parseFlags(options, { output: "value", library: "value", source: "switch" });
  if ((flags.source || flags.library) && (command.length > 0 || flags.output || (flags.source && flags.library))) {
    throw new CliError(`${flags.source ? "--source" : "--library"} goes alone`);
  }
  if (flags.source) return stdout.write(TRACER_SOURCE), 0;
  if (!flags.library && !command[0]) {
    throw new CliError("trace needs a command, as in 'brkmap trace -- python3 app.py'");
  }
  if (process.platform !== "linux" || process.arch !== "x64") {
    throw new CliError(
      `tracing needs Linux on x86-64, and this is ${process.platform} on ${process.arch}; ` +
        "trace in a container, and replay the file anywhere",
    );
  }
  if (flags.library) {
    const { Destination } = await import("../files/safe_write.ts");
    await Destination.forOutput(flags.library, "the library").write(tracerBytes());
    return 0;
  }
  requireTraceable(findProgram(command[0]));
  const path = flags.output ?? unusedName(basename(command[0]));
  const library = tracerLibrary();
  let ending: Ending;
  try {
    const preloaded = [library.path, host.variable("LD_PRELOAD")].filter(Boolean).join(":");
    ending = await runToEnd(command, { BRKMAP_TRACE: startFile(path), LD_PRELOAD: preloaded });
  } finally {
    library.release();
  }
  const isWritten = report(path, command[0], ending);
  stderr.flush();
  return await endLike(ending) || (isWritten ? 0 : 2);
}

/** The command begins after `--`, or at the first word that is no option. */
function splitArguments(args: string[]): { options: string[]; command: string[] } {
  const options = [];
  let i = 0;
  for (; i < args.length && args[i].startsWith("-") && args[i] !== "--"; i++) {
    options.push(args[i].replace(/^-o(?:=?(.+))?$/s, (_, file) => file ? `--output=${file}` : "--output"));
    if (/^--(output|library)$/.test(options.at(-1)!) && i + 1 < args.length) options.push(args[++i]);
  }
  return { options, command: args.slice(args[i] === "--" ? i + 1 : i) };
}

function unusedName(program: string): string {
  for (let number = 1;; number++) {
    const name = `${program}${number === 1 ? "" : `.${number}`}.trace`;
    if (!existsSync(name)) return name;
  }
}

/** Leaves an empty file, in place of an earlier trace if need be, and returns its absolute path. */
function startFile(path: string): string {
  const refuse = (reason: string): never => {
    throw new CliError(`cannot write the trace to ${path}: ${reason}`);
  };
  if (path === "-") refuse("standard output is the program's; name a file");
  return withFile("write the trace to", path, () => {
    const old = statSync(path, { throwIfNoEntry: false });
    if (old && !old.isFile()) refuse(old.isDirectory() ? "it is a folder" : "it is not a regular file");
    if (old && old.size > 0 && !isTrace(readHeader(path))) refuse("it exists, and is not a trace");
    const target = old ? realpathSync(path) : resolve(path);
    // A new file, since a process that still had the old one mapped would crash if that were emptied.
    if (old && old.size > 0) rmSync(target);
    try {
      writeFileSync(target, new Uint8Array(LEAST_ROOM));
      truncateSync(target);
    } catch (error) {
      if (!old) rmSync(target, { force: true });
      throw error;
    }
    return target;
  });
}

function readHeader(path: string): Uint8Array {
  const header = new Uint8Array(FILE_HEADER_SIZE);
  const descriptor = openSync(path, "r");
  try {
    return header.subarray(0, readSync(descriptor, header, 0, header.length, 0));
  } finally {
    closeSync(descriptor);
  }
}

/** Returns whether there is a trace. The tracer has given its own message if it had to stop. */
function report(path: string, program: string, { signal }: Ending): boolean {
  const say = (text: string): void => stderr.line(`brkmap: ${printable(text)}`);
  const head = existsSync(path) ? withFile("read", path, () => readHeader(path)) : null;
  if (head === null) return say(`there is no trace: ${path} was removed while the program ran`), false;
  if (!isTrace(head)) {
    if (head.length === 0) rmSync(path);
    say(
      `there is no trace: ${program} did not load the tracer, as happens with a sanitizer, capabilities or a security label`,
    );
    return false;
  }
  const { ownMallocs, stopErrno, length } = parseFileHeader(head);
  if (ownMallocs > 0) {
    say(
      "the program, or a child, has its own malloc and not glibc's: a replay gives its peak, but no setting will change that",
    );
  }
  const state = stopErrno === 0 ? "" : ", incomplete";
  say(
    `${signal ? `${program} was killed by ${signal}; ` : ""}wrote ${path} (${
      length < 2 ** 20 ? `${length / 1024} KiB` : mebibytes(length)
    }${state})`,
  );
  return true;
}
