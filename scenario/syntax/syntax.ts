// What the parser makes. Every `at` is an offset into the scenario's text.
import type { LibcName } from "../../libc/mod.ts";
import type { Signature } from "./calls.ts";
import type { Integer, Operator } from "./integers.ts";
import type { GrepOptions } from "../text/grep.ts";

/** A variable, a process or a thread: `name` or `name[index]`. */
export interface Reference {
  kind: "reference";
  at: number;
  name: string;
  index: Expression | undefined;
}

export interface Operation {
  kind: "operation";
  at: number;
  operator: Operator;
  left: Expression;
  right: Expression;
}

export type Expression = Integer | Reference | Operation;

/** A word of a shell command: text, and expressions whose values are written into it in decimal. */
export type Template = (string | Expression)[];

export interface Path {
  at: number;
  text: Template;
  /** Whether a shell would expand braces in it. */
  hasBraces: boolean;
}

/** A stage of a pipe. */
export type Filter =
  | { kind: "grep"; options: GrepOptions }
  | { kind: "head" | "tail"; count: number }
  | { kind: "count" }
  | { kind: "label"; text: string };

export const MACHINE_OPTIONS = ["ram", "swap", "cpus", "used", "committed", "ignore_rlimit_data"] as const;

export type MachineOption = typeof MACHINE_OPTIONS[number];

export function isSizeOption(option: MachineOption): boolean {
  return option !== "cpus" && option !== "ignore_rlimit_data";
}

export interface CallStatement {
  kind: "call";
  caller: Reference;
  target: Reference | undefined;
  signature: Signature;
  args: (Expression | StringLiteral)[];
}

export interface StringLiteral {
  kind: "string";
  text: Template;
}

export interface SpawnRequest {
  name: string;
  uid: number;
  /** Such as `a/b`, or empty for the root. */
  cgroup: string;
  allocator: LibcName;
  /** Whether `libc=` chose the allocator. */
  namesLibc: boolean;
  /** RLIMIT_MEMLOCK in bytes, soft and hard, if it is not the usual. Only root can raise that one later. */
  memlock?: Integer;
  env: Map<string, string>;
}

export interface SpawnOption {
  at: number;
  key: string;
  value: Template;
}

/** A statement's `body` is filled only within `repeat`. Elsewhere a block's lines run as they are read. */
export type Statement =
  | CallStatement
  | { kind: "assign"; target: Reference; value: Expression }
  | { kind: "machine"; options: Map<MachineOption, Expression> }
  | { kind: "spawn"; name: Template; options: SpawnOption[] }
  | { kind: "repeat"; count: Expression; counter: Reference | undefined; body: Iterable<Entry> }
  | { kind: "frame"; caller: Reference; body: Iterable<Entry> }
  | { kind: "end" }
  | { kind: "echo"; at: number; value: Template; path: Template; appends: boolean; endsLine: boolean }
  // A `lenient` one is `mkdir -p` or `rm -f`.
  | { kind: "mkdir" | "rmdir" | "rm" | "umount"; paths: Path[]; lenient: boolean }
  | { kind: "mount"; at: number; path: Template; size: Template | undefined; remounts: boolean }
  | { kind: "file"; path: Template; size: Expression }
  | { kind: "sync" }
  // `first` takes each file's lines, and `filters` those of all. `labels` puts the path before each: by default, if several.
  | { kind: "read"; paths: Path[]; first: Filter | undefined; labels: boolean | undefined; filters: Filter[] }
  | { kind: "heap"; name: Template; filters: Filter[] }
  | { kind: "dmesg" | "stats" | "files"; filters: Filter[] }
  | { kind: "kill"; name: Template };

/** The statements of some kinds. */
export type StatementOf<Kind> = Statement extends infer Each
  ? Each extends { kind: infer Own } ? Kind extends Own ? Each : never
  : never
  : never;

/** What a statement gave, or is expected to give. */
export interface Answer {
  /** What follows `=>`, or an empty string. */
  result: string;
  /** The lines that start with `|`, without that mark. */
  output: readonly string[];
}

/** A statement with all that is written around it, up to the next statement. */
export interface Entry {
  statement: Statement;
  line: number;
  /** The offsets of the line's start, the statement's start, and the statement's end. */
  start: number;
  at: number;
  end: number;
  semicolon: boolean;
  /** With its `#` or `//`, or an empty string. */
  comment: string;
  expected: Answer | undefined;
  /** The user's comment lines and blank lines that follow. */
  notes: readonly string[];
}

/** Shared by the many statements that have no output and no notes. */
export const NO_LINES: readonly string[] = Object.freeze([]);
