// Warns of calls that are valid C, but probably not what was meant.
import { RLIMIT_AS, RLIMIT_DATA, RLIMIT_RSS } from "../../kernel/base/constants.ts";
import type { Signature } from "../syntax/calls.ts";
import { constantNamed, PREDEFINED } from "../syntax/constants.ts";
import type { Scanner } from "./scanner.ts";
import type { CallStatement } from "../syntax/syntax.ts";

type Arguments = CallStatement["args"];

const THOUSANDS = /^0\d\d(?!\w)/;
/** The second group is the family. prctl's are left out, as they may stand in any of its arguments. */
const FLAG =
  /\b((PROT_|MAP_(?!FAILED)|MREMAP_|MADV_|RLIMIT_|M_|O_|MFD_|SEEK_|FALLOC_FL_|POSIX_FADV_|MS_|MLOCK_|MCL_)\w+)/g;
/** glibc's PTHREAD_STACK_MIN. */
const LEAST_STACK = 16384;

/** Looks at the last of `args`, which the scanner has just read from `start` on. */
export function doubtArgument(scanner: Scanner, signature: Signature, args: Arguments, start: number): void {
  const { text, position } = scanner;
  const index = args.length - 1;
  const type = signature.types[index];
  if (index > 0 && type !== "mode" && text[start] === "0" && THOUSANDS.test(text.slice(start, position))) {
    scanner.warn("this comma ends an argument; write numbers without commas", start - 1);
  }
  const family = signature.families[index];
  if (family === undefined || type === "path") return;
  const written = text.slice(start, position);
  if (type === "mode" && /^\s*[4-7][0-7]{2}\s*$/.test(written) && Number(written) > 0o777) {
    scanner.warn(`a mode is octal only with a leading zero; write 0${written.trim()}`, start + written.search(/\d/));
  }
  for (const { 1: name, 2: own, index } of written.matchAll(FLAG)) {
    if (own === family || (constantNamed(name) ?? PREDEFINED.get(name)) === undefined) continue;
    const wanted = family
      ? `this argument takes ${family}* and not ${name}`
      : `${name} does not belong in this argument`;
    scanner.warn(`${wanted}: ${signature.usage}`, start + index);
  }
}

/** Looks at a whole call, which the scanner has just read from `at` on. */
export function doubtCall(scanner: Scanner, { name, usage }: Signature, args: Arguments, at: number): void {
  if (name === "memset") {
    const [, byte, length] = args;
    if (typeof byte === "number" && byte > 0xff && byte % 256 === 0) {
      scanner.warn(`the byte comes before the length, and only its low 8 bits count: ${usage}`, at);
    } else if (length === 0 && byte !== 0) scanner.warn(`this sets no bytes, as the length comes last: ${usage}`, at);
  } else if (name === "pthread_create") {
    const [size] = args;
    if (typeof size === "number" && size > 0 && size < LEAST_STACK && endsInPlainNumber(scanner, at)) {
      scanner.warn(`a stack's size is in bytes; give ${size} a unit, as in ${size}K`, at);
    }
  } else if (name === "setrlimit") {
    const [resource, soft] = args;
    doubtResource(scanner, resource, at);
    // No program fits in so little: that figure is from ulimit.
    const least = resource === RLIMIT_AS ? 2 ** 21 : resource === RLIMIT_DATA ? 2 ** 17 : 0;
    if (typeof soft === "number" && soft > 0 && soft < least && endsInPlainNumber(scanner, at)) {
      scanner.warn(`setrlimit counts bytes, where ulimit counts kB; for those, write ${soft}K`, at);
    }
  }
}

export function doubtResource(scanner: Scanner, resource: Arguments[number], at: number): void {
  if (resource === RLIMIT_RSS) {
    scanner.warn("Linux ignores RLIMIT_RSS; to limit resident memory, use a cgroup's memory.max", at);
  }
  const name = typeof resource === "object" && resource.kind === "reference" ? resource.name : "";
  if (/^RLIMIT_(NPROC|CPU)$/.test(name)) scanner.warn(`${name} is kept, but the model does not enforce it`, at);
}

function endsInPlainNumber({ text, position }: Scanner, at: number): boolean {
  return /[(,]\s*\d+\s*\)$/.test(text.slice(at, position));
}
