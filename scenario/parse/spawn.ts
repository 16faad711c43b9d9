// `spawn`, its options, and the names of processes.
import { MAX_UID } from "../../kernel/base/arguments.ts";
import { RLIM_INFINITY } from "../../kernel/base/constants.ts";
import { LIBC_NAMES } from "../../libc/mod.ts";
import { isLetterAt, unicodePattern } from "../text/characters.ts";
import { sizeMeant } from "../text/sizes.ts";
import { closest, didYouMean } from "../text/suggest.ts";
import { Mistake, quote } from "../syntax/errors.ts";
import { parseWord } from "./words.ts";
import type { Scanner } from "./scanner.ts";
import type { SpawnOption, SpawnRequest, Statement, Template } from "../syntax/syntax.ts";

const wideProcessName = unicodePattern(String.raw`^[\p{L}\p{M}\w.-]+(\[0\])?$`);
const OWN_SPAWN_OPTIONS = ["uid", "cgroup", "libc"];
/** These would otherwise pass for environment variables, and silently do nothing. */
const SPAWN_HINTS = new Map([
  ["oom_score_adj", "after spawn, write 'echo 500 > /proc/NAME/oom_score_adj'"],
  ["oom_adj", "after spawn, write 'echo 8 > /proc/NAME/oom_adj'"],
  ["glibc", "tunables go in one word, as in GLIBC_TUNABLES=glibc.malloc.mxfast=0:glibc.malloc.top_pad=0"],
  ["allocator", "write libc=glibc, libc=musl or libc=minix"],
]);

export function parseSpawn(scanner: Scanner): Statement {
  const name = parseProcessName(scanner);
  const options: SpawnOption[] = [];
  const keys = new Set<string>();
  while (!scanner.atStatementEnd()) {
    const at = scanner.position;
    const key = scanner.name();
    if (!key && scanner.peek() === "-") {
      throw new Mistake("spawn's options have no dashes, as in cgroup=a or uid=0", at);
    }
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

export function parseProcessName(scanner: Scanner): Template {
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

/** Sorts the `key=value` words of `spawn` into its own options and the environment. */
export function readSpawnOptions(
  name: string,
  options: SpawnOption[],
  expand: (template: Template) => string,
): SpawnRequest {
  const request: SpawnRequest = { name, uid: 1000, cgroup: "", allocator: "glibc", namesLibc: false, env: new Map() };
  for (const { at, key, value: template } of options) {
    const value = expand(template);
    if (key === "uid") {
      if (!/^\d+$/.test(value) || Number(value) > MAX_UID) {
        throw new Mistake(`uid must be a number from 0 (root) to ${MAX_UID}, not ${quote(value)}`, at);
      }
      request.uid = Number(value);
    } else if (key === "libc") {
      const libc = LIBC_NAMES.find((name) => name === (value === "glibc-2.36" ? "glibc" : value));
      if (!libc) {
        const hint = didYouMean(value, LIBC_NAMES);
        throw new Mistake(`libc must be one of ${LIBC_NAMES.join(", ")}, not ${quote(value)}${hint}`, at);
      }
      [request.allocator, request.namesLibc] = [libc, true];
    } else if (key === "memlock" && /^(unlimited|-1)$/.test(value)) request.memlock = RLIM_INFINITY;
    else if (key === "memlock" && sizeMeant(value) !== undefined) request.memlock = sizeMeant(value);
    else if (key === "cgroup") request.cgroup = value.replace(/^\/sys\/fs\/cgroup(\/|$)|^\/|\/$/g, "");
    else request.env.set(key, value);
  }
  return request;
}
