import { CALL_NAMES, type CType, type Signature, signatureOf } from "./calls.ts";
import { Mistake, quote } from "./errors.ts";
import { COMMANDS } from "./parse_command.ts";
import { parseExpression, parseReference } from "./parse_expression.ts";
import { atString, parseString } from "./parse_words.ts";
import type { Scanner } from "./scanner.ts";
import { didYouMean } from "../text/suggest.ts";
import type { CallStatement, Reference, Statement } from "./syntax.ts";

/** What to write in place of shell commands that the language lacks. */
const SHELL_HINTS = new Map([
  ["sysctl", "write the file, as in 'echo 2 > /proc/sys/vm/overcommit_memory'"],
  ["ulimit", "a process sets its own limits, as in 'app: setrlimit(RLIMIT_AS, 1G)'"],
  ["sudo", "commands already run as root"],
  ["free", "try 'cat /proc/meminfo'"],
]);

const OCTAL = /0[0-7]{1,5}(?=\s*[,)])/y;
const C_TYPES = new Set(["void", "char", "int", "long", "unsigned", "double", "size_t", "pid_t", "struct", "const"]);

/** Reads one statement, and leaves the scanner after it. */
export function parseStatement(scanner: Scanner): Statement {
  if (scanner.take("}")) return { kind: "end" };
  const at = scanner.here();
  const word = scanner.name(true);
  if (word === "") throw scanner.unexpected("a statement");
  const subject = parseReference(scanner, word, at);
  if (scanner.take(":")) return parseCall(scanner, subject);
  if (scanner.takeEquals()) return { kind: "assign", target: subject, value: parseExpression(scanner) };
  if (subject.index !== undefined) throw scanner.unexpected("':' or '='");
  const command = COMMANDS.get(word);
  if (command) return command(scanner);
  throw unknownStatement(scanner, word, at);
}

function unknownStatement(scanner: Scanner, word: string, at: number): Mistake {
  if (word === "frame" || (signatureOf(word) && scanner.peek() === "(")) {
    return new Mistake(
      `${word} needs a process before it, as in 'app: ${word}${word === "frame" ? " {" : "(...)"}'`,
      at,
    );
  }
  if (/^\s*(\w+\s*=\s*)?\w+\s*\(/.test(scanner.rest())) {
    return scanner.unexpected(`':' after the process ${quote(word)}`);
  }
  const hint = SHELL_HINTS.has(word) ? `; ${SHELL_HINTS.get(word)}` : didYouMean(word, COMMANDS.keys());
  const all = `; a line is 'NAME: call(...)', 'VAR = value' or one of ${[...COMMANDS.keys()].join(", ")}`;
  return new Mistake(`unknown statement ${quote(word)}${hint || all}`, at);
}

function parseCall(scanner: Scanner, caller: Reference): Statement {
  let at = scanner.here();
  let name = scanner.name(true);
  if (name === "frame" && scanner.take("{")) return { kind: "frame", caller, body: [] };
  let target: Reference | undefined;
  if (name !== "" && (scanner.peek() === "[" || (scanner.peek() === "=" && !scanner.atArrow()))) {
    target = parseReference(scanner, name, at);
    if (!scanner.takeEquals()) throw scanner.unexpected("'='");
    at = scanner.here();
    name = scanner.name();
  }
  const signature = signatureOf(name);
  if (!signature) throw unknownCall(scanner, name, at);
  const args = parseArguments(scanner, signature, at);
  if (signature.result === "thread" && !target) {
    throw new Mistake(`${name} needs a name for what it starts, as in 'child = ${name}()'`, at);
  }
  return { kind: "call", caller, target, signature, args };
}

function unknownCall(scanner: Scanner, name: string, at: number): Mistake {
  if (name === "") return scanner.unexpected("a call such as malloc(100)");
  if (name === "frame") return scanner.unexpected("'{'");
  if (C_TYPES.has(name)) return new Mistake("variables have no types; write 'NAME: p = malloc(100)'", at);
  if (COMMANDS.has(name)) return new Mistake(`${name} is a statement of its own, with no process before it`, at);
  return new Mistake(`unknown call ${quote(name)}${didYouMean(name, [...CALL_NAMES, "frame"])}`, at);
}

function parseArgument(scanner: Scanner, type: CType | undefined): CallStatement["args"][number] {
  const at = scanner.here();
  if (atString(scanner)) {
    if (type === "path" || type === "bytes" || type === undefined) {
      return { kind: "string", text: parseString(scanner) };
    }
    throw new Mistake("expected a number or a pointer here, but found a string", at);
  }
  if (type === "path") throw scanner.unexpected("a string in double quotes");
  const octal = type === "mode" && scanner.match(OCTAL);
  return octal ? parseInt(octal[0], 8) : parseExpression(scanner);
}

function parseArguments(scanner: Scanner, signature: Signature, at: number): CallStatement["args"] {
  scanner.expect("(");
  const args = scanner.take(")") ? [] : [parseArgument(scanner, signature.types[0])];
  if (args.length > 0) {
    while (scanner.take(",")) args.push(parseArgument(scanner, signature.types[args.length]));
    scanner.expect(")", "',' or ')'");
  }
  const { name, required, types, usage } = signature;
  if (args.length >= required && args.length <= types.length) return args;
  const count = required === types.length ? `${required}` : `${required} to ${types.length}`;
  throw new Mistake(`${name} takes ${count} argument${count === "1" ? "" : "s"}, not ${args.length}: ${usage}`, at);
}
