// Carries out the commands that read and change files.
import { doubtEmptySearch, doubtPlainSize, doubtWrite, explainBadWrite } from "../explain/doubts.ts";
import { Mistake, type Warn } from "../syntax/errors.ts";
import { MAX_HELD_TEXT, withCommas } from "../syntax/limits.ts";
import type { Filter, Path, StatementOf } from "../syntax/syntax.ts";
import { expandBraces } from "../text/braces.ts";
import { unicodePattern } from "../text/characters.ts";
import { grep } from "../text/grep.ts";
import { splitLines } from "../text/lines.ts";
import { type Backend, Failure } from "./backend.ts";
import type { Roster } from "./roster.ts";
import type { Variables } from "./variables.ts";

const nameStart = unicodePattern(String.raw`^[\p{L}_]`);

export class Shell {
  readonly #backend: Backend;
  readonly #variables: Variables;
  readonly #roster: Roster;
  readonly #warn: Warn;

  constructor(backend: Backend, variables: Variables, roster: Roster, warn: Warn) {
    this.#backend = backend;
    this.#variables = variables;
    this.#roster = roster;
    this.#warn = warn;
  }

  /** As in a shell, a path that fails does not stop the rest. The first failure is the statement's. */
  read(statement: StatementOf<"read">): { lines: string[]; failure: Failure | undefined } {
    const paths = this.#expand(statement.paths);
    const labels = statement.labels ?? paths.length > 1;
    const lines: string[] = [];
    let failure: Failure | undefined;
    let length = 0;
    for (const path of paths) {
      const found = this.#linesOf(path, statement.first, statement.paths[0].at);
      if (found instanceof Failure) failure ??= found;
      else {
        for (const line of found) lines.push(labels ? `${path}:${line}` : line);
        length += found.reduce((sum, line) => sum + line.length, 0);
      }
      if (paths.length > 1 && length > MAX_HELD_TEXT) {
        throw new Mistake(`this prints more than the limit of ${withCommas(MAX_HELD_TEXT)} characters`);
      }
    }
    return { lines: applyFilters(lines, statement.filters), failure };
  }

  change(
    statement: StatementOf<"echo" | "mkdir" | "rmdir" | "rm" | "umount" | "mount" | "file" | "sync">,
  ): Failure | undefined {
    const variables = this.#variables;
    switch (statement.kind) {
      case "echo":
        return this.#write(statement);
      case "mount": {
        const [path, size] = [variables.expand(statement.path), statement.size && variables.expand(statement.size)];
        const doubt = size && doubtPlainSize("size=", size);
        if (doubt) this.#warn(doubt, statement.at);
        return this.#backend.changeFiles({ kind: "mount", path, size, remounts: statement.remounts });
      }
      case "file": {
        const size = variables.evaluate(statement.size);
        if (typeof size !== "number" || size < 0) throw new Mistake(`a file cannot have ${size} bytes`);
        return this.#backend.changeFiles({ kind: "file", path: variables.expand(statement.path), size });
      }
      case "sync":
        return this.#backend.changeFiles(statement);
    }
    const { kind, paths, lenient } = statement;
    let first: Failure | undefined;
    for (const path of this.#expand(paths)) {
      const failure = kind === "mkdir" ? this.#mkdir(path, lenient) : this.#backend.changeFiles({ kind, path });
      if (!(kind === "rm" && lenient && failure?.result === "ENOENT")) first ??= failure;
    }
    return first;
  }

  #expand(paths: Path[]): string[] {
    let made = 0;
    return paths.flatMap(({ at, text, hasBraces }) => {
      const path = this.#variables.expand(text);
      if (!hasBraces) return [path];
      try {
        const words = expandBraces(path, made);
        if (words[0].includes("{")) {
          this.#warn("these braces are part of the name; a list is {a,b}, with no spaces", at);
        }
        made += words.length;
        return words;
      } catch (error) {
        throw error instanceof RangeError ? new Mistake(error.message, at) : error;
      }
    });
  }

  #linesOf(path: string, filter: Filter | undefined, at: number): string[] | Failure {
    const content = this.#backend.readFile(this.#roster.resolve(path));
    if (content instanceof Failure) return this.#blameAbsent(ownerOf(path), content);
    let lines = splitLines(content);
    if (listsPids(path)) lines = lines.map((pid) => this.#roster.nameOf(pid));
    const { tolerances } = this.#backend;
    const show = (line: string): string => tolerances?.fileLine(path, line) ?? line;
    if (filter?.kind !== "grep") return applyFilters(lines.map(show), filter ? [filter] : []);
    const found = grep(lines, filter.options, show);
    const doubt = found.length === 0 && !filter.options.invert && doubtEmptySearch(path, filter.options.pattern, lines);
    if (doubt) this.#warn(doubt, at);
    return found;
  }

  #write(statement: StatementOf<"echo">): Failure | undefined {
    const roster = this.#roster;
    const [path, value] = [this.#variables.expand(statement.path), this.#variables.expand(statement.value)];
    const doubt = doubtWrite(path, value);
    if (doubt) this.#warn(doubt, statement.at);
    const failure = this.#backend.writeFile(
      roster.resolve(path),
      listsPids(path) ? roster.pidOf(value) : value,
      statement,
    );
    if (!failure) return undefined;
    if (listsPids(path)) {
      return failure.result !== "ENOENT" && nameStart().test(value) ? this.#blameAbsent(value, failure) : failure;
    }
    if (failure.why === undefined || !["EINVAL", "ERANGE"].includes(failure.result)) {
      return this.#blameAbsent(ownerOf(path), failure);
    }
    const now = this.#backend.readFile(roster.resolve(path));
    return new Failure(failure.result, explainBadWrite(path, value, failure.why, now instanceof Failure ? "" : now));
  }

  #mkdir(path: string, withParents: boolean): Failure | undefined {
    if (!withParents) return this.#backend.mkdir(path);
    for (const { 0: name, index } of path.matchAll(/[^/]+/g)) {
      const failure = this.#backend.mkdir(path.slice(0, index + name.length));
      if (failure && failure.result !== "EEXIST") return failure;
    }
  }

  /** The kernel knows only pids, so it cannot say that a name's process is dead or never started. */
  #blameAbsent(name: string | undefined, failure: Failure): Failure {
    if (name === "self") {
      return new Failure(failure.result, "commands are not processes here, so name one: /proc/NAME.");
    }
    const owner = name === undefined ? undefined : this.#roster.inLivingProcess(name);
    return owner instanceof Failure ? new Failure(failure.result, owner.why) : failure;
  }
}

export function applyFilters(lines: string[], filters: Filter[]): string[] {
  for (const filter of filters) {
    if (filter.kind === "grep") lines = grep(lines, filter.options);
    else if (filter.kind === "count") lines = [String(lines.length)];
    else if (filter.kind === "label") lines = lines.map((line) => filter.text + line);
    else if (filter.kind === "head") lines = lines.slice(0, filter.count);
    else lines = lines.slice(Math.max(0, lines.length - filter.count));
  }
  return lines;
}

/** The NAME of `/proc/NAME/…`. */
function ownerOf(path: string): string | undefined {
  return /^\/proc\/(?!sys\/)(\D[^/]*)\//.exec(path)?.[1];
}

function listsPids(path: string): boolean {
  return path.endsWith("/cgroup.procs");
}
