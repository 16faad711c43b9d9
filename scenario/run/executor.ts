// Carries out single statements on a back end.
import { type Argument, type Backend, Failure, type FileCommand, type Machine, type Thread } from "./backend.ts";
import { formatReply, reduce } from "./call_result.ts";
import { placeString } from "./c_strings.ts";
import type { PlainCall, Signature } from "../syntax/calls.ts";
import { unicodePattern } from "../syntax/characters.ts";
import { Mistake } from "../syntax/errors.ts";
import type { Integer } from "../syntax/integers.ts";
import { type Outcome, outcomeOf, type Result } from "./outcome.ts";
import { Roster } from "./roster.ts";
import { readSpawnOptions } from "../syntax/spawn_options.ts";
import {
  type CallStatement,
  type Expression,
  type MachineOption,
  NO_LINES,
  type Reference,
  type Statement,
  type StatementOf,
} from "../syntax/syntax.ts";
import { Variables } from "./variables.ts";

const nameStart = unicodePattern(String.raw`^[\p{L}_]`);

export type SimpleStatement = Exclude<Statement, { kind: "machine" | "repeat" | "frame" | "end" }>;

/** A stack frame that has been opened. */
export interface Frame {
  name: string;
  thread: Thread;
  close(): void;
}

export class Executor {
  readonly variables: Variables;
  readonly roster: Roster = new Roster();
  /** The name of the thread that the latest statement named, and of the one that it started. */
  caller: string | undefined;
  started: string | undefined;
  /** The variable that the latest statement's call set. */
  target: Reference | undefined;
  readonly #backend: Backend;
  readonly #presets: ReadonlyMap<string, Integer>;
  /** The running statement's own output. */
  #printed = NO_LINES;

  constructor(backend: Backend, presets: ReadonlyMap<string, Integer>) {
    this.#backend = backend;
    this.#presets = presets;
    this.variables = new Variables(presets);
  }

  /** Returns the `machine` statement to print, if the back end has one. */
  boot(options: ReadonlyMap<MachineOption, Expression> = new Map()): string | undefined {
    const figure = (key: MachineOption, fallback: number, most = Number.MAX_SAFE_INTEGER): number => {
      const value = this.variables.evaluate(options.get(key) ?? fallback);
      if (value < 0) throw new Mistake(`${key} cannot be negative, but is ${value}`);
      if (value > most) throw new Mistake(`${key} can be at most ${most}, but is ${value}`);
      return Number(value);
    };
    const machine: Machine = {
      ram: figure("ram", 2 ** 30),
      swap: figure("swap", 0),
      cpus: figure("cpus", 1),
      used: figure("used", 0),
      committed: figure("committed", 0),
      ignoreRlimitData: figure("ignore_rlimit_data", 0, 1) === 1,
    };
    return this.#backend.boot(machine);
  }

  execute(statement: SimpleStatement): Outcome {
    this.caller = this.started = this.target = undefined;
    return this.conclude(statement.kind === "call" ? this.#call(statement) : this.#command(statement));
  }

  /** Ends a statement, taking what the machine has to say about it. */
  conclude(result: Result): Outcome {
    const printed = this.#printed;
    this.#printed = NO_LINES;
    return outcomeOf(result, printed, this.#backend.takeNews(result instanceof Failure));
  }

  openFrame(caller: Reference): Frame | Failure {
    const name = this.caller = this.variables.nameOf(caller);
    this.started = this.target = undefined;
    const thread = this.roster.living(name);
    if (thread instanceof Failure) return thread;
    const close = thread.openFrame();
    return close instanceof Failure ? close : { name, thread, close };
  }

  closeFrame({ name, thread, close }: Frame): Result {
    this.caller = name;
    this.started = this.target = undefined;
    if (!thread.alive) return this.roster.dead(name);
    close();
    return "ok";
  }

  #call({ caller, target, signature, args: expressions }: CallStatement): Result {
    const { variables } = this;
    const thread = this.roster.living(this.caller = variables.nameOf(caller));
    const args = new Array<Argument>(expressions.length);
    for (let i = 0; i < args.length; i++) {
      const arg = expressions[i];
      if (typeof arg === "object" && arg.kind === "string") args[i] = variables.expand(arg.text);
      else args[i] = reduce(variables.evaluate(arg), signature.types[i]);
    }
    if (signature.result === "thread") {
      if (thread instanceof Failure) return thread;
      const name = variables.nameOf(target!);
      if (signature.name === "fork") return this.#adopt(name, thread.fork(name), true);
      if (signature.name === "posix_spawn") {
        return this.#adopt(name, (thread.spawnChild ?? lacking).call(thread, name), true);
      }
      return this.#adopt(name, thread.createThread(args[0] as Integer ?? 0), false);
    }
    const reply = thread instanceof Failure ? thread : callFully(thread, signature, args);
    if (target) variables.assign(this.target = target, reply instanceof Failure ? 0 : reply.value);
    if (reply instanceof Failure) return reply;
    const result = formatReply(signature, reply);
    if (signature.name !== "alloca" || result instanceof Failure) return result;
    return this.#backend.tolerances?.stackAddress(result) ?? result;
  }

  #adopt(name: string, started: Thread | Failure, isProcess: boolean): Result {
    if (started instanceof Failure) return started;
    this.roster.add(this.started = name, started, isProcess);
    return "ok";
  }

  #command(statement: Exclude<SimpleStatement, CallStatement>): Result {
    const { variables, roster } = this;
    switch (statement.kind) {
      case "assign": {
        const { target, value } = statement;
        const isPreset = target.index === undefined && this.#presets.has(target.name);
        variables.assign(target, isPreset ? this.#presets.get(target.name)! : variables.evaluate(value));
        return "";
      }
      case "spawn": {
        const name = variables.expand(statement.name);
        const request = readSpawnOptions(name, statement.options, (value) => variables.expand(value));
        return this.#adopt(name, this.#backend.spawn(request), true);
      }
      case "echo":
        return this.#write(variables.expand(statement.path), variables.expand(statement.value));
      case "mkdir":
      case "rmdir":
      case "rm":
      case "umount":
        return this.#forEachPath(
          statement.kind,
          statement.paths.map((path) => variables.expand(path)),
          statement.lenient,
        );
      case "mount": {
        const size = statement.size && variables.expand(statement.size);
        return this.#changeFiles({ kind: "mount", path: variables.expand(statement.path), size }) ?? "ok";
      }
      case "file": {
        const size = variables.evaluate(statement.size);
        if (typeof size !== "number" || size < 0) throw new Mistake(`a file cannot have ${size} bytes`);
        return this.#changeFiles({ kind: "file", path: variables.expand(statement.path), size }) ?? "ok";
      }
      case "sync":
        return this.#changeFiles(statement) ?? "ok";
      case "read":
        return this.#read(statement);
      case "dmesg":
        return this.#print(this.#backend.dmesg());
      default: {
        const thread = roster.inLivingProcess(this.caller = variables.expand(statement.name));
        if (thread instanceof Failure) return thread;
        if (statement.kind === "heap") return this.#print(thread.describeHeap());
        thread.kill();
        return "ok";
      }
    }
  }

  /** As in a shell, a failure does not stop the rest. The first is the result. */
  #forEachPath(kind: "mkdir" | "rmdir" | "rm" | "umount", paths: string[], lenient: boolean): Result {
    let first: Failure | undefined;
    for (const path of paths) {
      const failure = kind === "mkdir" ? this.#mkdir(path, lenient) : this.#changeFiles({ kind, path });
      if (!(kind === "rm" && lenient && failure?.result === "ENOENT")) first ??= failure;
    }
    return first ?? "ok";
  }

  #mkdir(path: string, withParents: boolean): Failure | undefined {
    if (!withParents) return this.#backend.mkdir(path);
    for (const { 0: name, index } of path.matchAll(/[^/]+/g)) {
      const failure = this.#backend.mkdir(path.slice(0, index + name.length));
      if (failure && failure.result !== "EEXIST") return failure;
    }
  }

  #changeFiles(command: FileCommand): Failure | undefined {
    return (this.#backend.changeFiles ?? lacking).call(this.#backend, command);
  }

  #read({ path: template, pattern, invert }: StatementOf<"read">): Result {
    const path = this.variables.expand(template);
    const content = this.#backend.readFile(this.roster.resolve(path));
    if (content instanceof Failure) return this.#blameAbsent(ownerOf(path), content);
    let lines = splitLines(content);
    if (listsPids(path)) lines = lines.map((pid) => this.roster.nameOf(pid));
    if (pattern) lines = lines.filter((line) => pattern.test(line) !== invert);
    const { tolerances } = this.#backend;
    return this.#print(tolerances ? lines.map((line) => tolerances.fileLine(path, line)) : lines);
  }

  #write(path: string, value: string): Result {
    const { roster } = this;
    const failure = this.#backend.writeFile(roster.resolve(path), listsPids(path) ? roster.pidOf(value) : value);
    if (!failure) return "ok";
    const namesProcess = listsPids(path) && failure.result !== "ENOENT" && nameStart().test(value);
    return this.#blameAbsent(namesProcess ? value : ownerOf(path), failure);
  }

  /** The kernel knows only pids, so it cannot say that a name's process is dead or never started. */
  #blameAbsent(name: string | undefined, failure: Failure): Failure {
    const owner = name === undefined ? undefined : this.roster.inLivingProcess(name);
    return owner instanceof Failure ? new Failure(failure.result, owner.why) : failure;
  }

  #print(lines: string[]): Result {
    this.#printed = lines;
    return "";
  }
}

function lacking(): never {
  throw new Mistake("this machine cannot carry out this statement");
}

/** `setrlimit` without a hard limit keeps the present one, and a string that stands for bytes is put on the stack. */
function callFully(thread: Thread, signature: Signature, args: Argument[]): ReturnType<Thread["call"]> {
  const name = signature.name as PlainCall;
  if (signature.types[0] !== "path" && args.some((arg) => typeof arg === "string")) {
    const close = thread.openFrame();
    if (close instanceof Failure) return close;
    const placed = args.map((arg) => typeof arg === "string" && thread.alive ? placeString(thread, arg) : arg);
    const reply = placed.find((arg) => arg instanceof Failure) ?? thread.call(name, placed as Argument[]);
    if (thread.alive) close();
    return reply;
  }
  if (name === "setrlimit" && args.length === 2) {
    const limits = thread.call("getrlimit", [args[0]]);
    if (limits instanceof Failure) return limits;
    args.push(limits.fields?.[1] ?? args[1]);
  }
  return thread.call(name, args);
}

/** The NAME of `/proc/NAME/…`. */
function ownerOf(path: string): string | undefined {
  return /^\/proc\/(?!sys\/)(\D[^/]*)\//.exec(path)?.[1];
}

function listsPids(path: string): boolean {
  return path.endsWith("/cgroup.procs");
}

export function splitLines(text: string): string[] {
  const lines = text.split("\n");
  if (lines.at(-1) === "") lines.pop();
  return lines;
}
