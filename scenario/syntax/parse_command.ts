// The statements that begin with a keyword.
import { isLetterAt, unicodePattern } from "./characters.ts";
import { Mistake, quote } from "./errors.ts";
import { parseExpression } from "./parse_expression.ts";
import { parseWord } from "./parse_words.ts";
import { Pattern } from "../text/pattern.ts";
import type { Scanner } from "./scanner.ts";
import { readSpawnOptions } from "./spawn_options.ts";
import { closest, didYouMean } from "../text/suggest.ts";
import {
  type Expression,
  MACHINE_OPTIONS,
  type MachineOption,
  type Reference,
  type SpawnOption,
  type Statement,
  type Template,
} from "./syntax.ts";

const wideProcessName = unicodePattern(String.raw`^[\p{L}\p{M}\w.-]+(\[0\])?$`);
const OPTION = /-[-\w]+(?=[ \t])/y;
/** `-n` makes no difference to the kernel's files. */
const ECHO_OPTIONS = /[ \t]*-n(?=[ \t])/y;
const TO_PROCESS_LIST = /^[^#]*\/cgroup\.procs/;
const OWN_SPAWN_OPTIONS = ["uid", "cgroup", "libc"];
/** These would otherwise pass for environment variables, and silently do nothing. */
const SPAWN_HINTS = new Map([
  ["oom_score_adj", "after spawn, write 'echo 500 > /proc/NAME/oom_score_adj'"],
  ["oom_adj", "after spawn, write 'echo 8 > /proc/NAME/oom_adj'"],
  ["allocator", "write libc=glibc or libc=minix"],
]);

export const COMMANDS: ReadonlyMap<string, (scanner: Scanner) => Statement> = new Map(
  Object.entries<(scanner: Scanner) => Statement>({
    machine: parseMachine,
    spawn: parseSpawn,
    repeat: parseRepeat,
    echo: parseEcho,
    mkdir: (scanner) => parsePathCommand(scanner, "mkdir", "p"),
    rmdir: (scanner) => parsePathCommand(scanner, "rmdir"),
    rm: (scanner) => parsePathCommand(scanner, "rm", "f"),
    mount: parseMount,
    umount: (scanner) => parsePathCommand(scanner, "umount"),
    file: parseFile,
    sync: () => ({ kind: "sync" }),
    cat: parseCat,
    grep: parseGrep,
    kill: parseKill,
    heap: (scanner) => ({ kind: "heap", name: parseProcessName(scanner) }),
    dmesg: () => ({ kind: "dmesg" }),
  }),
);

function parseMachine(scanner: Scanner): Statement {
  const options = new Map<MachineOption, Expression>();
  while (!scanner.atStatementEnd()) {
    const at = scanner.position;
    const key = scanner.name() as MachineOption;
    if (!key) throw scanner.unexpected("an option such as ram=512M");
    if (!MACHINE_OPTIONS.includes(key)) {
      const hint = didYouMean(key, MACHINE_OPTIONS) || `; there are ${MACHINE_OPTIONS.join(", ")}`;
      throw new Mistake(`unknown machine option ${quote(key)}${hint}`, at);
    }
    if (options.has(key)) throw new Mistake(`${key} is given twice`, at);
    scanner.expect("=");
    options.set(key, parseExpression(scanner));
  }
  return { kind: "machine", options };
}

function parseSpawn(scanner: Scanner): Statement {
  const name = parseProcessName(scanner);
  const options: SpawnOption[] = [];
  const keys = new Set<string>();
  while (!scanner.atStatementEnd()) {
    const at = scanner.position;
    const key = scanner.name();
    if (!key) throw scanner.unexpected("uid=, cgroup=, libc= or VARIABLE=value");
    if (SPAWN_HINTS.has(key)) throw new Mistake(`unknown option ${quote(key)}; ${SPAWN_HINTS.get(key)}`, at);
    const isSlip = !OWN_SPAWN_OPTIONS.includes(key) && /[a-z]/.test(key) && closest(key, OWN_SPAWN_OPTIONS);
    if (isSlip) throw new Mistake(`unknown option ${quote(key)}${didYouMean(key, OWN_SPAWN_OPTIONS)}`, at);
    if (keys.has(key)) throw new Mistake(`${key} is given twice`, at);
    keys.add(key);
    if (!scanner.takeEquals()) throw scanner.unexpected(`'=' and a value after ${quote(key)}`);
    options.push({ at, key, value: atEmptyValue(scanner) ? [""] : parseWord(scanner, "value", "a value") });
  }
  // Those without variables can be judged before anything runs.
  readSpawnOptions("", options.filter(({ value }) => value.length === 1), (value) => String(value[0]));
  return { kind: "spawn", name, options };
}

/** Tells `A= B=1`, where A is empty, from `A = 1`. */
function atEmptyValue(scanner: Scanner): boolean {
  const spacedBefore = /\s/.test(scanner.text[scanner.position - 2]);
  return (!spacedBefore && /^\s+\w+=(?!>)/.test(scanner.rest())) || scanner.atStatementEnd();
}

function parseRepeat(scanner: Scanner): Statement {
  const count = parseExpression(scanner);
  const afterCount = scanner.here();
  let counter: Reference | undefined;
  if (scanner.name() === "as") {
    counter = { kind: "reference", at: scanner.here(), name: scanner.name(), index: undefined };
    if (counter.name === "") throw scanner.unexpected("a name for the counter");
  } else scanner.position = afterCount;
  scanner.expect("{", counter ? "'{'" : "'{' or 'as NAME {'");
  return { kind: "repeat", count, counter, body: [] };
}

function parseEcho(scanner: Scanner): Statement {
  const value: Template = [];
  scanner.match(ECHO_OPTIONS);
  const kind = TO_PROCESS_LIST.test(scanner.rest()) ? "name" : "value";
  while (!scanner.take(">")) {
    if (value.length > 0) value.push(" ");
    for (const part of parseWord(scanner, kind, "'> PATH'")) value.push(part);
  }
  scanner.take(">");
  return { kind: "echo", value, path: parsePath(scanner) };
}

function parsePathCommand(scanner: Scanner, kind: "mkdir" | "rmdir" | "rm" | "umount", letter?: string): Statement {
  const at = scanner.here();
  const option = scanner.match(OPTION)?.[0];
  if (option && option !== `-${letter}`) {
    throw new Mistake(`${kind} takes ${letter ? `only -${letter}` : "no options"}, not ${quote(option)}`, at);
  }
  const paths = [parsePath(scanner)];
  while (!scanner.atStatementEnd()) paths.push(parsePath(scanner));
  return { kind, paths, lenient: option !== undefined };
}

/** `mount -t tmpfs [-o size=64M] tmpfs PATH`, with the options anywhere. */
function parseMount(scanner: Scanner): Statement {
  const usage = "write 'mount -t tmpfs -o size=64M tmpfs /mnt'";
  const start = scanner.here();
  let path: Template | undefined;
  let size: Template | undefined;
  let type = "";
  while (!scanner.atStatementEnd()) {
    const at = scanner.here();
    const option = scanner.match(OPTION)?.[0];
    if (option === "-t") type = parseWord(scanner, "value", "tmpfs").join("");
    else if (option === "-o") size = parseMountOptions(scanner) ?? size;
    else if (option) throw new Mistake(`mount has only -t and -o, not ${quote(option)}`, at);
    else if (scanner.peek() !== "/") parseWord(scanner, "value", "a path"); // The source, which tmpfs ignores.
    else if (path && type === "tmpfs") throw new Mistake(`mount takes one path; ${usage}`, at);
    else path = parsePath(scanner);
  }
  if (type !== "tmpfs") throw new Mistake(`only a tmpfs can be mounted; ${usage}`, start);
  if (!path) throw scanner.unexpected("a path");
  return { kind: "mount", path, size };
}

/** Returns the size. The options that are passed over have no bearing on memory. */
function parseMountOptions(scanner: Scanner): Template | undefined {
  const at = scanner.here();
  const options: Template[] = [[]];
  for (const part of parseWord(scanner, "value", "options such as size=64M")) {
    const [first, ...others] = typeof part === "string" ? part.split(",") : [part];
    options.at(-1)!.push(first);
    options.push(...others.map((other) => [other]));
  }
  let size: Template | undefined;
  for (const [first, ...rest] of options as [string, ...Template][]) {
    if (first.startsWith("size=")) size = [first.slice("size=".length), ...rest];
    else if (!/^(rw|defaults|no(exec|suid|dev|atime)|relatime|(mode|uid|gid)=.*)$/.test(first)) {
      throw new Mistake(`the mount option ${quote(first)} is not modelled; there is size=`, at);
    }
  }
  return size;
}

function parseFile(scanner: Scanner): Statement {
  const path = parsePath(scanner);
  scanner.here();
  scanner.match(/size=/y);
  if (scanner.atStatementEnd()) throw scanner.unexpected("a size, as in 'file /data/big 10G'");
  return { kind: "file", path, size: parseExpression(scanner) };
}

function parseCat(scanner: Scanner): Statement {
  const path = parsePath(scanner);
  if (scanner.peek() === "|") throw new Mistake("there are no pipes; write 'grep PATTERN PATH'", scanner.position);
  return { kind: "read", path, pattern: undefined, invert: false };
}

function parseGrep(scanner: Scanner): Statement {
  let flags = "";
  for (let option; scanner.peek() === "-" && (option = scanner.match(OPTION)?.[0]) && option !== "--";) {
    if (!/^-[Eiv]+$/.test(option)) {
      throw new Mistake(`grep has only -E, -i and -v, not ${quote(option)}`, scanner.position - option.length);
    }
    flags += option;
  }
  // All words but the last are the pattern.
  const at = scanner.here();
  const words = [parseWord(scanner, "pattern", "a pattern and a path")[0]];
  let pathAt;
  do {
    pathAt = scanner.here();
    words.push(parseWord(scanner, "pattern", "a path after the pattern")[0]);
  } while (!scanner.atStatementEnd());
  scanner.position = pathAt;
  const pattern = compile(words.slice(0, -1).join(" "), flags.includes("i"), at);
  return { kind: "read", path: parsePath(scanner), pattern, invert: flags.includes("v") };
}

function compile(source: string, ignoreCase: boolean, at: number): Pattern {
  try {
    return new Pattern(source, ignoreCase);
  } catch (error) {
    throw error instanceof SyntaxError ? new Mistake(`the pattern ${quote(source)} ${error.message}`, at) : error;
  }
}

function parseKill(scanner: Scanner): Statement {
  if (scanner.peek() === "-") throw new Mistake("kill always sends SIGKILL; write 'kill NAME'", scanner.position);
  return { kind: "kill", name: parseProcessName(scanner) };
}

function parsePath(scanner: Scanner): Template {
  const at = scanner.here();
  const path = parseWord(scanner, "name", "a path");
  if (!String(path[0]).startsWith("/")) {
    const found = quote(scanner.text.slice(at, scanner.position));
    throw new Mistake(`expected a path that starts with '/', such as /proc/meminfo, but found ${found}`, at);
  }
  return path;
}

function parseProcessName(scanner: Scanner): Template {
  const at = scanner.here();
  if (!isLetterAt(scanner.text, scanner.outline, at)) throw scanner.unexpected("the name of a process");
  const name = parseWord(scanner, "name", "the name of a process");
  const shape = name.map((part) => typeof part === "string" ? part : "0").join("");
  // An ASCII name is settled first, so that most runs never make the wide pattern.
  if (!/^[\w.-]+(\[0\])?$/.test(shape) && !wideProcessName().test(shape)) {
    const found = quote(scanner.text.slice(at, scanner.position));
    throw new Mistake(`expected the name of a process (letters, digits, '_', '-' and '.'), but found ${found}`, at);
  }
  return name;
}
