// The first pass over a scenario: finds every mistake that can be found without running it.
import { didYouMean } from "../text/suggest.ts";
import { outlineOf } from "./characters.ts";
import { RECORDING_PREFIX } from "./comments.ts";
import { constantNamed, constantNames, PREDEFINED } from "./constants.ts";
import { locate, Mistake, quote, ScenarioError } from "./errors.ts";
import { checkRoom, MAX_NESTING, MAX_TEXT_LENGTH } from "./limits.ts";
import { Reader } from "./reader.ts";
import type { Entry, Reference, Statement } from "./syntax.ts";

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
}

/** The recorder writes out every figure of the machine, as measured, in kB. */
const MEASURED_MACHINE = /^machine\s+ram=\d+K\s+swap=\d+K\s+cpus=\d+\s+used=[1-9]\d*K\s+committed=[1-9]\d*K/;
/** A transcript captured from a terminal has these in it. */
// deno-lint-ignore no-control-regex
const COLOUR_CODE = /\x1b\[[\d;]*[mK]/g;
/** The statements that may have no result. */
const SILENT = new Set<Statement["kind"]>(["assign", "machine", "repeat", "frame", "read", "heap", "dmesg"]);

/** Throws a `ScenarioError` for the first mistake. */
export function parseProgram(source: string, presets: Iterable<string> = []): Program {
  if (source.length > MAX_TEXT_LENGTH) {
    throw new ScenarioError(`the scenario is larger than the limit of ${MAX_TEXT_LENGTH / 2 ** 20} MiB`, source, 0);
  }
  const unmarked = source.startsWith("\ufeff") ? source.slice(1) : source;
  const isPlain = !unmarked.includes("\r") && !unmarked.includes("\x1b"); // Ten times as quick as the patterns.
  const text = isPlain ? unmarked : unmarked.replace(/\r\n?/g, "\n").replace(COLOUR_CODE, "");
  try {
    return new Survey(text, presets).run();
  } catch (error) {
    throw locate(error, text);
  }
}

class Survey {
  readonly #program: Program;
  /** Where each variable gets its value. A preset overrides assignments. */
  readonly #sources = new Map<string, "preset" | "assignment">();
  /** Where each variable was first read with no assignment above. In a loop, one below may do. */
  readonly #doubtful = new Map<string, number>();
  readonly #open: Entry[] = [];
  #openRepeats = 0;
  #started = false;
  #measured = false;
  #answered = false;
  #unanswered = false;

  constructor(text: string, presets: Iterable<string>) {
    for (const name of presets) this.#sources.set(name, "preset");
    this.#program = {
      text,
      outline: outlineOf(text),
      presetsRead: new Set(),
      presetsAssigned: new Set(),
      isRecording: false,
      isTranscript: false,
    };
  }

  run(): Program {
    const program = this.#program;
    const reader = new Reader(program.text, program.outline, (name, at) => this.#read(name, at));
    for (let entry; (entry = reader.next());) this.#visit(entry);
    const unclosed = this.#open.at(-1);
    if (unclosed) throw new Mistake("this '{' is never closed; add a line with '}'", unclosed.end - 1);
    for (const [name, at] of this.#doubtful) {
      if (!this.#sources.has(name) && !PREDEFINED.has(name)) throw unknownVariable(name, at, this.#sources.keys());
    }
    const labelled = reader.preamble.some((line) => line.startsWith(RECORDING_PREFIX));
    program.isRecording = labelled || (this.#measured && this.#answered);
    program.isTranscript = labelled || (this.#answered && !this.#unanswered);
    return program;
  }

  #read(name: string, at: number): void {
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
      if (statement.signature.result !== "thread") this.#assign(statement.target);
    } else if (statement.kind === "assign") {
      const { name, index } = statement.target;
      if (index === undefined && this.#sources.get(name) === "preset") this.#program.presetsAssigned.add(name);
      this.#assign(statement.target);
    } else if (statement.kind === "machine") {
      if (this.#started) throw new Mistake("machine comes once, and only assignments may come before it", entry.at);
      this.#measured = MEASURED_MACHINE.test(this.#program.text.slice(entry.at, entry.end));
    } else this.#visitBlock(entry);
    if (statement.kind !== "assign") this.#started = true;
    if (entry.expected) this.#answered = true;
    else if (this.#openRepeats === 0 && !SILENT.has(statement.kind)) this.#unanswered = true;
  }

  #visitBlock(entry: Entry): void {
    const { statement } = entry;
    if (statement.kind === "end") {
      const opening = this.#open.pop();
      if (!opening) throw new Mistake("this '}' closes nothing", entry.at);
      if (opening.statement.kind === "repeat") this.#openRepeats--;
    } else if ("body" in statement && this.#open.push(entry) > MAX_NESTING) {
      throw new Mistake(`blocks are nested deeper than the limit of ${MAX_NESTING}`, entry.at);
    }
    if (statement.kind === "repeat") {
      this.#openRepeats++;
      this.#assign(statement.counter);
    }
  }

  #assign(target: Reference | undefined): void {
    if (!target || this.#sources.get(target.name)) return;
    const { name, at } = target;
    if (constantNamed(name) !== undefined) throw new Mistake(`${name} is a constant, and cannot be set`, at);
    if (name.includes("-") || name.includes(".")) {
      throw new Mistake(`${quote(name)} cannot name a variable; use letters, digits and '_'`, at);
    }
    checkRoom(this.#sources.size, at);
    this.#sources.set(name, "assignment");
  }
}

function unknownVariable(name: string, at: number, known: Iterable<string>): Mistake {
  const hint = didYouMean(name, constantNames()) || didYouMean(name, known);
  return new Mistake(`unknown ${/^[A-Z]+_[A-Z_]+$/.test(name) ? "constant" : "variable"} ${quote(name)}${hint}`, at);
}
