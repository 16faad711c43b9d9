// Carries out single statements on a back end.
import { doubtEnvironment, doubtPlainSize } from "../explain/doubts.ts";
import type { PlainCall, Signature } from "../syntax/calls.ts";
import { Mistake, type Warn } from "../syntax/errors.ts";
import type { Integer } from "../syntax/integers.ts";
import { readSpawnOptions } from "../parse/spawn.ts";
import {
  type CallStatement,
  type Expression,
  isSizeOption,
  type MachineOption,
  NO_LINES,
  type Reference,
  type Statement,
  type StatementOf,
} from "../syntax/syntax.ts";
import { splitLines } from "../text/lines.ts";
import { printable } from "../text/printable.ts";
import { type Argument, type Backend, Failure, type Machine, type Reply, type Thread } from "./backend.ts";
import { placeString, readString } from "./c_strings.ts";
import { formatReply, reduce } from "./call_result.ts";
import { type Outcome, outcomeOf, type Result } from "./outcome.ts";
import { Roster } from "./roster.ts";
import { applyFilters, Shell } from "./shell.ts";
import { Variables } from "./variables.ts";

/** Linux's RLIM_NLIMITS. */
const RESOURCE_COUNT = 16;
const LEAST_LIKELY_SIZE = 64 * 1024;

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
  readonly #warn: Warn;
  readonly #shell: Shell;
  /** The running statement's own output. */
  #printed = NO_LINES;

  constructor(backend: Backend, presets: ReadonlyMap<string, Integer>, warn: Warn) {
    this.#backend = backend;
    this.#presets = presets;
    this.#warn = warn;
    this.variables = new Variables(presets);
    this.#shell = new Shell(backend, this.variables, this.roster, warn);
  }

  /** Returns the `machine` statement to print, if the back end has one. */
  boot(options: ReadonlyMap<MachineOption, Expression> = new Map()): string | undefined {
    const figure = (key: MachineOption, fallback: number, most = Number.MAX_SAFE_INTEGER): number => {
      const expression = options.get(key) ?? fallback;
      const value = this.variables.evaluate(expression);
      if (value < 0) throw new Mistake(`${key} cannot be negative, but is ${value}`);
      if (value > most) throw new Mistake(`${key} can be at most ${most}, but is ${value}`);
      // The parser has judged the numbers that are written out.
      if (typeof expression === "object" && isSizeOption(key) && value > 0 && value < LEAST_LIKELY_SIZE) {
        this.#warn(`${key} is only ${value} bytes; give the figure a unit, as in ${value}M`, expression.at);
      }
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
      if (signature.name === "posix_spawn") return this.#adopt(name, thread.spawnChild(name), true);
      return this.#adopt(name, thread.createThread(args[0] as Integer ?? 0), false);
    }
    if (signature.name === "print" && !(thread instanceof Failure)) {
      if (target) variables.assign(target, 0);
      return this.#printString(thread, args[0]);
    }
    const reply = thread instanceof Failure ? thread : callFully(thread, signature, args);
    if (target) variables.assign(this.target = target, reply instanceof Failure ? 0 : reply.value);
    if (reply instanceof Failure) return reply;
    const result = formatReply(signature, reply);
    const { tolerances } = this.#backend;
    if (!tolerances || result instanceof Failure) return result;
    if (signature.name === "getrusage") return tolerances.usage(result);
    return signature.name === "alloca" ? tolerances.stackAddress(result) : result;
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
      case "spawn":
        return this.#spawn(statement);
      case "read": {
        const { lines, failure } = this.#shell.read(statement);
        this.#print(lines);
        return failure ?? "";
      }
      case "dmesg":
        return this.#print(applyFilters(this.#backend.dmesg(), statement.filters));
      case "stats":
      case "files": {
        const lines = this.#backend.describe?.(statement.kind);
        if (!lines) throw new Mistake(`only the model can see what ${statement.kind} shows`);
        return this.#print(applyFilters(lines, statement.filters));
      }
      case "kill":
      case "heap": {
        const thread = roster.inLivingProcess(this.caller = variables.expand(statement.name));
        if (thread instanceof Failure) return thread;
        if (statement.kind === "heap") return this.#print(applyFilters(thread.describeHeap(), statement.filters));
        thread.kill();
        return "ok";
      }
      default:
        return this.#shell.change(statement) ?? "ok";
    }
  }

  #spawn({ name: template, options }: StatementOf<"spawn">): Result {
    const name = this.variables.expand(template);
    const request = readSpawnOptions(name, options, (value) => this.variables.expand(value));
    for (const { key, value, at } of options) {
      const doubt = request.env.has(key)
        ? doubtEnvironment(key, request.env.get(key)!, request.allocator)
        : key === "memlock" && doubtPlainSize("memlock=", this.variables.expand(value));
      if (doubt) this.#warn(doubt, at);
    }
    return this.#adopt(name, this.#backend.spawn(request), true);
  }

  #printString(thread: Thread, string: Argument): Result {
    const text = typeof string === "string" ? string : readString(thread, string);
    if (text instanceof Failure) return text;
    this.#print(splitLines(text).map(printable));
    return "ok";
  }

  #print(lines: string[]): Result {
    this.#printed = lines;
    return "";
  }
}

/** `setrlimit` without a hard limit keeps the present one, and a string that stands for bytes is put on the stack. */
function callFully(thread: Thread, signature: Signature, args: Argument[]): Reply | Failure {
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
    // Of a resource that does not exist, setrlimit must be the one to complain.
    const exists = (args[0] as number) >>> 0 < RESOURCE_COUNT;
    const limits = exists ? thread.call("getrlimit", [args[0]]) : { fields: undefined };
    if (limits instanceof Failure) return limits;
    args.push(limits.fields?.[1] ?? args[1]);
  }
  return thread.call(name, args);
}
