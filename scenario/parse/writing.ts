// The commands that change files: echo and its kin, folders, and mounts.
import { Mistake, quote } from "../syntax/errors.ts";
import { parseExpression } from "./expression.ts";
import { parsePipes } from "./reading.ts";
import { parseOption, parsePath, parsePaths, parseWord } from "./words.ts";
import type { Scanner } from "./scanner.ts";
import type { Filter, Statement, StatementOf, Template } from "../syntax/syntax.ts";

const NO_LINE_END = /[ \t]*-n(?=[ \t])/y;
const TO_PROCESS_LIST = /^[^#]*\/cgroup\.procs/;
const MOST_MOUNT_OPTIONS = 100;
const TEE = /\|[ \t]*(?:sudo[ \t]+)?tee([ \t]+-a)?(?=[ \t])/y;
const DISCARD = />[ \t]*\/dev\/null(?!\S)/y;

/** `echo VALUE > PATH`, or `echo VALUE | sudo tee PATH`. */
export function parseEcho(scanner: Scanner): Statement {
  const value: Template = [];
  const endsLine = !scanner.match(NO_LINE_END);
  const kind = TO_PROCESS_LIST.test(scanner.rest()) ? "name" : "value";
  const at = scanner.here();
  while (scanner.peek() !== ">" && !scanner.sees(TEE)) {
    if (scanner.peek() === "|" && kind === "name") throw scanner.unexpected("'> PATH'");
    if (value.length > 0) value.push(" ");
    for (const part of parseWord(scanner, kind, "'> PATH'")) value.push(part);
  }
  const tee = scanner.match(TEE);
  const appends = tee ? tee[1] !== undefined : scanner.take(">") && scanner.take(">");
  const path = parsePath(scanner).text;
  if (tee && scanner.peek() === ">") scanner.match(DISCARD);
  return { kind: "echo", at, value, path, appends, endsLine };
}

/** `sysctl [-w] vm.NAME=VALUE` writes, and `sysctl [-n] vm.NAME` reads. */
export function parseSysctl(scanner: Scanner): Statement {
  const optionAt = scanner.here();
  const option = parseOption(scanner);
  if (option && !/^-[wnq]+$/.test(option)) {
    throw new Mistake("sysctl takes one setting, as in 'sysctl vm.overcommit_memory=2'", optionAt);
  }
  const name = scanner.name(true);
  if (name === "") throw scanner.unexpected("a setting such as vm.overcommit_memory=2");
  if (scanner.takeEquals()) return parseSetting(scanner, name);
  const first: Filter | undefined = option?.includes("n") ? undefined : { kind: "label", text: `${name} = ` };
  const paths = [{ at: optionAt, text: [pathOfSetting(name)], hasBraces: false }];
  return { kind: "read", paths, first, labels: false, filters: parsePipes(scanner) };
}

/** Reads the value of `vm.NAME = VALUE`, a line of sysctl.conf. */
export function parseSetting(scanner: Scanner, name: string): Statement {
  const at = scanner.here();
  const value = parseWord(scanner, "value", "a value");
  return { kind: "echo", at, value, path: [pathOfSetting(name)], appends: false, endsLine: true };
}

function pathOfSetting(name: string): string {
  return `/proc/sys/${name.replaceAll(".", "/")}`;
}

export function parsePathCommand(scanner: Scanner, kind: "mkdir" | "rmdir" | "rm" | "umount", letter = ""): Statement {
  const at = scanner.here();
  const option = parseOption(scanner);
  if (option && option !== `-${letter}`) {
    throw new Mistake(`${kind} takes ${letter ? `only -${letter}` : "no options"}, not ${quote(option)}`, at);
  }
  return { kind, paths: parsePaths(scanner), lenient: option !== undefined };
}

/** `mount -t tmpfs [-o size=64M] tmpfs PATH` or `mount -o remount,size=64M PATH`, with the options anywhere. */
export function parseMount(scanner: Scanner): Statement {
  const usage = "write 'mount -t tmpfs -o size=64M tmpfs /mnt'";
  const start = scanner.here();
  const options: MountOptions = { size: undefined, remounts: false };
  let path: Template | undefined;
  let type = "";
  while (!scanner.atStatementEnd()) {
    const at = scanner.here();
    const option = parseOption(scanner);
    if (option === "-t") type = parseWord(scanner, "value", "tmpfs").join("");
    else if (option === "-o") parseMountOptions(scanner, options);
    else if (option) throw new Mistake(`mount has only -t and -o, not ${quote(option)}`, at);
    else if (scanner.peek() !== "/") parseWord(scanner, "value", "a path"); // The source, which tmpfs ignores.
    else if (path && type === "tmpfs") throw new Mistake(`mount takes one path; ${usage}`, at);
    else path = parsePath(scanner).text;
  }
  const { size, remounts } = options;
  if (type !== "tmpfs" && !(remounts && type === "")) throw new Mistake(`only a tmpfs can be mounted; ${usage}`, start);
  if (remounts && !size) throw new Mistake("only the size can change; write 'mount -o remount,size=1G PATH'", start);
  if (!path) throw scanner.unexpected("a path");
  return { kind: "mount", at: start, path, size, remounts };
}

type MountOptions = Pick<StatementOf<"mount">, "size" | "remounts">;

/** The options that are passed over have no bearing on memory. */
function parseMountOptions(scanner: Scanner, found: MountOptions): void {
  const at = scanner.here();
  const options: Template[] = [[]];
  for (const part of parseWord(scanner, "value", "options such as size=64M")) {
    const [first, ...others] = typeof part === "string" ? part.split(",", MOST_MOUNT_OPTIONS + 1) : [part];
    options.at(-1)!.push(first);
    if (options.push(...others.map((other) => [other])) > MOST_MOUNT_OPTIONS) {
      throw new Mistake(`mount takes at most ${MOST_MOUNT_OPTIONS} options`, at);
    }
  }
  for (const [first, ...rest] of options as [string, ...Template][]) {
    if (first.startsWith("size=")) found.size = [first.slice("size=".length), ...rest];
    else if (first === "remount") found.remounts = true;
    else if (!/^(rw|defaults|no(exec|suid|dev|atime)|relatime|(mode|uid|gid)=.*)$/.test(first)) {
      throw new Mistake(`the mount option ${quote(first)} is not modelled; there are size= and remount`, at);
    }
  }
}

export function parseFile(scanner: Scanner): Statement {
  const path = parsePath(scanner).text;
  scanner.here();
  scanner.match(/size=/y);
  if (scanner.atStatementEnd()) throw scanner.unexpected("a size, as in 'file /data/big 10G'");
  return { kind: "file", path, size: parseExpression(scanner) };
}
