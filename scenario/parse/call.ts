// What follows `NAME:`.
import { RLIM_INFINITY } from "../../kernel/base/constants.ts";
import { adviceFor, didYouMean } from "../text/suggest.ts";
import { CALL_NAMES, type CType, type Signature, signatureOf } from "../syntax/calls.ts";
import { constantNamed, PREDEFINED } from "../syntax/constants.ts";
import { doubtArgument, doubtCall, doubtResource } from "./call_doubts.ts";
import { Mistake, quote } from "../syntax/errors.ts";
import { COMMANDS } from "./command.ts";
import { operation, parseExpression, parseReference } from "./expression.ts";
import { parseCast, parseDeclaration } from "./type.ts";
import { atString, parseOption, parseString } from "./words.ts";
import type { Scanner } from "./scanner.ts";
import type { CallStatement, Reference, Statement } from "../syntax/syntax.ts";

const OCTAL = /0[0-7]{1,5}(?=\s*[,)])/y;
const ULIMITS = new Map(Object.entries({ v: "AS", d: "DATA", s: "STACK", l: "MEMLOCK", m: "RSS", n: "NOFILE" }));

/** What to write in place of functions that the language lacks. */
const HINTS = new Map([
  [/^(system|popen)$/, "to start a program without a copy of the caller, write 'child = posix_spawn()'"],
  [/^clone3?$/, "write 'child = fork()' or 'thread = pthread_create()'"],
  [/^exec[lv]p?e?$/, "write execve()"],
  [/^return$/, "write exit(0)"],
  [/^(new|delete)$/, "write malloc(size) and free(p)"],
  [/^bzero$/, "write memset(p, 0, n)"],
  [/^(strn?cpy|strcat|sn?printf)$/, 'write memcpy(p, "text", 5), counting the final zero'],
  [/^(printf|puts)$/, "results are printed as they come; peek(p) shows a word, and print(p) a string"],
  [/^(u?sleep|wait|waitpid|pthread_join)$/, "there is no clock and nothing to wait for; leave it out"],
  [/^(fopen|creat|openat)$/, 'write fd = open("/data/name", O_RDWR | O_CREAT)'],
  [/^shm_open$/, 'write fd = open("/dev/shm/name", O_RDWR | O_CREAT)'],
  [/^(export|setenv|putenv)$/, "malloc reads its environment at the start: 'spawn NAME VARIABLE=value'"],
  [
    /^(if|while|for|assert)$/,
    "there are no conditions; a loop is 'repeat N {', and a check is '=> RESULT' after a call",
  ],
  [/^mallinfo$/, "write mallinfo2()"],
]);

export function parseCall(scanner: Scanner, caller: Reference): Statement {
  let at = scanner.here();
  let name = scanner.name(true);
  if (name === "frame" && scanner.take("{")) return { kind: "frame", caller, body: [] };
  if (scanner.peek() !== "(" && scanner.peek() !== "=") {
    if (name === "ulimit" && scanner.peek() !== "[") return parseUlimit(scanner, caller, at);
    if (parseDeclaration(scanner, at)) [at, name] = [scanner.here(), scanner.name()];
  }
  let target: Reference | undefined;
  if (name !== "" && (scanner.peek() === "[" || (scanner.peek() === "=" && !scanner.atArrow()))) {
    target = parseReference(scanner, name, at);
    if (!scanner.takeEquals()) throw scanner.unexpected("'='");
    at = scanner.here();
    name = scanner.name();
  }
  const valueAt = at;
  if (name === "" && parseCast(scanner)) [at, name] = [scanner.here(), scanner.name()];
  const signature = signatureOf(name);
  if (!signature) {
    if (!target || (name !== "" && (scanner.peek() === "(" || name === "new"))) throw unknownCall(scanner, name, at);
    if (target.index !== undefined) throw storeMistake(target.at);
    scanner.position = valueAt;
    return { kind: "assign", target, value: parseExpression(scanner) };
  }
  scanner.expect("(");
  if (name === "posix_memalign" && scanner.peek() !== ")") target = parseResultPointer(scanner, target);
  const args = parseArguments(scanner, signature, at);
  if (signature.result === "thread" && !target) {
    throw new Mistake(`${name} needs a name for what it starts, as in 'child = ${name}()'`, at);
  }
  return { kind: "call", caller, target, signature, args };
}

function storeMistake(at: number): Mistake {
  return new Mistake("to write into memory, use poke(p + offset, value) or memset(p, byte, n)", at);
}

function unknownCall(scanner: Scanner, name: string, at: number): Mistake {
  if ((name === "" && scanner.peek() === "*") || (name.endsWith("-") && scanner.peek() === ">")) {
    return storeMistake(at);
  }
  if (name !== "" && scanner.sees(/[ \t]*(\+\+|[-+*/]=)/y)) {
    return new Mistake("variables belong to the scenario; write this with no process before it", at);
  }
  if (name === "") return scanner.unexpected("a call such as malloc(100)");
  if (name === "frame") return scanner.unexpected("'{'");
  if (COMMANDS.has(name)) return new Mistake(`${name} is a statement of its own, with no process before it`, at);
  if (/^[ \t*]*[A-Za-z_]\w*(\[\w*\])?\s*;?\s*$/.test(scanner.rest()) && /^(void|char|int|long|\w+_t)$/.test(name)) {
    return new Mistake("variables need no declaration; for an array on the stack, write 'p = alloca(size)'", at);
  }
  const hint = adviceFor(name, HINTS);
  return new Mistake(
    `unknown call ${quote(name)}${hint ? `; ${hint}` : didYouMean(name, [...CALL_NAMES, "frame"])}`,
    at,
  );
}

/** The `&p` of C's `posix_memalign(&p, ...)`, which names the variable to set. */
function parseResultPointer(scanner: Scanner, target: Reference | undefined): Reference | undefined {
  const start = scanner.here();
  scanner.match(/\([ \t]*void[ \t*]*\)/y);
  if (!scanner.take("&")) {
    scanner.position = start;
    return target;
  }
  const at = scanner.here();
  const name = scanner.name();
  if (target || name === "") {
    throw new Mistake(`the result is the address; write '${name || "p"} = posix_memalign(alignment, size)'`, start);
  }
  const reference = parseReference(scanner, name, at);
  scanner.expect(",");
  return reference;
}

/** Reads what follows the opening bracket. */
function parseArguments(scanner: Scanner, signature: Signature, at: number): CallStatement["args"] {
  const { name, required, types, usage } = signature;
  if (name === "pthread_create" && scanner.peek() === "&") {
    throw new Mistake("write 'thread = pthread_create()', and then its calls as 'thread: malloc(100)'", at);
  }
  const args: CallStatement["args"] = [];
  if (!scanner.take(")")) {
    do {
      const start = scanner.position;
      args.push(parseArgument(scanner, types[args.length]));
      if (scanner.onWarning) doubtArgument(scanner, signature, args, start);
    } while (scanner.take(","));
    scanner.expect(")", "',' or ')'");
  }
  if (args.length < required || args.length > types.length) {
    const count = required === types.length ? `${required}` : `${required} to ${types.length}`;
    throw new Mistake(`${name} takes ${count} argument${count === "1" ? "" : "s"}, not ${args.length}: ${usage}`, at);
  }
  if (scanner.onWarning) doubtCall(scanner, signature, args, at);
  return args;
}

function parseArgument(scanner: Scanner, type: CType | undefined): CallStatement["args"][number] {
  const at = scanner.here();
  if (atString(scanner)) {
    if (type === "path" || type === "bytes" || !type) return { kind: "string", text: parseString(scanner) };
    throw new Mistake("expected a number or a pointer here, but found a string", at);
  }
  if (type === "path") throw scanner.unexpected("a string in double quotes");
  const octal = type === "mode" && scanner.match(OCTAL);
  return octal ? parseInt(octal[0], 8) : parseExpression(scanner);
}

/** As in a shell, this sets both limits unless it has -S, and sizes are in kB. */
function parseUlimit(scanner: Scanner, caller: Reference, at: number): Statement {
  let letters = "";
  for (let option; (option = parseOption(scanner));) letters += option.slice(1);
  const letter = letters.replace("S", "");
  const name = `RLIMIT_${ULIMITS.get(letter)}`;
  const resource = constantNamed(name) ?? PREDEFINED.get(name);
  if (resource === undefined || scanner.atStatementEnd()) {
    throw new Mistake(
      "write 'ulimit -v KILOBYTES' (or -d, -s, -l, -n), or a call such as setrlimit(RLIMIT_AS, 100M)",
      at,
    );
  }
  doubtResource(scanner, resource, at);
  const valueAt = scanner.here();
  if (scanner.sees(/[\d.]+[ \t]*[kmgt]i?b?\b/iy)) {
    throw new Mistake(`ulimit counts kB, and takes no unit; write setrlimit(${name}, 100M) to use one`, valueAt);
  }
  const limit = scanner.match(/unlimited\b/y)
    ? RLIM_INFINITY
    : operation(valueAt, "*", parseExpression(scanner), letter === "n" ? 1 : 1024);
  const args = letters.includes("S") ? [resource, limit] : [resource, limit, limit];
  return { kind: "call", caller, target: undefined, signature: signatureOf("setrlimit")!, args };
}
