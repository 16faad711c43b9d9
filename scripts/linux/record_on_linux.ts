// Runs a scenario on real Linux, with the same parser and runner as the model has.
import { RECORDING_PREFIX } from "../../scenario/syntax/comments.ts";
import type { Integer } from "../../scenario/syntax/integers.ts";
import { parseProgram } from "../../scenario/parse/program.ts";
import { type Reporter, Runner } from "../../scenario/run/runner.ts";
import { NO_LINES } from "../../scenario/syntax/syntax.ts";
import { Transcript } from "../../scenario/run/transcript.ts";
import { readPresets } from "../../scenario/run/variables.ts";
import { LinuxBackend } from "./backend.ts";
import { KERNEL_RELEASE, prepareImage } from "./image.ts";
import { LIBRARIES } from "./libraries.ts";
import { TOLERANCES } from "./tolerances.ts";

export { SetupError } from "./setup.ts";

export interface RecordOptions {
  /** Gives exact figures, without the `N~D` and `*` on those that a real kernel does not repeat. */
  raw?: boolean;
  /** The path of a vmlinuz. The default is `BRKMAP_KERNEL`, and then the one in brkmap's cache. */
  kernel?: string;
  /** Preset variables, as for `runScenario`. */
  set?: Record<string, Integer | string>;
  /** Sees each line as it is made, and so also the lines before a failure. */
  onLine?(line: string): void;
}

/**
 * Boots a new guest, and returns the recording: `runScenario(recording).differences` is where the model departs from it.
 * Throws `SetupError` if the guest cannot be built, and `ScenarioError` for a mistake or a guest that stopped.
 */
export function recordOnLinux(text: string, options: RecordOptions = {}): string {
  const presets = readPresets(Object.entries(options.set ?? {}));
  const program = parseProgram(text, presets.keys());
  const image = prepareImage(text, options.kernel);
  const backend = new LinuxBackend(image, options.raw ? undefined : TOLERANCES);
  const lines: string[] = [];
  const onLine = (line: string): void => {
    lines.push(line);
    options.onLine?.(line);
  };
  const transcript = new Transcript(program, { presets, onLine });
  // A recording holds only what Linux said, so the runner's own explanations are left out.
  const reporter: Reporter = {
    begin: (preamble) => transcript.begin(preamble),
    machine: (statement, entry) => transcript.machine(statement, entry),
    report: (entry, outcome) => transcript.report(entry, { ...outcome, why: NO_LINES }),
  };
  try {
    const libraries = image.libraries.map((name) => LIBRARIES[name].title).join(" and ");
    onLine(`${RECORDING_PREFIX} ${KERNEL_RELEASE} with ${libraries}. Never edit a result by hand.`);
    new Runner(program, backend, reporter, { presets }).run();
  } finally {
    backend.close();
  }
  return lines.join("\n") + "\n";
}
