// Keeps Ctrl-C and its like from ending the command in the middle of a step that must be whole.
import process from "node:process";

const NUMBERS = { SIGHUP: 1, SIGINT: 2, SIGTERM: 15 } as const;
type Signal = keyof typeof NUMBERS;

/** Windows has no way to catch the other two. */
const HELD = (process.platform === "win32" ? ["SIGINT"] : Object.keys(NUMBERS)) as Signal[];
/** A signal reaches its listener by way of the event loop, and in Deno of another thread. */
const DELIVERY_MS = 2;

/** Runs `step`, and only then obeys a signal that came meanwhile. */
export async function uninterrupted(step: () => void): Promise<void> {
  let caught: Signal | undefined;
  const listeners = HELD.map((signal) => [signal, () => caught ??= signal] as const);
  for (const [signal, listener] of listeners) process.on(signal, listener);
  try {
    step();
  } finally {
    for (let turn = 0; turn < 2; turn++) await new Promise((resolve) => setTimeout(resolve, DELIVERY_MS));
    for (const [signal, listener] of listeners) process.off(signal, listener);
    if (caught) process.exit(128 + NUMBERS[caught]);
  }
}
