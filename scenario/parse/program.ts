// The first pass over a scenario: finds every mistake that can be found without running it.
import { adviceFor, didYouMean } from "../text/suggest.ts";
import { outlineOf } from "../text/characters.ts";
import { RECORDING_PREFIX } from "../syntax/comments.ts";
import { constantNamed, constantNames, PREDEFINED } from "../syntax/constants.ts";
import { locate, Mistake, quote, ScenarioError } from "../syntax/errors.ts";
import { checkRoom, MAX_NESTING, MAX_TEXT_LENGTH, MAX_WARNINGS } from "../syntax/limits.ts";
import { Reader } from "./reader.ts";
import type { Answer, Entry, Reference, Statement } from "../syntax/syntax.ts";

/** A scenario that is known to be well formed. */
export interface Program {
  /** With `\n` for every line end, and no byte-order mark or colour codes. */
  text: string;
  /** The text's outline, made once for both passes. */
  outline: Uint8Array;
  /** The preset variables that it reads, and those that it has an assignment for. */
  presetsRead: Set<string>;
  presetsAssigned: Set<string>;
  /** Whether it holds results from real Linux. */
  isRecording: boolean;
  /** Whether all its results are written in. A `cat` or `grep` with no lines then expects none. */
  isTranscript: boolean;
  /** Whether any result is written in. */
  hasExpectations: boolean;
  /** Where each block starts that is too long to hold as a tree, which takes many times what its text does. */
  longBlocks: Set<number>;
  /** The reason for each warning that needs no run, by its offset. */
  doubts: Map<number, string>;
}

const LONGEST_HELD_BLOCK = 8 * 2 ** 20;
/** The recorder writes out every figure of the machine, as measured, in kB. */
const MEASURED_MACHINE = /^machine\s+ram=\d+K\s+swap=\d+K\s+cpus=\d+\s+used=[1-9]\d*K\s+committed=[1-9]\d*K/;
/** A transcript captured from a terminal has these in it. */
// deno-lint-ignore no-control-regex
const COLOUR_CODE = /\x1b\[[\d;]*[mK]/g;
/** The statements that may have no result. */
const SILENT = new Set<Statement["kind"]>([
  "assign",
  "machine",
  "repeat",
  "frame",
  "read",
  "heap",
  "dmesg",
  "stats",
  "files",
]);
/** Names of settings, which an assignment does not set, with what does. */
const SETTINGS = new Map([
  [/^(MALLOC_[A-Z_]+|GLIBC_TUNABLES)$/, "a process gets it with 'spawn NAME VARIABLE=value'"],
  [/^(ram|swap|cpus)$/, "write it on the machine's line, as in 'machine ram=512M swap=1G'"],
  [/^(overcommit_\w+|swappiness|max_map_count|panic_on_oom|\w+_kbytes)$/, "write 'sysctl vm.NAME=VALUE'"],
  [/^oom_(score_)?adj$/, "write 'echo VALUE > /proc/NAME/oom_score_adj'"],
  [/^RLIMIT_/, "write 'NAME: setrlimit(RESOURCE, VALUE)'"],
]);
const ANY_SETTING = new RegExp([...SETTINGS.keys()].map(({ source }) => source).join("|"));

/** Throws a `ScenarioError` for the first mistake. */
export function parseProgram(source: string, presets: Iterable<string> = []): Program {
  if (source.length > MAX_TEXT_LENGTH) {
    throw new ScenarioError(`the scenario is larger than the limit of ${MAX_TEXT_LENGTH / 2 ** 20} MiB`, source, 0);
  }
  const unmarked = source.startsWith("\ufeff") ? source.slice(1) : source;
  const isPlain = !unmarked.includes("\r") && !unmarked.includes("\x1b"); // Ten times as quick as the patterns.
  const text = isPlain ? unmarked : unmarked.replace(/\r\n?/g, "\n").replace(COLOUR_CODE, "");
  try {
    return new FirstPass(text, presets).run();
  } catch (error) {
    throw locate(error, text);
  }
}

class FirstPass {
  readonly #program: Program;
  /** Where each variable gets its value. A preset overrides assignments. */
  readonly #sources = new Map<string, "preset" | "assignment" | "call" | "elements">();
  /** Variables with a setting's name that nothing has read yet, and where they were set. */
  readonly #unread = new Map<string, number>();
  /** Where each variable was first read with no assignment above. In a loop, one below may do. */
  readonly #doubtful = new Map<string, number>();
  readonly #open: Entry[] = [];
  readonly #presets: string[];
  #openRepeats = 0;
  #started = false;
  #measured = false;
  #answered = false;
  #unanswered = false;

  constructor(text: string, presets: Iterable<string>) {
    this.#presets = [...presets];
    for (const name of this.#presets) this.#sources.set(name, "preset");
    this.#program = {
      text,
      outline: outlineOf(text),
      presetsRead: new Set(),
      presetsAssigned: new Set(),
      isRecording: false,
      isTranscript: false,
      hasExpectations: false,
      longBlocks: new Set(),
      doubts: new Map(),
    };
  }

  run(): Program {
    const program = this.#program;
    const reader = new Reader(program.text, program.outline, {
      onRead: (name, at) => this.#read(name, at),
      onWarning: (reason, at) => this.#warn(reason, at),
    });
    for (let entry; (entry = reader.next());) this.#visit(entry);
    const unclosed = this.#open.at(-1);
    if (unclosed) throw new Mistake("this '{' is never closed; add a line with '}'", unclosed.end - 1);
    for (const [name, at] of this.#doubtful) {
      if (!this.#sources.has(name) && !PREDEFINED.has(name)) throw this.#unknownVariable(name, at);
    }
    for (const [name, at] of this.#unread) {
      const advice = adviceFor(name, SETTINGS);
      this.#warn(`${name} is only a variable here, and nothing reads it; ${advice}`, at);
    }
    program.hasExpectations = this.#answered;
    const labelled = reader.preamble.some((line) => line.startsWith(RECORDING_PREFIX));
    program.isRecording = labelled || (this.#measured && this.#answered);
    program.isTranscript = labelled || (this.#answered && !this.#unanswered);
    return program;
  }

  #unknownVariable(name: string, at: number): Mistake {
    const { text } = this.#program;
    if (new RegExp(`(\\bspawn\\s+${name}\\b|\\b${name} *= *(fork|posix_spawn|pthread_create)\\b)`).test(text)) {
      return new Mistake(
        `${quote(name)} is a process, not a variable; its bare name stands for it in paths and in cgroup.procs`,
        at,
      );
    }
    const hint = new RegExp(`#define\\s+${name}\\b`).test(text)
      ? `; '#define' is a comment, so write '${name} = VALUE'`
      : didYouMean(name, constantNames()) || didYouMean(name, this.#sources.keys());
    return new Mistake(`unknown ${/^[A-Z]+_[A-Z_]+$/.test(name) ? "constant" : "variable"} ${quote(name)}${hint}`, at);
  }

  #warn(reason: string, at: number): void {
    if (this.#program.doubts.size < MAX_WARNINGS) this.#program.doubts.set(at, reason);
  }

  #read(name: string, at: number): void {
    if (this.#unread.size > 0) this.#unread.delete(name);
    const source = this.#sources.get(name);
    if (source === "preset") this.#program.presetsRead.add(name);
    else if (!source && !this.#doubtful.has(name)) {
      checkRoom(this.#doubtful.size, at);
      this.#doubtful.set(name, at);
    }
  }

  #visit(entry: Entry): void {
    const { statement } = entry;
    if (statement.kind === "call") {
      if (statement.signature.result !== "thread") this.#assign(statement.target, "call");
    } else if (statement.kind === "assign") {
      this.#visitAssignment(entry, statement.target);
    } else if (statement.kind === "machine") {
      if (this.#started) throw new Mistake("machine comes once, and only assignments may come before it", entry.at);
      this.#measured = MEASURED_MACHINE.test(this.#program.text.slice(entry.at, entry.end));
    } else this.#visitBlock(entry);
    if (statement.kind !== "assign") this.#started = true;
    if (entry.expected) this.#visitExpectation(entry, entry.expected);
    else if (this.#openRepeats === 0 && !SILENT.has(statement.kind)) this.#unanswered = true;
  }

  #visitAssignment(entry: Entry, target: Reference): void {
    const { name, index, at } = target;
    if (index !== undefined && this.#sources.get(name) === "call") {
      this.#warn(`this sets a variable, not the memory at ${name}; for that, write 'NAME: poke(${name}, value)'`, at);
    }
    if (!entry.semicolon && /^\/\/ ?\d+$/.test(entry.comment)) {
      this.#warn(
        "'//' starts a comment; division is '/', and rounds down",
        this.#program.text.indexOf("//", entry.end),
      );
    }
    if (!this.#sources.has(name) && !this.#doubtful.has(name) && ANY_SETTING.test(name)) this.#unread.set(name, at);
    if (index === undefined && this.#sources.get(name) === "preset") this.#program.presetsAssigned.add(name);
    this.#assign(target);
  }

  #visitExpectation(entry: Entry, { result, output }: Answer): void {
    this.#answered = true;
    if (this.#openRepeats > 0) {
      this.#warn("a line within a repeat has no result of its own; write it after '}'", entry.at);
    }
    if (this.#presets.length + this.#unread.size === 0) return;
    for (const line of [result].concat(output)) {
      for (const [word] of line.matchAll(/[\w\x80-\uffff]+/g)) if (this.#sources.has(word)) this.#read(word, entry.at);
    }
  }

  #visitBlock(entry: Entry): void {
    const { statement } = entry;
    if (statement.kind === "end") {
      const opening = this.#open.pop();
      if (!opening) throw new Mistake("this '}' closes nothing", entry.at);
      if (opening.statement.kind === "repeat") this.#openRepeats--;
      if (entry.at - opening.at > LONGEST_HELD_BLOCK) this.#program.longBlocks.add(opening.at);
    } else if ("body" in statement && this.#open.push(entry) > MAX_NESTING) {
      throw new Mistake(`blocks are nested deeper than the limit of ${MAX_NESTING}`, entry.at);
    }
    if (statement.kind === "repeat") {
      this.#openRepeats++;
      this.#assign(statement.counter);
    }
  }

  #assign(target: Reference | undefined, source: "assignment" | "call" = "assignment"): void {
    if (!target || this.#sources.get(target.name)) return;
    const { name, at } = target;
    if (constantNamed(name) !== undefined) throw new Mistake(`${name} is a constant, and cannot be set`, at);
    if (name.includes("-") || name.includes(".")) {
      throw new Mistake(`${quote(name)} cannot name a variable; use letters, digits and '_'`, at);
    }
    checkRoom(this.#sources.size, at);
    this.#sources.set(name, target.index === undefined ? source : "elements");
  }
}
