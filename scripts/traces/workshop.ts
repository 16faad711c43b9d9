// A temporary folder with the tracer and a measuring tool built in it, for the scripts and tests that run real programs.
import { fileURLToPath } from "node:url";
import { type Replay, type ReplayOptions, replayTrace } from "../../trace/mod.ts";

type Env = Record<string, string>;

const pathOf = (relative: string): string => fileURLToPath(new URL(relative, import.meta.url));
export const MAIN: string = pathOf("../../cli/main.ts");

/** The settings under which a replay is held against real runs. */
export const SETTINGS: Env[] = [{}, { MALLOC_ARENA_MAX: "1" }, { MALLOC_MMAP_THRESHOLD_: "4096" }];

export function isCloseEnough(replayed: number, real: number): boolean {
  return Math.abs(replayed - real) <= Math.max(0.05 * real, 3 * 2 ** 20);
}

export class Workshop {
  readonly folder: string = Deno.makeTempDirSync({ prefix: "brkmap-" });
  readonly library: string = `${this.folder}/libbrkmap-trace.so`;
  #traces = 0;

  constructor() {
    const strictly = ["cc", "-O2", "-Wall", "-Wextra", "-Werror"];
    const tracer = pathOf("../../trace/tracer/tracer.c");
    this.build([...strictly, "-shared", "-fPIC", "-Wl,-z,now", "-o", this.library, tracer, "-ldl", "-lpthread"]);
    this.build([...strictly, "-o", "peak", pathOf("peak.c")]);
  }

  run([name, ...args]: string[], env: Env = {}, stdout: "piped" | "null" = "null"): Deno.CommandOutput {
    return new Deno.Command(name, { args, env, cwd: this.folder, stdin: "null", stdout }).outputSync();
  }

  /** Runs a command that must succeed. */
  build(command: string[]): void {
    const { success, stderr } = this.run(command);
    if (!success) throw new Error(`${command.join(" ")} failed: ${new TextDecoder().decode(stderr)}`);
  }

  /** The peak of an untraced run. */
  realPeak(command: string[], env: Env = {}): number {
    this.run([`${this.folder}/peak`, "peak.txt", ...command], env);
    return Number(Deno.readTextFileSync(`${this.folder}/peak.txt`));
  }

  /** Traces by LD_PRELOAD alone. */
  trace(command: string[], env: Env = {}): { path: string; output: Deno.CommandOutput } {
    const path = `${this.folder}/${++this.#traces}.trace`;
    return { path, output: this.run(command, { ...env, BRKMAP_TRACE: path, LD_PRELOAD: this.library }, "piped") };
  }

  replay(path: string, options: ReplayOptions = {}): Replay {
    return replayTrace(Deno.readFileSync(path), options);
  }

  remove(): void {
    Deno.removeSync(this.folder, { recursive: true });
  }
}
