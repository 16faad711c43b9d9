import { adviceFor, didYouMean } from "../text/suggest.ts";
import { signatureOf } from "../syntax/calls.ts";
import { Mistake, quote } from "../syntax/errors.ts";
import type { Operator } from "../syntax/integers.ts";
import { parseCall } from "./call.ts";
import { COMMANDS } from "./command.ts";
import { operation, parseExpression, parseReference } from "./expression.ts";
import { parseGrep } from "./reading.ts";
import { parseDeclaration } from "./type.ts";
import { parseEcho, parseSetting } from "./writing.ts";
import type { Scanner } from "./scanner.ts";
import type { Reference, Statement } from "../syntax/syntax.ts";

/** A prompt, or a word that changes nothing: commands run as root. */
const PREFIX = /(?:\$[ \t]+)?(?:sudo[ \t]+(?=[a-z]))?/y;
const BRACKETS_AS_PATTERN = /[ \t]+\[(?![^\n=:]*\][ \t]*[:=])/y;
/** The way to redirect as root: `sudo sh -c 'echo 2 > PATH'`. */
const QUOTED_ECHO = /-c[ \t]+(['"])echo(?=([ \t][^'"\n]*)\1)/y;
const UPDATE = /(\+\+)|(<<|>>|[-+*/%&^|])=/y;

/** What to write in place of the commands that the language lacks. */
const HINTS = new Map([
  [/^ulimit$/, "a process sets its own limits, as in 'app: ulimit -v 102400' or 'app: setrlimit(RLIMIT_AS, 1G)'"],
  [/^(sudo|su|sh|bash)$/, "commands already run as root, so write them plainly, as in 'echo 2 > PATH'"],
  [/^(free|vmstat)$/, "try 'cat /proc/meminfo'"],
  [/^(ps|top|htop)$/, "try 'grep VmRSS /proc/NAME/status'"],
  [/^printf$/, "write 'echo VALUE > PATH'"],
  [/^(if|else)$/, "there are no conditions; a check is '=> RESULT' after a statement"],
  [/^pmap$/, "try 'cat /proc/NAME/maps'"],
  [/^(for|while|do)$/, "a loop is 'repeat 10 as i {', with '}' on a line of its own"],
  [/^(export|env)$/, "a process gets its environment at the start: 'spawn NAME VARIABLE=value'"],
  [/^(swapon|swapoff|mkswap)$/, "swap comes with the machine, as in 'machine swap=1G'"],
  [/^(sleep|wait)$/, "there is no clock and nothing to wait for; leave it out"],
  [/^cd$/, "write each path in full"],
  [/^(dd|truncate|fallocate|touch|cp)$/, `write 'file /data/big 10G', or 'app: write_file("/data/big", 10G)'`],
  [/^(df|du|ls)$/, "'files' lists the files, and what each holds in memory"],
  [/^(pkill|killall)$/, "write 'kill NAME'"],
  [
    /^(docker|kubectl|cgcreate|cgset|systemd-run)$/,
    "make a cgroup with mkdir, write its memory.max, and spawn with cgroup=; 'stats' shows them",
  ],
  [/^choom$/, "write 'echo 500 > /proc/NAME/oom_score_adj'"],
]);

/** Reads one statement, and leaves the scanner after it. */
export function parseStatement(scanner: Scanner): Statement {
  if (scanner.take("}")) return { kind: "end" };
  const at = scanner.here();
  const word = scanner.name(true);
  if (word === "") return parseAfterPrefix(scanner, at) ?? throwing(scanner.unexpected("a statement"));
  if (word === "grep" && scanner.sees(BRACKETS_AS_PATTERN)) return parseGrep(scanner);
  const subject = parseReference(scanner, word, at);
  if (scanner.take(":")) return parseCall(scanner, subject);
  if (scanner.takeEquals()) {
    if (word.includes(".") && /^(vm|kernel|fs|net)\./.test(word) && subject.index === undefined) {
      return parseSetting(scanner, word);
    }
    return { kind: "assign", target: subject, value: parseExpression(scanner) };
  }
  const update = parseUpdate(scanner, subject);
  if (update) return update;
  if (subject.index !== undefined) throw scanner.unexpected("':' or '='");
  const command = COMMANDS.get(word);
  if (command) return command(scanner);
  if ((word === "sh" || word === "bash") && scanner.sees(QUOTED_ECHO)) return parseQuotedEcho(scanner);
  if (parseDeclaration(scanner, at)) return parseStatement(scanner);
  return parseAfterPrefix(scanner, at) ?? throwing(unknownStatement(scanner, word, at));
}

function parseQuotedEcho(scanner: Scanner): Statement {
  const lineEnd = scanner.end;
  const inner = scanner.match(QUOTED_ECHO)![2];
  scanner.end = scanner.position + inner.length;
  const statement = parseEcho(scanner);
  if (scanner.peek() !== "") throw scanner.unexpected("the closing quote");
  scanner.end = lineEnd;
  scanner.position++;
  return statement;
}

function throwing(mistake: Mistake): never {
  throw mistake;
}

/** A line has one prefix at most, which bounds the recursion. */
function parseAfterPrefix(scanner: Scanner, at: number): Statement | undefined {
  const before = scanner.position;
  scanner.position = at;
  if (scanner.match(PREFIX)![0] !== "" && !scanner.sees(/\$|sudo\b/y)) return parseStatement(scanner);
  scanner.position = before;
}

/** `n += 1` and its kin, and `n++`. */
function parseUpdate(scanner: Scanner, target: Reference): Statement | undefined {
  const at = scanner.here();
  const [written, increment, operator = "+"] = scanner.match(UPDATE) ?? [];
  if (!written) return undefined;
  scanner.onRead?.(target.name, target.at);
  return {
    kind: "assign",
    target,
    value: operation(at, operator as Operator, target, increment ? 1 : parseExpression(scanner)),
  };
}

function unknownStatement(scanner: Scanner, word: string, at: number): Mistake {
  if (word === "frame" || (signatureOf(word) && scanner.peek() === "(")) {
    const example = `app: ${word}${word === "frame" ? " {" : "(...)"}`;
    return new Mistake(`${word} needs a process before it, as in '${example}'`, at);
  }
  const hint = adviceFor(word, HINTS);
  if (!hint && /^\s*(\w+\s*=\s*)?\w+\s*\(/.test(scanner.rest())) {
    return scanner.unexpected(`':' after the process ${quote(word)}`);
  }
  const all = `; a line is 'NAME: call(...)', 'VAR = value' or one of ${[...COMMANDS.keys()].join(", ")}`;
  return new Mistake(
    `unknown statement ${quote(word)}${hint ? `; ${hint}` : didYouMean(word, COMMANDS.keys()) || all}`,
    at,
  );
}
