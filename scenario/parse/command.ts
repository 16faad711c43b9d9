// The statements that begin with a keyword.
import { Mistake, quote } from "../syntax/errors.ts";
import { parseExpression } from "./expression.ts";
import { parseCat, parseDmesg, parseGrep, parseHeadOrTail, parseLineCounter, parsePipes } from "./reading.ts";
import { parseProcessName, parseSpawn } from "./spawn.ts";
import { parseEcho, parseFile, parseMount, parsePathCommand, parseSysctl } from "./writing.ts";
import type { Scanner } from "./scanner.ts";
import { didYouMean } from "../text/suggest.ts";
import {
  type Expression,
  isSizeOption,
  MACHINE_OPTIONS,
  type MachineOption,
  type Reference,
  type Statement,
} from "../syntax/syntax.ts";

const SIGKILL = /-(?:s[ \t]*)?(?:9|(?:SIG)?KILL)(?=[ \t])/y;
/** A smaller size without a unit was more likely meant as kB or MB. */
const LEAST_PLAIN_BYTES = 2 ** 24;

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
    sysctl: parseSysctl,
    cat: parseCat,
    grep: parseGrep,
    egrep: (scanner) => parseGrep(scanner, "E"),
    head: (scanner) => parseHeadOrTail(scanner, "head"),
    tail: (scanner) => parseHeadOrTail(scanner, "tail"),
    wc: parseLineCounter,
    kill: parseKill,
    stats: (scanner) => ({ kind: "stats", filters: parsePipes(scanner) }),
    files: (scanner) => ({ kind: "files", filters: parsePipes(scanner) }),
    heap: (scanner) => ({ kind: "heap", name: parseProcessName(scanner), filters: parsePipes(scanner) }),
    dmesg: parseDmesg,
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
    const valueAt = scanner.here();
    const value = parseExpression(scanner);
    const written = scanner.text.slice(valueAt, scanner.position).trim();
    if (isSizeOption(key) && /^[1-9]\d*$/.test(written) && Number(written) < LEAST_PLAIN_BYTES) {
      scanner.warn(`${key}=${written} is in bytes; give it a unit, as in ${written}K or ${written}M`, valueAt);
    }
    options.set(key, value);
  }
  return { kind: "machine", options };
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

function parseKill(scanner: Scanner): Statement {
  if (scanner.peek() === "-" && !scanner.match(SIGKILL)) {
    throw new Mistake("kill always sends SIGKILL; write 'kill NAME'", scanner.position);
  }
  return { kind: "kill", name: parseProcessName(scanner) };
}
