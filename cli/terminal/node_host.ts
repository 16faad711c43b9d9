import { closeSync, fstatSync, openSync, readSync, statSync, writeSync } from "node:fs";
import process from "node:process";
import type { Host, Input } from "./host.ts";

/** Asking a stream loads Node's code for streams, which a pipe, a file or /dev/null need not wait for. */
function mayBeTerminal(descriptor: number): boolean {
  if (process.platform === "win32") return true;
  const status = fstatSync(descriptor);
  return status.isCharacterDevice() && status.rdev !== statSync("/dev/null", { throwIfNoEntry: false })?.rdev;
}

export const nodeHost: Host = {
  args: process.argv.slice(2),
  variable: (name) => process.env[name],
  exit: (status) => process.exitCode = status,
  isTerminal: (descriptor) =>
    mayBeTerminal(descriptor) &&
    (descriptor === 1 ? process.stdout : process.stderr).isTTY === true,
  write: (descriptor, bytes) => writeSync(descriptor, bytes),
  open(path): Input {
    const descriptor = path === "-" ? 0 : openSync(path, "r");
    return {
      read: (buffer) => readSync(descriptor, buffer, 0, buffer.length, null),
      close: () => path === "-" || closeSync(descriptor),
    };
  },
};
