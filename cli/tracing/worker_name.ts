import { host } from "../terminal/host.ts";

/** A worker of `tune` gets this as its name in Deno, and as its argument in Node. */
export const WORKER_NAME = "brkmap replay worker";

/** In a bundle a worker loads the command's main module too, which must then do nothing. The host must be loaded. */
export function isWorker(): boolean {
  return (globalThis as { name?: unknown }).name === WORKER_NAME || host.args[0] === WORKER_NAME;
}
