// What the runner needs of a machine. The model is one back end, and real Linux in QEMU is another.
import type { PlainCall } from "../syntax/calls.ts";
import type { Cure } from "../explain/cures.ts";
import type { Integer } from "../syntax/integers.ts";
import type { SpawnRequest } from "../syntax/syntax.ts";

export type { SpawnRequest };

/** A statement's result when it fails: an errno name, `NULL ENOMEM`, a signal, or `dead`. */
export class Failure {
  readonly result: string;
  /** The explanation to give if the machine has none of its own. */
  readonly why: string | undefined;

  constructor(result: string, why?: string) {
    this.result = result;
    this.why = why;
  }
}

/** Sizes are in bytes. */
export interface Machine {
  ram: number;
  swap: number;
  cpus: number;
  used: number;
  committed: number;
  ignoreRlimitData: boolean;
}

/** A path or a name is a string. Any other string of the scenario's has been put on the caller's stack. */
export type Argument = Integer | string;

/** What root does to the file systems. A `size` of `mount` is as tmpfs reads it, such as `64M` or `50%`. */
export type FileCommand =
  | { kind: "rm" | "rmdir" | "umount"; path: string }
  | { kind: "mount"; path: string; size: string | undefined; remounts?: boolean }
  | { kind: "file"; path: string; size: number }
  | { kind: "sync" };

/** `>>` appends, and `echo -n` ends no line. */
export interface WriteManner {
  appends: boolean;
  endsLine: boolean;
}

/** What a call that returned gave back. */
export interface Reply {
  /** Unsigned, so that -1 is `MINUS_ONE`. */
  value: Integer;
  /** The name of the errno that the call set, or an empty string. */
  errno: string;
  /** The structure that `getrlimit`, `getrusage` or `mallinfo2` filled. */
  fields?: Integer[];
}

/** A thread, or the first thread of a process. The runner asks only a living one to act. */
export interface Thread {
  readonly pid: number;
  readonly alive: boolean;
  /** Whether its process lives, as it may after the thread has ended. */
  readonly processAlive: boolean;
  /** How it ended, such as "exited", where that is known. */
  readonly ending?: string;
  /** The arguments are reduced to their C types. `setrlimit` always has all three. */
  call(name: PlainCall, args: Argument[]): Reply | Failure;
  fork(name: string): Thread | Failure;
  /** Starts the minimal program as a child, as `posix_spawn` does. */
  spawnChild(name: string): Thread | Failure;
  /** A size of 0 asks for the default. */
  createThread(stackSize: Integer): Thread | Failure;
  /** Returns the function that closes the frame. */
  openFrame(): (() => void) | Failure;
  /** Sends SIGKILL to its process. */
  kill(): void;
  /** The output of the `heap` statement. */
  describeHeap(): string[];
}

/** What happened during one statement, besides its result. */
export interface News {
  /** Lines written to stderr, then a line for each OOM victim. */
  output: string[];
  why: string[];
  /** System calls, in strace's notation. */
  trace: string[];
  /** The processes that a signal ended, other than by `kill`. */
  killed?: string[];
  /** Changes that would let the call through, each by itself. */
  cures?: readonly Cure[];
}

/** Marks the figures that a real machine does not repeat. */
export interface Tolerances {
  fileLine(path: string, line: string): string;
  stackAddress(address: string): string;
  /** The result of `getrusage`. */
  usage(result: string): string;
  roundsBeforeKill(rounds: number): string;
}

/** Every method may throw a `Mistake`, for what this back end cannot do. */
export interface Backend {
  readonly tolerances?: Tolerances;
  /** Comes first, once. Returns the `machine` statement to print, if the true figures differ from those asked for. */
  boot(machine: Machine): string | undefined;
  spawn(request: SpawnRequest): Thread | Failure;
  readFile(path: string): string | Failure;
  /** `how` matters only to a file that holds what is written to it. The default is what `echo TEXT > PATH` does. */
  writeFile(path: string, text: string, how?: WriteManner): Failure | undefined;
  mkdir(path: string): Failure | undefined;
  changeFiles(command: FileCommand): Failure | undefined;
  /** The output of `stats` or `files`, for a back end that can see so much. */
  describe?(what: "stats" | "files"): string[];
  dmesg(): string[];
  /** Called after each statement, with whether it failed. */
  takeNews(failed: boolean): News | undefined;
}
