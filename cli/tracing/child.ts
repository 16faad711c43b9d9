// Runs the traced program as if it had been started by the shell: its input, output, signals and status are its own.
import { spawn } from "node:child_process";
import { constants } from "node:os";
import process from "node:process";
import { isatty } from "node:tty";
import { withFile } from "../errors.ts";

const FORWARDED = ["SIGHUP", "SIGINT", "SIGQUIT", "SIGTERM", "SIGUSR1", "SIGUSR2", "SIGALRM"] as const;
/** A terminal sends these to the program itself, which must not get them twice. */
const FROM_KEYS = ["SIGINT", "SIGQUIT"];
/** The others would leave a core file of this process, or are ignored by its runtime. */
const REPEATABLE = ["SIGHUP", "SIGINT", "SIGKILL", "SIGTERM"];

export interface Ending {
  /** As a shell gives it: for a signal, 128 plus its number. */
  status: number;
  signal: string | null;
}

export async function runToEnd([name, ...args]: string[], env: Record<string, string>): Promise<Ending> {
  const isAtTerminal = [0, 1, 2].some((descriptor) => isatty(descriptor));
  const forward = (signal: string): void => {
    // Not child.kill: Deno would then report that signal as the child's end, even if the child handled it.
    try {
      if (!isAtTerminal || !FROM_KEYS.includes(signal)) process.kill(child.pid!, signal);
    } catch {
      // It has just ended.
    }
  };
  const listeners = FORWARDED.map((signal) => [signal, () => forward(signal)] as const);
  for (const [signal, listener] of listeners) process.on(signal, listener);
  const child = withFile("run", name, () => spawn(name, args, { stdio: "inherit", env: { ...process.env, ...env } }));
  try {
    return await new Promise((resolve, reject) => {
      child.on("error", reject);
      child.on("exit", (status, signal) => resolve({ status: status ?? 128 + constants.signals[signal!], signal }));
    });
  } catch (error) {
    return withFile("run", name, () => {
      throw error;
    });
  } finally {
    for (const [signal, listener] of listeners) process.off(signal, listener);
  }
}

/** Dies as the program did, so that a shell's loop stops at Ctrl-C. Where it cannot, it returns the status. */
export async function endLike({ status, signal }: Ending): Promise<number> {
  if (signal === null || !REPEATABLE.includes(signal)) return status;
  process.kill(process.pid, signal);
  await new Promise((resolve) => setTimeout(resolve, 100));
  return status;
}
