// Replays a trace from a file as it is read.
import { statSync } from "node:fs";
import { LimitExceeded } from "../../kernel/mod.ts";
import { type Replay, type ReplayOptions, replayTrace, TraceError } from "../../trace/mod.ts";
import { percent, withCommas } from "../../trace/words.ts";
import { CliError, whenReady, withFile } from "../errors.ts";
import { inputName } from "../files/text_input.ts";
import { host } from "../terminal/host.ts";
import { StatusLine } from "./status_line.ts";

function* readPieces(path: string): Generator<Uint8Array, void> {
  const name = inputName(path);
  const input = withFile("read", name, () => host.open(path));
  const buffer = new Uint8Array(256 * 1024);
  try {
    for (let length; (length = withFile("read", name, () => whenReady(() => input.read(buffer)))) > 0;) {
      yield buffer.subarray(0, length);
    }
  } finally {
    input.close();
  }
}

export function replayQuietly(path: string, options: ReplayOptions): Replay {
  try {
    return replayTrace(readPieces(path), options);
  } catch (error) {
    if (error instanceof TraceError) throw new CliError(`cannot replay ${inputName(path)}: ${error.message}`);
    if (!(error instanceof LimitExceeded)) throw error;
    throw new CliError(`cannot replay ${inputName(path)}, which is too large for the model: ${error.message}`);
  }
}

/** `-` is standard input. It shows progress on a terminal. */
export function replayFile(path: string, options: ReplayOptions): Replay {
  const status = new StatusLine();
  const size = path === "-" ? 0 : withFile("read", path, () => statSync(path).size);
  const onProgress = (bytes: number, calls: number): void => {
    options.onProgress?.(bytes, calls);
    status.show(`replaying: ${size > 0 ? `${percent(bytes, size)}, ` : ""}${withCommas(calls)} calls`);
  };
  try {
    return replayQuietly(path, { ...options, onProgress });
  } finally {
    status.clear();
  }
}
